"""Are there comparable rows at every dose?"""

import numpy as np

from bayes_pcl.estimators.support import LEAST_EVENTS, LEAST_SHARE, LEAST_UNITS, measure_support
from bayes_pcl.populations.treated import treated_population
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Check, status_of

# Nearly every study thins out at its ends, and the curve marks that. It is worth a warning when
# the unsupported doses are those of this share of the rows.
MOST_UNSUPPORTED_ROWS = 0.2


def overlap(fitted: Fitted) -> Check:
    """The value is the least effective number of rows along the default doses."""
    support, posterior, doses = fitted.support, fitted.posterior, fitted.doses
    ratio, supported, a = posterior.policy.ratio, support.supported, posterior.rows.a
    clipped = posterior.clipped_ratio
    hole = support.has_hole(doses, a)
    nearest = np.searchsorted((doses[1:] + doses[:-1]) / 2, a)
    lacking = 1 - supported[nearest].mean()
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
    elif not supported.all():
        message += _cause(fitted) + _treated_advice(fitted)
    warns = lacking > MOST_UNSUPPORTED_ROWS or not (
        supported.all() or fitted.prepared.treatment.joined
    )
    return Check(status_of(fails=support.fails(doses, a), warns=warns), least, message)


def _cause(fitted: Fitted) -> str:
    support, rows = fitted.support, fitted.posterior.rows
    few = support.units < LEAST_UNITS
    if few.sum() > (~support.supported).sum() / 2:
        varying = " in which the dose varies within the groups" if rows.fixed_effects else ""
        return (
            f" At {few.sum()} of them the rows amount to fewer than {LEAST_UNITS} independent "
            f"{rows.dependence.units}{varying}, and as few as {support.units.min():.1f}. So few "
            "cannot tell the treatment's effect from their own shocks, and the band is a guess."
        )
    if (rare := support.events < LEAST_EVENTS).sum() > (~support.supported).sum() / 2:
        return (
            f" At {rare.sum()} of them fewer than {LEAST_EVENTS} rows nearby had the event, or "
            "were seen not to have it, so the curve there is the model's. Report the others."
        )
    if not support.supported.any():
        return (
            " The outcome proxies and covariates nearly fix the dose, or rows are too few, so the "
            "whole curve is extrapolated. Study a group of rows that are more alike."
        )
    return (
        " Elsewhere rows are few, or some kinds of row never get such a dose, so the curve "
        "there is extrapolated. Report the supported doses."
    )


def _treated_advice(fitted: Fitted) -> str:
    """Those who got one level may all have been able to get the others."""
    posterior, support, treatment = fitted.posterior, fitted.support, fitted.prepared.treatment
    if not treatment.codes or support.share.min() >= LEAST_SHARE:
        return ""
    a, grid = posterior.rows.a, fitted.prepared.grid()
    for code in sorted(treatment.codes, key=lambda code: (a == code).sum()):
        population = treated_population(posterior, a == code, np.ones(len(a), bool))
        if measure_support(population, fitted.doses, fitted.default.window).supported.all():
            level = f"{grid[code]:.14g}" if treatment.ordered else f'"{grid[code]}"'
            return (
                f" But overlap is good for the treated, those whose {treatment.name} is "
                f"{treatment.wording.say(grid[code])}. Ask for the effect on them, with "
                f'population={{"{treatment.name}": {level}}}.'
            )
    return ""
