"""Do Z and W share enough information, given A and X, to identify the bridge?"""

import numpy as np

from bayes_pcl.effects.whole_fit import Fitted
from bayes_pcl.results.checks import USELESS_SIGNAL, WEAK_SIGNAL, Check, status_of


def proxy_strength(fitted: Fitted) -> Check:
    """The value is the concentration parameter of the best predicted direction in W."""
    identification = fitted.posterior.identification
    signal = np.median(identification.signal, axis=0)
    best = float(signal.max())
    unseen = ((signal < USELESS_SIGNAL) & (identification.relevance > 0.5)).any()
    message = (
        f"Given the treatment and covariates, the two kinds of proxy share a signal of {best:,.1f} "
        f"(0 is none, and {WEAK_SIGNAL:g} or more is enough)."
    )
    if best < USELESS_SIGNAL:
        message += (
            " They cannot measure the confounder, so the mean is still confounded and the band's "
            "width comes from the prior. Find proxies that respond to the confounder."
        )
    elif best < WEAK_SIGNAL:
        message += " They are weak, so the band was widened. Read the band, not the mean."
    elif unseen:
        message += (
            " But part of the outcome proxies moves with the treatment and is not predicted by "
            "the treatment proxies, so the band was widened. A further treatment proxy would help."
        )
    return Check(
        status_of(fails=best < USELESS_SIGNAL, warns=best < WEAK_SIGNAL or unseen), best, message
    )
