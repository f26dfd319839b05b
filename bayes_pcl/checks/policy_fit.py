"""Is the policy's density calibrated?"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, standardise
from bayes_pcl.fitted import Fitted
from bayes_pcl.inference.setup import clip_ratio
from bayes_pcl.results.checks import Check, status_of

ADVICE = (
    " The weights are then unreliable, and PKDR leans on the outcome bridge alone. Compare it "
    "with POR, or try another policy."
)


def policy_fit(fitted: Fitted) -> Check:
    """The value is the largest gap between predicted and observed shares of the doses.

    It is the Kolmogorov distance of the rows' predictive quantiles from uniform, taken over all
    rows and within each third of the leading proxies and covariates.
    """
    policy, rows = fitted.posterior.policy, fitted.posterior.rows
    predictors = np.hstack([rows.w[policy.working, :4], rows.x[policy.working, :4]])
    if not len(policy.quantiles):
        return _balance(rows.a[policy.working], predictors, clip_ratio(policy.ratio))
    groups = [policy.quantiles]
    for column in predictors.T:
        groups += np.array_split(policy.quantiles[np.argsort(column, kind="stable")], 3)
    distances = np.array([_distance_from_uniform(group) for group in groups])
    excess = (distances - 1.7 / np.sqrt([len(group) for group in groups])).max()
    status = status_of(fails=excess > 0.15, warns=excess > 0.02)
    message = (
        f"The predicted and observed distributions of the treatment differ by up to "
        f"{distances.max():.0%}, which is {'close to' if status == 'pass' else 'beyond'} chance."
    )
    return Check(status, float(distances.max()), message + ADVICE * (status != "pass"))


def _distance_from_uniform(values: FloatArray) -> float:
    count = len(values)
    return float(np.abs(np.sort(values) - (np.arange(count) + 0.5) / count).max() + 0.5 / count)


def _balance(a: FloatArray, predictors: FloatArray, weights: FloatArray) -> Check:
    """A plugged-in density has no quantiles, but its weights should untie A from (W, X)."""
    covariance = np.cov(standardise(np.column_stack([a, predictors])).T, aweights=weights + 1e-12)
    spread = np.sqrt(np.diag(covariance) + 1e-12)
    left = float(np.abs(covariance[0, 1:] / spread[1:] / spread[0]).max())
    excess = left - 2.5 * np.sqrt((weights**2).sum()) / (weights.sum() + 1e-300)
    status = status_of(fails=excess > 0.6, warns=excess > 0.15)
    message = (
        "Under the plugged-in policy's weights, the treatment keeps a correlation of up to "
        f"{left:.2f} with the outcome proxies and covariates (0 is ideal)."
    )
    return Check(status, left, message + ADVICE * (status != "pass"))
