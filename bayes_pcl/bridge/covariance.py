"""M, the sampling covariance of the moments U' residual.

It mixes a robust estimate, which assumes little and is noisy, with a working model in which all
rows have one variance, and the rows of a unit share a part of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.preparing.rows import Rows

# More follows uneven noise better, and lets the fit lean on moments that look quiet by chance.
ROBUST_SHARE = 0.7
# With this many units, the robust estimate gets half of that share.
HALF_TRUSTED_UNITS = 10
LEAST_KEPT = 0.2  # Of the residuals' variance. Lower lets a saturated fit blow M up.


@dataclass(frozen=True)
class Scatter:
    """What one pass over the rows shows.

    Attributes:
        robust: The covariance of the centred scores' sum.
        plain: U' diag(weight) U, which is the identity without sampling weights.
        bunching: S'S, for the sums S of U within each unit.
        linear_scores: B' residual in each unit.
        leverage: The share of the units' means that the linear part can fit.
    """

    rows: Rows
    residual: FloatArray
    robust: FloatArray
    plain: FloatArray
    bunching: FloatArray
    linear_scores: FloatArray
    leverage: float

    def inflation(self, freedom: int) -> float:
        """How much of the residuals' variance the linear part and fixed effects have used up."""
        size = len(self.rows) / len(self.linear_scores)
        shared = self.rows.dependence.shared_variance(self.residual)
        between = shared * size / (1 - shared + shared * size)
        used = (1 - between) * (1 - freedom / len(self.rows)) + between * self.leverage
        return 1 / max(1 - used, LEAST_KEPT)

    def covariance(self, freedom: int) -> FloatArray:
        rows, dependence = self.rows, self.rows.dependence
        inflation, units = self.inflation(freedom), len(self.linear_scores)
        noise = np.mean(self.residual**2) * rows.weighting_effect(self.residual) / rows.unevenness
        variance = inflation * noise
        shared = dependence.shared_variance(self.residual)
        working = variance * self.plain
        if not (dependence.inflates or rows.link.bends):
            return ROBUST_SHARE * inflation * self.robust + (1 - ROBUST_SHARE) * working
        if dependence.inflates:
            working = (1 - shared) * working + shared * variance * self.bunching
        # A unit's sum loses nothing to fixed effects that lie within it.
        nested = freedom + self.rows.fixed_effects.nested_rank(dependence.bootstrap_units())
        robust = self.robust * self.inflation(min(nested, len(self.rows)))
        # Only the robust estimate sees slopes that differ by unit, or noise that outgrows the mean.
        working *= max(np.trace(robust) / np.trace(working), 1)
        # Where events are rare, they are all that the robust estimate has to go on.
        units = int(rows.events.sum(axis=0).min(initial=units))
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

    plain = np.eye(len(centre)) * (not rows.weighted)

    def evaluate(part: slice, psi: FloatArray) -> tuple[slice, FloatArray, FloatArray, Any]:
        residual[part] = target[part] - features[part] @ weights
        u, b = psi @ rotation, psi[:, linear.instruments]
        u_root = u * np.sqrt(rows.weight[part, None]) if rows.weighted else u
        columns = np.hstack([b * residual[part, None], *((b, u_root) if bunched else ())])
        square = u_root.T @ u_root if rows.weighted else 0
        return (
            part,
            u * residual[part, None] - centre,
            sum_by(units[part], columns, len(sizes)),
            square,
        )

    def scores() -> Iterator[tuple[slice, FloatArray]]:
        for part, score, unit_sums, square in instruments.map(evaluate):
            sums[:] += unit_sums
            plain[:] += square
            yield part, score

    robust = rows.dependence.covariance_of_sum(scores())
    linear_scores, b, u = np.split(sums, [width, 2 * width], axis=1)
    leverage = 0.0
    if bunched:
        leverage = ((b @ linear.inverse * b).sum(axis=1) / np.maximum(sizes, 1)).mean()
    return Scatter(rows, residual, robust, plain, u.T @ u, linear_scores, leverage)
