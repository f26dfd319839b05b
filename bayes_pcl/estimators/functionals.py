"""POR, PKIPW and PKDR on every posterior draw, in standardised units.

With bootstrap weights xi and k_i = xi_i K((a_i - a) / b) max(q(a_i, z_i, x_i), 0.01):

    POR(a)   = sum_i xi_i h(a, w_i, x_i)
    PKIPW(a) = sum_i k_i y_i / sum_i k_i
    PKDR(a)  = POR(a) + sum_i k_i (y_i - h(a_i, w_i, x_i)) / sum_i k_i
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.bridge.features import MOST_CACHED_ROWS
from bayes_pcl.estimators.earlier import rules_of
from bayes_pcl.estimators.outcome_regression import Centre
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.binned import BLOCK_ROWS
from bayes_pcl.populations.population import Population

Q_FLOOR = 0.01  # Keeps the weights' sum above 0. Higher leaves more imbalance.
LARGE_ROWS = MOST_CACHED_ROWS


@dataclass(frozen=True)
class LocalMeans:
    """The k-weighted means near each dose, (draws, doses). They are 0 where no row is near."""

    outcome: FloatArray
    residual: FloatArray
    empty: np.ndarray


class _Residuals:
    """y - h = rest - slope (features within groups) . beta, for the rows of a population.

    Args:
        target: In place of the outcome, something else that h was fitted to, on the link's scale.
    """

    def __init__(self, population: Population, target: FloatArray | None) -> None:
        posterior, index = population.posterior, population.index
        self.population, self.real = population, target is None
        self.centre, rows = Centre.of(posterior), posterior.linearised
        self.within = rows.fixed_effects.within(rows.y if target is None else target)
        self.within = self.within if index is None else self.within[index]
        # q does not balance the groups, so PKIPW takes the outcome with their levels evened out.
        levels = total_effect(self.centre.levels, population.groups)
        self.outcome = (
            population.rows.y - levels + np.average(levels, weights=population.rows.weight)
        )

    def __call__(self, index: IntArray, phi: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rest, and the slope times the features."""
        groups, rows = self.population.groups[index], self.population.rows
        if not rows.link.bends:
            effects = self.centre.effects
            return self.within[index], phi - total_effect(effects, groups) if len(effects) else phi
        tangent = self.centre.tangent(phi, groups)
        # The gradient in the constant's weight is the slope.
        rest = rows.y[index] - tangent[:, 0] if self.real else tangent[:, 1] * self.within[index]
        return rest, tangent[:, 1:]


def local_means(
    population: Population,
    doses: FloatArray,
    window: Window,
    h_weights: FloatArray,
    target: FloatArray | None = None,
) -> LocalMeans:
    asked, own_q, population = population, population.compared.q, population.compared.population
    rows, h, q = population.rows, population.posterior.outcome, population.posterior.treatment
    residuals, large = _Residuals(population, target), len(rows) > LARGE_ROWS
    # Each chunk is summed in single precision on a large table, and the chunks in double.
    real: Any = np.float32 if large else np.float64
    h_draws, q_draws, xi = (
        np.ascontiguousarray(m, real) for m in (h_weights.T, q.weights.T, population.unit_weights)
    )

    def chunk_sums(index: IntArray, kernel: FloatArray) -> FloatArray:
        a, x = rows.a[index], rows.x[index]
        psi, k = q.dictionary(a, rows.z[index], x), xi[population.units[index]]
        k *= np.maximum(psi.astype(real) @ q_draws, real(Q_FLOOR)) if own_q is None else own_q(psi)
        rest, phi = residuals(index, h.dictionary(a, rows.w[index], x))
        left = phi.astype(real) @ h_draws
        np.subtract(rest.astype(real)[:, None], left, out=left)
        left *= k
        kernel = kernel * rows.weight[index] * rows.exposure[index]
        pairs = ((kernel, k), (kernel * residuals.outcome[index], k), (kernel, left))
        return np.stack([weights.astype(real) @ values for weights, values in pairs])

    shared = large and h_weights is h.weights and target is None
    if shared and rules_of(population.posterior).binned and asked.binned.serves(window):
        sums = np.zeros((3, len(doses), len(h_weights)))
        sums += asked.binned.near(doses, window, chunk_sums)
    else:
        sums = _sum_near(population, doses, window, lambda rows, _, k: chunk_sums(rows, k), 3)
    total, outcome, residual = sums
    empty = total[:, 0] == 0
    total = np.where(empty[:, None], 1, total)
    return LocalMeans((outcome / total).T, (residual / total).T, empty)


def literal_means(
    population: Population,
    doses: FloatArray,
    window: Window,
    h_weights: FloatArray,
    target: FloatArray | None = None,
) -> LocalMeans:
    """The paper's form: sum_i xi_i K_b(a_i - a) q(a, z_i, x_i) (y_i - h(a, w_i, x_i)) / p(a).

    Both bridges are taken at the dose a, and the weights are not normalised. The paper's q is
    our stabilised one over p(a), which is the kernel estimate from all the fitted rows.
    """
    own_q, population = population.compared.q, population.compared.population
    rows, h, q = population.rows, population.posterior.outcome, population.posterior.treatment
    residuals = _Residuals(population, target)
    h_doses, q_doses = h.dictionary.dose_part(doses), q.dictionary.dose_part(doses)

    def chunk_sums(index: IntArray, near: IntArray, kernel: FloatArray) -> FloatArray:
        x, xi, parts = rows.x[index], population.unit_weights[population.units[index]], []
        h_units = h.dictionary.unit_basis(rows.w[index], x)[:, h.dictionary.unit_index]
        q_units = q.dictionary.unit_basis(rows.z[index], x)[:, q.dictionary.unit_index]
        for dose, weight in zip(near, kernel * rows.weight[index], strict=True):
            on = weight > 0
            psi = q_units[on] * q_doses[dose]
            k = weight[on, None] * xi[on] * (psi @ q.weights.T if own_q is None else own_q(psi))
            rest, phi = residuals(index[on], h_units[on] * h_doses[dose])
            left = rest[:, None] - phi @ h_weights.T
            parts.append([residuals.outcome[index[on]] @ k, (k * left).sum(axis=0)])
        return np.swapaxes(parts, 0, 1)

    sums, every = _sum_near(population, doses, window, chunk_sums, 2), population.posterior.rows
    density = sum(window(doses, every.a[p]) @ every.weight[p] for p in chunks(len(every)))
    empty = ~sums.any(axis=(0, 2))
    sums /= np.where(empty, 1, density / len(every))[:, None]
    return LocalMeans(sums[0].T, sums[1].T, empty)


def _sum_near(
    population: Population,
    doses: FloatArray,
    window: Window,
    chunk_sums: Callable[[IntArray, IntArray, FloatArray], FloatArray],
    count: int,
) -> FloatArray:
    """Add up `count` sums, each (doses, draws), over chunks of rows in order of dose.

    `chunk_sums` gets a chunk's rows, the few doses that they are near, and their kernel.
    """
    order = np.argsort(population.rows.a, kind="stable")

    def visit(part: slice) -> tuple[IntArray, FloatArray | float]:
        kernel = window(doses, population.rows.a[order[part]])
        near, used = np.flatnonzero(kernel.any(axis=1)), kernel.any(axis=0)
        if not len(near):
            return near, 0
        return near, chunk_sums(order[part][used], near, kernel[near][:, used])

    sums = np.zeros((count, len(doses), population.posterior.draw_count))
    for near, values in map_chunks(visit, chunks(len(order), BLOCK_ROWS)):
        sums[:, near] += values
    return sums
