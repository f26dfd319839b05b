"""Is the policy's density calibrated?"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, standardise
from bayes_pcl.base.limits import LEAST_ROWS_PER_LEVEL
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Check, status_of

# Kolmogorov's distance, times the root of the independent rows, passes this once in 160 by chance.
CHANCE = 1.7
ADVICE = (
    " The weights are then unreliable, and PKDR leans on the outcome bridge alone. Compare it "
    "with POR, or try another policy."
)
FAILING, WARNING, LEADING = 0.15, 0.04, 4  # Beyond chance, in so many columns. Lower flags more.
UNBALANCED, TILTED, ERRORS = 0.6, 0.15, 2.5  # The same for a plugged-in policy's correlation.


def policy_fit(fitted: Fitted) -> Check:
    """The value is the largest gap between predicted and observed shares of the doses.

    It is the Kolmogorov distance of the rows' predictive quantiles from uniform, taken over all
    rows and within each third of the leading proxies and covariates.
    """
    policy, rows = fitted.posterior.policy, fitted.posterior.rows
    predictors = np.hstack([rows.w[policy.working, :LEADING], rows.x[policy.working, :LEADING]])
    if not len(policy.quantiles):
        doses, weights = (
            rows.treatment.columns(rows.a[policy.working]).T,
            fitted.posterior.clipped_ratio,
        )
        weights = weights * rows.weight[policy.working]
        return max((_balance(a, predictors, weights) for a in doses), key=lambda check: check.value)
    weight, groups = rows.weight[policy.working], [np.ones(len(predictors), bool)]
    for column in predictors.T:
        # By value, so that equal values stay together however the table is sorted.
        low, high = np.quantile(column, [1 / 3, 2 / 3])
        groups += [column <= low, (column > low) & (column <= high), column > high]
    groups = [group for group in groups if group.sum() >= LEAST_ROWS_PER_LEVEL]
    distances = np.array(
        [_distance_from_uniform(policy.quantiles[group], weight[group]) for group in groups]
    )
    dependence = rows.dependence.take(policy.working)
    shared, units = dependence.shared_variance(policy.quantiles), dependence.bootstrap_units()
    sizes = [np.bincount(units[group]) for group in groups]
    counts = [size.sum() / (1 + shared * (size @ size / size.sum() - 1)) for size in sizes]
    uneven = np.mean(weight**2) / weight.mean() ** 2
    excess = (distances - CHANCE * np.sqrt(uneven / np.array(counts))).max()
    status = status_of(fails=excess > FAILING, warns=excess > WARNING)
    message = (
        f"The predicted and observed distributions of the treatment differ by up to "
        f"{distances.max():.0%}, which is {'close to' if status == 'pass' else 'beyond'} chance."
    )
    return Check(status, float(distances.max()), message + ADVICE * (status != "pass"))


def _distance_from_uniform(values: FloatArray, weight: FloatArray) -> float:
    order = np.argsort(values)
    shares = weight[order] / weight.sum()
    return float((np.abs(values[order] - shares.cumsum() + shares / 2) + shares / 2).max())


def _balance(a: FloatArray, predictors: FloatArray, weights: FloatArray) -> Check:
    """A plugged-in density has no quantiles, but its weights should untie A from (W, X)."""
    covariance = np.cov(standardise(np.column_stack([a, predictors])).T, aweights=weights + 1e-12)
    spread = np.sqrt(np.diag(covariance) + 1e-12)
    left = float(np.abs(covariance[0, 1:] / spread[1:] / spread[0]).max())
    excess = left - ERRORS * np.sqrt((weights**2).sum()) / (weights.sum() + 1e-300)
    status = status_of(fails=excess > UNBALANCED, warns=excess > TILTED)
    message = (
        "Under the plugged-in policy's weights, the treatment keeps a correlation of up to "
        f"{left:.2f} with the outcome proxies and covariates (0 is ideal)."
    )
    return Check(status, left, message + ADVICE * (status != "pass"))
