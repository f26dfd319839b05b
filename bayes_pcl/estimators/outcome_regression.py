"""POR(a) = sum_i xi_i h(a, w_i, x_i), as a linear function of h's weights.

Under a link, h is linearised at the posterior mean, so no draw needs its own pass over the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks, sum_by
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.bridge.form import Outer
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.populations.population import Population
from bayes_pcl.preparing.rows import Rows


@dataclass(frozen=True)
class Tangent:
    """POR is level + change(weights), both (draws, doses).

    Attributes:
        slope: How far POR moves when every row's index moves by 1.
    """

    level: FloatArray
    change: Callable[[FloatArray], FloatArray]
    slope: FloatArray


class Centre:
    """A function at the mean of its weights, with the groups' levels that go with it.

    Args:
        rows: As its least squares saw them.
        effects: The fixed effects of its features.
    """

    def __init__(
        self, rows: Rows, effects: FloatArray, weights: FloatArray, outer: Outer | None = None
    ) -> None:
        self.link, self.effects, self.weights, self.outer = rows.link, effects, weights, outer
        self.levels = rows.fixed_effects.effects(rows.y) - self.effects @ self.weights
        self.typical = [
            own[np.argsort(self.levels[own])[len(own) // 2]] for own in rows.fixed_effects.groups.T
        ]

    @classmethod
    def of(cls, posterior: Posterior) -> "Centre":
        """h."""
        weights = posterior.outcome.weights.mean(axis=0)
        return cls(posterior.linearised, posterior.group_effects, weights, posterior.outer)

    def known(self, groups: IntArray) -> IntArray:
        """A group of median level stands in for an unknown one."""
        return np.where(groups >= 0, groups, np.array(self.typical, np.intp))

    def mean_and_slope(
        self, evaluate: Callable[[FloatArray], FloatArray], groups: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """h and its slope in the index. `evaluate` gives Phi times any weights, as (..., rows)."""
        index = evaluate(self.weights) + total_effect(self.levels, groups)
        if self.outer is None:
            mean = self.link.inverse(index)
            return mean, self.link.slope(mean)
        anchor = evaluate(self.outer.weights) + total_effect(self.outer.levels, groups)
        mean = self.link.inverse(anchor)
        slope = self.link.slope(mean)
        return mean + slope * (index - anchor), slope

    def tangent(self, phi: FloatArray, groups: IntArray) -> FloatArray:
        """For each row, c and then the gradient, where h = c + gradient . beta."""
        groups = self.known(groups)
        mean, slope = self.mean_and_slope(lambda weights: phi @ weights, groups)
        gradient = (phi - total_effect(self.effects, groups)) * slope[:, None]
        return np.column_stack([mean - gradient @ self.weights, gradient])


def tangent_at(population: Population, doses: FloatArray, centre: Centre | None = None) -> Tangent:
    """For h, or for another function in its dictionary."""
    if population.rows.link.bends:
        return _linked(population, doses, centre or Centre.of(population.posterior))
    rows = population.posterior.rows

    def change(weights: FloatArray) -> FloatArray:
        groups = (weights * population.feature_effects).sum(axis=1, keepdims=True)
        return population.mean_of(doses, weights) - groups

    level = population.mean_effects(rows.fixed_effects.effects(rows.y[:, None]))
    return Tangent(level, change, np.ones(len(doses)))


def _linked(population: Population, doses: FloatArray, centre: Centre) -> Tangent:
    rows, dictionary = population.rows, population.posterior.outcome.dictionary
    count = len(population.unit_weights)
    dose_part, width = dictionary.dose_part(doses), int(dictionary.unit_index.max()) + 1

    def by_unit(weights: FloatArray) -> FloatArray:
        return sum_by(dictionary.unit_index, (dose_part * weights).T, width)

    def sums(part: slice) -> tuple[FloatArray, ...]:
        basis = dictionary.unit_basis(rows.w[part], rows.x[part])[:, :width]
        groups, weight = centre.known(population.groups[part]), rows.weight[part]
        means, slopes = centre.mean_and_slope(lambda own: (basis @ by_unit(own)).T, groups)
        means, slopes = means.T, slopes * weight / rows.weight.sum()
        gradient = dose_part * (slopes @ basis)[:, dictionary.unit_index]
        if len(centre.effects):
            gradient -= slopes @ total_effect(centre.effects, groups)
        return sum_by(population.units[part], means, count, weight), gradient, slopes.sum(axis=1)

    totals: list[Any] = [0, 0, 0]
    for parts in map_chunks(sums, chunks(len(rows))):
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    means, gradient, slope = totals
    level = population.unit_weights.T @ means - gradient @ centre.weights
    return Tangent(level, lambda weights: weights @ gradient.T, slope)
