"""The correlations that a sorting rests on, with the covariates taken out."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks, descending_eigh, sum_by
from bayes_pcl.bridge.selection import Leftover
from bayes_pcl.preparing.proxy_columns import ProxyColumns

COLUMNS_AT_ONCE = 100


@dataclass(frozen=True)
class Evidence:
    """Every column has variance 1. The targets are the treatment's, uncorrelated, and the outcome.

    Attributes:
        pairs, pair_errors: (columns, columns): correlations, and their standard errors.
        targets, target_errors: (columns, targets), likewise.
        outcome: The outcome's correlation with each of the treatment's columns.
        owner: The proxy of each column.
        rows: How many there are, and `worth` is how many independent ones they are worth.
    """

    pairs: np.ndarray
    pair_errors: np.ndarray
    targets: FloatArray
    target_errors: FloatArray
    outcome: FloatArray
    owner: IntArray
    rows: int
    worth: float

    def without(self, effect: FloatArray) -> float:
        """The variance of the outcome less this effect of the treatment."""
        return float(1 + effect @ (effect - 2 * self.outcome))

    @classmethod
    def of(cls, columns: ProxyColumns, owner: IntArray, leftover: Leftover) -> "Evidence":
        rows, width = leftover.rows, columns.width
        root, units, targets = (
            rows.root[:, None],
            rows.dependence.bootstrap_units(),
            _targets(leftover),
        )
        gram, fourth = np.empty((2, width, width), np.float32)
        cross, squares, bunched = np.empty((3, width, targets.shape[1]))
        neighbours = np.zeros(2) + 1e-300

        def variance(products: FloatArray) -> FloatArray:
            """Of each column's sum: if the rows were independent, and as they are."""
            own = products - products.mean(axis=0)
            sums = sum_by(units, own, int(units.max()) + 1) if rows.dependence.inflates else own
            return np.array([(own**2).sum(axis=0), (sums**2).sum(axis=0)])

        for part in chunks(width, COLUMNS_AT_ONCE):
            own = leftover(columns.dense(part))
            gram[:, part], cross[part] = columns.sums(root * own), own.T @ targets
            fourth[:, part] = columns.squared.sums(root**2 * own**2)
            for place, target in enumerate(targets.T):
                squares[part, place], bunched[part, place] = variance(own * target[:, None])
            neighbours += variance(own * np.roll(own, 1, axis=1)).sum(axis=1)
        sizes, plain = np.maximum(np.diag(gram), 1e-9 * len(rows)), rows.unevenness / len(rows)
        lengths, whole = np.sqrt(sizes), np.maximum(columns.squared.sums(rows.root**2), sizes)
        # What the covariates fix is left at 0.
        lengths[sizes < 1e-6 * whole] = np.inf
        effect = max(neighbours[1] / neighbours[0], 1) * len(rows) / leftover.freedom
        fourth /= np.outer(whole, sizes)
        squares, bunched = (each / sizes[:, None] / len(rows) for each in (squares, bunched))
        usual = np.maximum(bunched.mean(axis=0), squares.mean(axis=0))
        outcome = targets[:, :-1].T @ targets[:, -1] / len(rows)
        rest = targets @ np.append(-outcome, 1) + 1e-9
        return cls(
            (gram + gram.T) / np.outer(2 * lengths, lengths),
            np.sqrt(float(effect) * _tempered((fourth + fourth.T) / 2, float(plain))),
            cross / lengths[:, None] / np.sqrt(len(rows)),
            np.sqrt(_tempered(bunched, usual) * len(rows) / leftover.freedom + 1e-12),
            outcome,
            owner,
            len(rows),
            float(len(rows) * (rest @ rest) / variance(targets[:, :1] * rest[:, None])[1].item()),
        )


def _targets(leftover: Leftover) -> FloatArray:
    rows = leftover.rows
    a, y = leftover(rows.treatment.columns(rows.a)), leftover(rows.y)
    variances, axes = descending_eigh(a.T @ a / len(a))
    real = variances > 1e-9 * variances[0]
    return np.column_stack([a @ axes[:, real] / np.sqrt(variances[real]), y / (y.std() + 1e-150)])


def _tempered(observed: np.ndarray, expected: np.ndarray | float) -> np.ndarray:
    """A rare code's sum is a count, and is nearest to Normal with a third of its own variance."""
    return (observed + 2 * expected) / 3
