"""For each dose, how much of the population could have received it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.policy.parametric import ParametricPolicy
from bayes_pcl.preparing.rows import Rows

REACH = 2.5  # Higher supports more doses, on heavier weights.
FARTHEST = 8.0  # Higher lets a few rows set the allowance for poor overlap.


@dataclass(frozen=True)
class Overlap:
    """A row is within reach of a dose a when p(a | w, x) / p(a) > exp(-REACH^2 / 2), about 1/23.

    Attributes:
        share: The share of rows within reach of each dose.
        excess: The mean distance beyond reach, on the scale sqrt(-2 log ratio), which is about
            the number of conditional standard deviations.
    """

    doses: FloatArray
    share: FloatArray
    excess: FloatArray

    def share_at(self, doses: FloatArray) -> FloatArray:
        return np.interp(doses, self.doses, self.share)

    def excess_at(self, doses: FloatArray) -> FloatArray:
        return np.interp(doses, self.doses, self.excess)


def distances(
    policy: ParametricPolicy, rows: Rows, predictors: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Some doses, and how far the fitted rows, or these others, are beyond reach of each."""
    doses, responses = policy.probes(rows.a, rows.weight)
    log_density = policy.log_densities(policy.design[policy.fitted, 1:], responses)
    log_marginal = special.logsumexp(log_density, axis=1, keepdims=True, b=1 / log_density.shape[1])
    if predictors is not None:
        log_density = policy.log_densities(predictors, responses)
    distance = np.sqrt(np.clip(2 * (log_marginal - log_density), 0, FARTHEST**2))
    return doses, np.maximum(distance - REACH, 0)


def measure_overlap(
    policy: ParametricPolicy, rows: Rows, predictors: FloatArray | None = None
) -> Overlap:
    doses, beyond = distances(policy, rows, predictors)
    return Overlap(doses, (beyond == 0).mean(axis=1), beyond.mean(axis=1))
