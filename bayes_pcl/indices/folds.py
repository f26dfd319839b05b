"""Regression on many columns, in which no row's prediction has seen that row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.bridge.screening import find_bends
from bayes_pcl.bridge.selection import Leftover
from bayes_pcl.indices.shrinking import shrunk
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.preparing.rows import LEAST_SAMPLED, Rows

FOLDS = 5  # More learn each set of weights from more rows, and cost as many passes.
# Another step is taken if it explains this much more of what is explained in unseen rows.
LEAST_GAIN, MOST_STEPS = 0.005, 6
SCREENED_ROWS = 20_000


def spread_rows(rows: Rows, most: int) -> IntArray:
    """A sample that depends on no seed, so that a table has one set of indices."""
    return rows.sample_index(most, np.random.default_rng(0))


def without_covariates(rows: Rows) -> Leftover:
    """With their bends, or a covariate that acts along a curve would pass for a hidden factor."""
    bends = find_bends(rows.take(spread_rows(rows, SCREENED_ROWS))) if rows.x.shape[1] else ()
    return Leftover(rows, rows.x, *(bend(rows.x) for bend in bends))


def folds_of(rows: Rows) -> IntArray:
    """Clusters and stretches of time stay whole, and so do small groups of a fixed effect.

    The golden ratio deals them out evenly, and in step with no layout of a table.
    """
    units, fixed = rows.dependence.bootstrap_units(), rows.fixed_effects
    small = fixed and np.ptp(fixed.groups[:, 0]) + 1 > max(len(rows) / LEAST_SAMPLED, FOLDS)
    if small and not rows.dependence.inflates:
        units = fixed.groups[:, 0]
    count = int(units.max()) + 1
    turns = (np.arange(count) * (np.sqrt(5) - 1) / 2 % 1).argsort().argsort()
    return (turns * FOLDS // count)[units]


@dataclass(frozen=True, eq=False)
class Folds:
    """Arrays (rows, folds, things) hold a version of each thing for every fold that is left out.

    Attributes:
        leftover: Takes out the covariates.
    """

    leftover: Leftover
    fold: IntArray

    @cached_property
    def seen(self) -> FloatArray:
        return (self.fold[:, None, None] != np.arange(FOLDS)[:, None]) * 1.0

    def left(self, values: FloatArray) -> FloatArray:
        return self.leftover(values.reshape(len(values), -1)).reshape(values.shape)

    def unseen(self, versions: FloatArray) -> FloatArray:
        """Each row's version from the fold that left it out."""
        return versions[np.arange(len(versions)), self.fold]

    def regress(self, columns: ProxyColumns, targets: FloatArray) -> FloatArray:
        """Weights (columns, folds, targets), up to a scale, by conjugate gradients stopped early.

        The first step weighs each column by its shrunken covariance with the target. Later ones
        mend what columns have in common, such as a near copy, while unseen rows gain by it.
        """
        root, own = self.leftover.rows.root[:, None, None], self.unseen(targets)
        residual, power = self.seen * targets, columns.squared.sums(root**2)
        sums = columns.sums(root * self.left(residual / root))
        # A rare code's sum is far from Normal, so neither variance is trusted to be the larger.
        plain = power * (residual**2).mean(axis=0)
        errors = np.sqrt(np.maximum(columns.squared.sums((root * residual) ** 2), plain) + 1e-300)
        # Codes tend to agree that their rarer value is the sign of something.
        errors *= np.where(columns.usual > 0, -1, 1)[:, None, None]
        mean, square = shrunk(sums / errors)
        step, trust = mean * errors / power, square / (1 + square) / power
        weights, best, record = 0 * step, 0 * step, np.full(own.shape[1], -np.inf)
        predicted, taken = 0 * own, list[tuple[FloatArray, FloatArray]]()
        for _ in range(min(MOST_STEPS, columns.width)):
            fitted = self.left(columns.times(step))
            for earlier, its in taken:
                overlap = np.einsum("ift,ift->ft", self.seen * its, fitted)
                step, fitted = step - overlap * earlier, fitted - overlap * its
            size = np.sqrt(np.einsum("ift,ift->ft", self.seen * fitted, fitted)) + 1e-150
            step, fitted = step / size, fitted / size
            taken.append((step, fitted))
            length = np.einsum("ift,ift->ft", residual, fitted)
            weights, predicted = weights + length * step, predicted + self.unseen(length * fitted)
            skill = (predicted * own).sum(axis=0) / (np.linalg.norm(predicted, axis=0) + 1e-150)
            if not (better := skill > np.maximum(record * (1 + LEAST_GAIN / 2), record)).any():
                break
            best[..., better], record[better] = weights[..., better], skill[better]
            residual = residual - self.seen * length * fitted
            step = trust * columns.sums(root * self.left(residual / root))
        return best
