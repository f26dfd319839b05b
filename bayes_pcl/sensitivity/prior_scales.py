"""How much the curve owes to the priors."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_pcl.base.arguments import require_number
from bayes_pcl.fit import ProximalFit
from bayes_pcl.options import documented
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import Variants, compare, refit_all, studied_curve

POWERS = (0.8, 1.25)


@documented
def prior(
    fit: ProximalFit,
    grid: Any = None,
    *,
    population: Any = None,
    question: Any = None,
    factor: float = 3.0,
    method: str = "laplace",
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """Power scaling of the outcome bridge's amplitude prior, and two refits.

    The refits divide and multiply the scales `amplitude`, `linear` and `unidentified` by `factor`.
    The table's `power_sensitivity` is ArviZ's diagnostic, at its largest along the curve.

    Args:
        factor: Above 1.

    Examples:
        >>> verdict = pcl.sensitivity.prior(fit, progressbar=False).verdict
    """
    factor = require_number("factor", factor, above=1)
    base, priors = studied_curve(fit, grid, population, question), fit.settings.priors
    changes = {}
    for word, ratio in (("tighter", 1 / factor), ("looser", factor)):
        names = ("amplitude", "linear", "unidentified")
        scaled = replace(priors, **{n: min(getattr(priors, n) * ratio, 99) for n in names})
        changes[f"{word} priors"] = (fit.fitted.prepared, scaled)
    variants, cautions = refit_all(fit, changes, base.question, method, executor, progressbar)
    # Only the standard prior's density is known, so only that one can be raised to a power.
    if "log_prior" not in fit.idata.children:
        return compare("prior", "the priors", base, variants, cautions)
    variants |= _power_scaled(fit, base)
    result = compare("prior", "the priors", base, variants, cautions)
    table = result.table()
    powered = table["variant"].str.contains("power")
    table["power_sensitivity"] = np.where(powered, _power_sensitivity(fit, base), np.nan)
    return replace(result, _table=table)


def _power_scaled(fit: ProximalFit, base: Curve) -> Variants:
    """The draws, reweighted as if the prior were raised to a power."""
    outcome = fit.fitted.posterior.outcome
    log_prior = outcome.problem.model.log_prior(outcome.log_amplitudes).sum(axis=1)
    draws = base.draws.to_numpy().reshape(len(log_prior), -1)
    variants: Variants = {}
    for power in POWERS:
        weights = special.softmax((power - 1) * log_prior)
        mean = weights @ draws
        sd = np.sqrt(weights @ (draws - mean) ** 2)
        if base.question.is_ratio:
            # A ratio's centre is its median, and its spread is taken on logs.
            own, plain = base.summary(), np.maximum(draws.std(axis=0), 1e-300)
            mean, sd = own["mean"] * mean / draws.mean(axis=0), own["sd"] / plain * sd
        curve = pd.DataFrame({"treatment": base.grid, "mean": mean, "sd": sd})
        variants[f"prior to the power {power:g}"] = curve
    return variants


def _power_sensitivity(fit: ProximalFit, base: Curve) -> float:
    from arviz_stats import psense

    groups = {name: fit.idata[name].to_dataset() for name in ("log_prior", "log_likelihood")}
    tree = xr.DataTree.from_dict({"posterior": base.draws.to_dataset(), **groups})
    # A reference dose has no spread, and so no sensitivity.
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return float(psense(tree, group="prior")["dose_response"].max())
        except ValueError:  # It fits a tail to the weights, which a short run does not have.
            return np.nan
