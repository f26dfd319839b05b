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
from bayes_pcl.effects.population import Population
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.kinds.window import Window

Q_FLOOR = 0.01
SINGLE_PRECISION_ROWS = 25_000


@dataclass(frozen=True)
class LocalMeans:
    """The k-weighted means near each dose, (draws, doses). They are 0 where no row is near."""

    outcome: FloatArray
    residual: FloatArray
    empty: np.ndarray


def local_means(
    population: Population, doses: FloatArray, window: Window, y: FloatArray, h_weights: FloatArray
) -> LocalMeans:
    """For any target y, in every fitted row, and draws of the function that was fitted to it."""
    rows, h, q = population.rows, population.posterior.outcome, population.posterior.treatment
    effects, (y, within) = population.posterior.group_effects, _targets(population, y, h_weights)
    # Each chunk is summed in single precision on a large table, and the chunks in double.
    real: Any = np.float32 if len(rows) > SINGLE_PRECISION_ROWS else np.float64
    h_draws, q_draws, xi = (
        np.ascontiguousarray(m, real) for m in (h_weights.T, q.weights.T, population.unit_weights)
    )

    def chunk_sums(index: IntArray, near: IntArray, kernel: FloatArray) -> FloatArray:
        a, x = rows.a[index], rows.x[index]
        k = q.dictionary(a, rows.z[index], x).astype(real) @ q_draws
        np.maximum(k, real(Q_FLOOR), out=k)
        k *= xi[population.units[index]]
        phi = h.dictionary(a, rows.w[index], x).astype(real)
        if len(effects):
            phi -= total_effect(effects, population.groups[index])
        fitted = phi @ h_draws
        fitted *= k
        sides = [kernel, kernel * y[index], *([kernel * within[index]] if len(effects) else [])]
        return np.stack([kernel.astype(real) @ fitted, *(side.astype(real) @ k for side in sides)])

    fitted, total, *sums = _sum_near(population, doses, window, chunk_sums, 3 + bool(len(effects)))
    empty = total[:, 0] == 0
    total = np.where(empty[:, None], 1, total)
    return LocalMeans((sums[0] / total).T, ((sums[-1] - fitted) / total).T, empty)


def literal_means(
    population: Population, doses: FloatArray, window: Window, y: FloatArray, h_weights: FloatArray
) -> LocalMeans:
    """The paper's form: sum_i xi_i K_b(a_i - a) q(a, z_i, x_i) (y_i - h(a, w_i, x_i)) / p(a).

    Both bridges are taken at the dose a, and the weights are not normalised. The paper's q is
    our stabilised one over p(a), which is the kernel estimate from all the fitted rows.
    """
    rows, h, q = population.rows, population.posterior.outcome, population.posterior.treatment
    effects, (y, within) = population.posterior.group_effects, _targets(population, y, h_weights)
    h_doses, q_doses = h.dictionary.dose_part(doses), q.dictionary.dose_part(doses)

    def chunk_sums(index: IntArray, near: IntArray, kernel: FloatArray) -> FloatArray:
        x = rows.x[index]
        h_units = h.dictionary.unit_basis(rows.w[index], x)[:, h.dictionary.unit_index]
        q_units = q.dictionary.unit_basis(rows.z[index], x)[:, q.dictionary.unit_index]
        xi, outcome, parts = population.unit_weights[population.units[index]], y[index, None], []
        rest = within[index, None] + total_effect(effects, population.groups[index]) @ h_weights.T
        for dose, weight in zip(near, kernel, strict=True):
            on = weight > 0
            k = xi[on] * ((q_units[on] * q_doses[dose]) @ q.weights.T)
            residual = rest[on] - (h_units[on] * h_doses[dose]) @ h_weights.T
            parts.append([weight[on] @ (k * outcome[on]), weight[on] @ (k * residual)])
        return np.swapaxes(parts, 0, 1)

    sums = _sum_near(population, doses, window, chunk_sums, 2)
    every = population.posterior.rows.a
    density = sum(window(doses, every[p]).sum(axis=1) for p in chunks(len(every))) / len(every)
    empty = ~sums.any(axis=(0, 2))
    sums /= np.where(empty, 1, density)[:, None]
    return LocalMeans(sums[0].T, sums[1].T, empty)


def _targets(
    population: Population, y: FloatArray, h_weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The population's y with its groups' levels evened out, and with their means taken out.

    q does not balance the groups, so PKIPW needs the first. The residuals need the second.
    """
    posterior, index = population.posterior, population.index
    effects = posterior.rows.fixed_effects.effects(y)
    levels = effects - posterior.group_effects @ h_weights.mean(axis=0)
    own, level = y if index is None else y[index], total_effect(levels, population.groups)
    return own - level + level.mean(), own - total_effect(effects, population.groups)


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
    for near, values in map_chunks(visit, chunks(len(order), 1000)):
        sums[:, near] += values
    return sums
