"""What the treatment proxies say of h's residuals, column by column.

h's moments see Z only through its indices. A valid column predicts nothing of the residuals
either, so each is one more test of the roles.
"""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, chunks, pseudo_inverse, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.preparing.proxy_columns import ProxyColumns

REPLICATES, DRAWS, COLUMNS_AT_ONCE = 1000, 50, 100


@dataclass(frozen=True)
class Spare:
    """Standard normal scores if every column is valid.

    Attributes:
        replicates: (replicates, columns), with the scores' own correlation.
        rows: How many they rest on.
    """

    scores: FloatArray
    replicates: FloatArray
    rows: int

    @classmethod
    def of(
        cls,
        columns: ProxyColumns,
        h: Features,
        weights: FloatArray,
        given: FloatArray,
        rng: np.random.Generator,
    ) -> "Spare":
        """For draws of h's `weights`, apart from what the features `given` explain."""
        rows, inverse = h.rows, pseudo_inverse(given.T @ given)[0]

        def left(values: FloatArray) -> FloatArray:
            return values - given @ (inverse @ (given.T @ values))

        mean, units = weights.mean(axis=0), rows.dependence.bootstrap_units()
        residual, count = left(rows.inner(rows.y) - h[:] @ mean), int(units.max()) + 1
        moves = left(h[:] @ (weights[:: -(-len(weights) // DRAWS)] - mean).T)
        noise, draw = (
            rng.standard_normal((REPLICATES, count)),
            np.arange(REPLICATES) % moves.shape[1],
        )
        kept = 1 - min((given.shape[1] + rows.fixed_effects.rank) / len(rows), 0.8)
        plain = np.mean(residual**2) * rows.weighting_effect(residual)
        scores, replicates = [], []
        for part in chunks(columns.width, COLUMNS_AT_ONCE):
            own = left(whole := rows.inner(columns.dense(part)))
            sums, moved = sum_by(units, own, count, residual), moves.T @ own
            total, sums = sums.sum(axis=0), sums - sums.mean(axis=0)
            robust, squares = (sums**2).sum(axis=0) + 1e-300, (own**2).sum(axis=0)
            # A rare code's sum is far from Normal, so neither variance is trusted to be the larger.
            variance = np.maximum(robust * count / (count - 1), plain * squares) / kept
            error = np.sqrt(variance + moved.var(axis=0) + 1e-300)
            error[squares <= 1e-6 * (whole**2).sum(axis=0)] = np.inf
            scores.append(total / error)
            replicates.append((noise @ sums * np.sqrt(variance / robust) + moved[draw]) / error)
        return cls(np.concatenate(scores), np.hstack(replicates), len(rows))

    def _statistics(self) -> FloatArray:
        """The largest square finds one bad column, and their sum finds many slight ones."""
        squares = np.vstack([self.scores, self.replicates]) ** 2
        return np.stack([squares.max(axis=1), squares.sum(axis=1)])

    @property
    def p_value(self) -> float:
        least = (-self._statistics()).argsort(axis=1).argsort(axis=1).min(axis=0)
        return float((least <= least[0]).mean())

    def size(self, by_chance: float) -> float:
        """The misfit beyond that quantile of chance, in the residuals' standard deviations."""
        statistics = self._statistics()
        excess = statistics[:, 0] - np.quantile(statistics[:, 1:], by_chance, axis=1)
        return float(np.sqrt(max(excess.max(), 0) / self.rows))
