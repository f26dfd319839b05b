"""POR, PKIPW and PKDR on every posterior draw, in standardised units.

With bootstrap weights xi and k_i = xi_i K((a_i - a) / b) max(q(a_i, z_i, x_i), 0.01):

    POR(a)   = sum_i xi_i h(a, w_i, x_i)
    PKIPW(a) = sum_i k_i y_i / sum_i k_i
    PKDR(a)  = POR(a) + sum_i k_i (y_i - h(a_i, w_i, x_i)) / sum_i k_i
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, bootstrap_weights, chunks, sum_by
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.data.rows import Rows
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.window import Window

Q_FLOOR = 0.01
SINGLE_PRECISION_ROWS = 25_000


@dataclass(frozen=True)
class LocalMeans:
    """The k-weighted means near each dose, (draws, doses). They are 0 where no row is near."""

    outcome: FloatArray
    residual: FloatArray
    empty: np.ndarray


class Population:
    """The rows that a curve averages over, with each draw's bootstrap weights."""

    def __init__(self, posterior: Posterior, rows: Rows, units: IntArray, seed: int) -> None:
        self.posterior, self.rows, self.units = posterior, rows, units
        weights = bootstrap_weights(int(units.max()) + 1, posterior.draw_count, seed)
        self.unit_weights = weights / (np.bincount(units) @ weights)

    @classmethod
    def fitted(cls, posterior: Posterior, index: IntArray | None = None) -> "Population":
        """The fitted rows, or some of them, which keep the weights that they have in the whole."""
        rows, units = posterior.rows, posterior.rows.dependence.bootstrap_units()
        population = cls(posterior, rows, units, posterior.bootstrap_seed)
        if index is not None:
            population.rows, population.units = rows.take(index), units[index]
            sizes = np.bincount(population.units, minlength=len(population.unit_weights))
            population.unit_weights /= sizes @ population.unit_weights
        return population

    def average(self, values: Callable[[slice], FloatArray]) -> FloatArray:
        """sum_i xi_i values_i for each draw, (draws, columns), from values for chunks of rows."""
        count, parts = len(self.unit_weights), chunks(len(self.rows))
        sums = map_chunks(lambda part: sum_by(self.units[part], values(part), count), parts)
        return self.unit_weights.T @ np.asarray(sum(sums))

    @cached_property
    def unit_means(self) -> FloatArray:
        """The mean of each feature's (W, X) side, so POR needs no pass over rows for each dose."""
        dictionary, rows = self.posterior.outcome.dictionary, self.rows
        means = self.average(lambda part: dictionary.unit_basis(rows.w[part], rows.x[part]))
        return means[:, dictionary.unit_index]

    def por(self, doses: FloatArray, weights: FloatArray) -> FloatArray:
        """For draws of the weights of any function in h's dictionary."""
        return (weights * self.unit_means) @ self.posterior.outcome.dictionary.dose_part(doses).T

    def local_means(
        self, doses: FloatArray, window: Window, y: FloatArray, h_weights: FloatArray
    ) -> LocalMeans:
        rows, h, q = self.rows, self.posterior.outcome, self.posterior.treatment
        # Each chunk is summed in single precision on a large table, and the chunks in double.
        real: Any = np.float32 if len(rows) > SINGLE_PRECISION_ROWS else np.float64
        h_draws, q_draws, xi = (
            np.ascontiguousarray(m, real) for m in (h_weights.T, q.weights.T, self.unit_weights)
        )

        def chunk_sums(index: IntArray, near: IntArray, kernel: FloatArray) -> FloatArray:
            a, x = rows.a[index], rows.x[index]
            k = q.dictionary(a, rows.z[index], x).astype(real) @ q_draws
            np.maximum(k, real(Q_FLOOR), out=k)
            k *= xi[self.units[index]]
            fitted = h.dictionary(a, rows.w[index], x).astype(real) @ h_draws
            fitted *= k
            pairs = ((kernel, k), (kernel * y[index], k), (kernel, fitted))
            return np.stack([weights.astype(real) @ values for weights, values in pairs])

        sums = self._sum_near(doses, window, chunk_sums, 3)
        empty = sums[0, :, 0] == 0
        total = np.where(empty[:, None], 1, sums[0])
        return LocalMeans((sums[1] / total).T, ((sums[1] - sums[2]) / total).T, empty)

    def literal_means(
        self, doses: FloatArray, window: Window, y: FloatArray, h_weights: FloatArray
    ) -> LocalMeans:
        """The paper's form: sum_i xi_i K_b(a_i - a) q(a, z_i, x_i) (y_i - h(a, w_i, x_i)) / p(a).

        Both bridges are taken at the dose a, and the weights are not normalised. The paper's q is
        our stabilised one over p(a), which is the kernel estimate from all the fitted rows.
        """
        rows, h, q = self.rows, self.posterior.outcome, self.posterior.treatment
        h_doses, q_doses = h.dictionary.dose_part(doses), q.dictionary.dose_part(doses)

        def chunk_sums(index: IntArray, near: IntArray, kernel: FloatArray) -> FloatArray:
            x = rows.x[index]
            h_units = h.dictionary.unit_basis(rows.w[index], x)[:, h.dictionary.unit_index]
            q_units = q.dictionary.unit_basis(rows.z[index], x)[:, q.dictionary.unit_index]
            xi, outcome, parts = self.unit_weights[self.units[index]], y[index, None], []
            for dose, weight in zip(near, kernel, strict=True):
                on = weight > 0
                k = xi[on] * ((q_units[on] * q_doses[dose]) @ q.weights.T)
                residual = outcome[on] - (h_units[on] * h_doses[dose]) @ h_weights.T
                parts.append([weight[on] @ (k * outcome[on]), weight[on] @ (k * residual)])
            return np.swapaxes(parts, 0, 1)

        sums = self._sum_near(doses, window, chunk_sums, 2)
        every = self.posterior.rows.a
        density = sum(window(doses, every[p]).sum(axis=1) for p in chunks(len(every))) / len(every)
        empty = ~sums.any(axis=(0, 2))
        sums /= np.where(empty, 1, density)[:, None]
        return LocalMeans(sums[0].T, sums[1].T, empty)

    def _sum_near(
        self,
        doses: FloatArray,
        window: Window,
        chunk_sums: Callable[[IntArray, IntArray, FloatArray], FloatArray],
        count: int,
    ) -> FloatArray:
        """Add up `count` sums, each (doses, draws), over chunks of rows in order of dose.

        `chunk_sums` gets a chunk's rows, the few doses that they are near, and their kernel.
        """
        order = np.argsort(self.rows.a, kind="stable")

        def visit(part: slice) -> tuple[IntArray, FloatArray | float]:
            kernel = window(doses, self.rows.a[order[part]])
            near, used = np.flatnonzero(kernel.any(axis=1)), kernel.any(axis=0)
            if not len(near):
                return near, 0
            return near, chunk_sums(order[part][used], near, kernel[near][:, used])

        sums = np.zeros((count, len(doses), self.posterior.draw_count))
        for near, values in map_chunks(visit, chunks(len(order), 1024)):
            sums[:, near] += values
        return sums
