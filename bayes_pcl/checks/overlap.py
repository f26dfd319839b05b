"""Are there comparable rows at every dose?"""

import numpy as np

from bayes_pcl.fitted import Fitted
from bayes_pcl.inference.setup import clip_ratio
from bayes_pcl.results.checks import Check, status_of

HOLE = 0.4


def overlap(fitted: Fitted) -> Check:
    """The value is the least effective number of rows along the default doses."""
    support, posterior = fitted.support, fitted.posterior
    ratio, supported = posterior.policy.ratio, support.supported
    clipped = clip_ratio(ratio)
    low, high = np.quantile(posterior.rows.a, [0.1, 0.9])
    hole = ((support.gap > HOLE) & (fitted.doses >= low) & (fitted.doses <= high)).any()
    least = float(support.effective_rows.min())
    message = (
        f"The data support {supported.sum()} of {len(supported)} doses. The thinnest has "
        f"{least:,.0f} effective rows, and one row carries up to {support.heaviest.max():.1%} of a "
        f"dose's weight. {(clipped < ratio).sum():,} weights were clipped, at {clipped.max():.3g}."
    )
    if hole:
        message += (
            " There is a gap in the middle of the doses, where the curve is a guess. Report each "
            "side of it apart, or treat the doses as levels."
        )
    elif not supported.any():
        message += (
            " The outcome proxies and covariates nearly fix the dose, or rows are too few, so the "
            "whole curve is extrapolated. Study a group of rows that are more alike."
        )
    elif not supported.all():
        message += (
            " Elsewhere rows are few, or some kinds of row never get such a dose, so the curve "
            "there is extrapolated. Report the supported doses."
        )
    status = status_of(fails=hole or supported.mean() < 0.05, warns=not supported.all())
    return Check(status, least, message)
