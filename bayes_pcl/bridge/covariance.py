"""M, the sampling covariance of the moments U' residual.

It mixes a robust estimate, which assumes little and is noisy, with a working model in which all
rows have one variance, and the rows of a unit share a part of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.data.rows import Rows

# More follows uneven noise better, and lets the fit lean on moments that look quiet by chance.
ROBUST_SHARE = 0.7
# With this many units, the robust estimate gets half of that share.
HALF_TRUSTED_UNITS = 10


@dataclass(frozen=True)
class Scatter:
    """What one pass over the rows shows.

    Attributes:
        robust: The covariance of the centred scores' sum.
        bunching: S'S, for the sums S of U within each unit.
        linear_scores: B' residual in each unit.
        leverage: The share of the units' means that the linear part can fit.
    """

    rows: Rows
    residual: FloatArray
    robust: FloatArray
    bunching: FloatArray
    linear_scores: FloatArray
    leverage: float

    def inflation(self, freedom: int) -> float:
        """How much of the residuals' variance the linear part and fixed effects have used up."""
        size = len(self.rows) / len(self.linear_scores)
        shared = self.rows.dependence.shared_variance(self.residual)
        between = shared * size / (1 - shared + shared * size)
        used = (1 - between) * (1 - freedom / len(self.rows)) + between * self.leverage
        return 1 / max(1 - used, 0.2)

    def covariance(self, freedom: int) -> FloatArray:
        dependence, identity = self.rows.dependence, np.eye(len(self.robust))
        inflation, variance = self.inflation(freedom), np.mean(self.residual**2)
        if not dependence.inflates:
            return inflation * (
                ROBUST_SHARE * self.robust + (1 - ROBUST_SHARE) * variance * identity
            )
        shared, units = dependence.shared_variance(self.residual), len(self.linear_scores)
        working = inflation * variance * ((1 - shared) * identity + shared * self.bunching)
        # A unit's sum loses nothing to fixed effects that lie within it.
        nested = freedom + self.rows.fixed_effects.nested_rank(dependence.bootstrap_units())
        robust = self.robust * self.inflation(min(nested, len(self.rows)))
        # Units may also differ in their slopes, which only the robust estimate sees.
        working *= max(np.trace(robust) / np.trace(working), 1)
        share = ROBUST_SHARE * units / (units + HALF_TRUSTED_UNITS)
        return share * robust + (1 - share) * working


def measure_scatter(
    target: FloatArray,
    features: Features,
    weights: FloatArray,
    instruments: Features,
    rotation: FloatArray,
    centre: FloatArray,
    linear: LinearPart,
) -> Scatter:
    """The scores are centred, or the covariance would hold the misfit, and so excuse it."""
    rows, residual = features.rows, np.empty(len(target))
    units, bunched = rows.dependence.bootstrap_units(), rows.dependence.inflates
    sizes, width = np.bincount(units), len(linear.instruments)
    sums = np.zeros((len(sizes), width + (width + len(centre)) * bunched))

    def evaluate(part: slice, psi: FloatArray) -> tuple[slice, FloatArray, FloatArray]:
        residual[part] = target[part] - features[part] @ weights
        u, b = psi @ rotation, psi[:, linear.instruments]
        columns = np.hstack([b * residual[part, None], *((b, u) if bunched else ())])
        return part, u * residual[part, None] - centre, sum_by(units[part], columns, len(sizes))

    def scores() -> Iterator[tuple[slice, FloatArray]]:
        for part, score, unit_sums in instruments.map(evaluate):
            sums[:] += unit_sums
            yield part, score

    robust = rows.dependence.covariance_of_sum(scores())
    linear_scores, b, u = np.split(sums, [width, 2 * width], axis=1)
    leverage = 0.0
    if bunched:
        leverage = ((b @ linear.inverse * b).sum(axis=1) / np.maximum(sizes, 1)).mean()
    return Scatter(rows, residual, robust, u.T @ u, linear_scores, leverage)
