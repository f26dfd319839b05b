"""Draws of the curve under one choice of estimator, window and population."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, percentiles
from bayes_pcl.effects import allowances
from bayes_pcl.effects.functionals import LocalMeans, literal_means, local_means
from bayes_pcl.effects.outcome_regression import Centre, tangent_at
from bayes_pcl.effects.population import Population
from bayes_pcl.effects.support import count_events, count_units, measure_support
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.window import Window

ESTIMATORS = ("pkdr", "por", "pkipw")


@dataclass(frozen=True)
class Estimator:
    """Everything is in standardised units.

    Attributes:
        literal: Use the paper's unnormalised form.
    """

    name: str
    population: Population
    window: Window
    literal: bool = False

    @property
    def posterior(self) -> Posterior:
        return self.population.posterior

    def draws(self, doses: FloatArray) -> FloatArray:
        """E[Y(a)]: (draws, doses)."""
        distinct, place = np.unique(doses, return_inverse=True)
        return self.every(distinct, local=self.name != "por")[self.name][:, place]

    def every(self, doses: FloatArray, local: bool = True) -> dict[str, FloatArray]:
        """All three estimators, and PKDR's "correction" to POR, from one pass over the rows."""
        population, posterior = self.population, self.posterior
        weights, tangent = posterior.outcome.weights, tangent_at(population, doses)
        por, units = (
            tangent.level + tangent.change(weights),
            count_units(population, doses, self.window),
        )
        doubt = tangent.change(allowances.drift_weights(posterior))
        doubt += tangent.slope * allowances.extrapolation(population, doses)
        doubt += allowances.censoring(population, doses, self.window)

        def finish(draws: FloatArray, more: FloatArray | float = 0.0) -> FloatArray:
            widened = allowances.few_units(posterior, draws, units) + doubt + more
            return population.rows.link.carry(widened, por.mean(axis=0))

        curves = {"por": finish(por + tangent.slope * allowances.modification(population, doses))}
        if not local:
            return curves
        means = self.local_means(doses, weights)
        trust = allowances.trust_in_correction(
            population, units, count_events(population, doses, self.window)
        )
        return curves | {
            "correction": means.residual,
            # With no row near a dose, weighting has nothing to say.
            "pkipw": finish(np.where(means.empty, np.nan, means.outcome)),
            "pkdr": finish(
                allowances.blend(posterior, por, means.residual, trust),
                allowances.disagreement(posterior, means.residual),
            ),
        }

    def local_means(
        self, doses: FloatArray, weights: FloatArray, target: FloatArray | None = None
    ) -> LocalMeans:
        means = literal_means if self.literal else local_means
        return means(self.population, doses, self.window, weights, target)

    def supported(self, doses: FloatArray) -> BoolArray:
        return measure_support(self.population, doses, self.window).supported

    def smoothed(self) -> "Estimator":
        """With a Gaussian window in place of Epanechnikov's, whose slope has corners."""
        if self.window.kernel != "epanechnikov":
            return self
        return replace(
            self,
            window=replace(self.window, kernel="gaussian", width=self.window.width / np.sqrt(2)),
        )

    def change(self, before: FloatArray, after: FloatArray) -> FloatArray:
        """sum_i xi_i [h(after_i, w_i, x_i) - h(before_i, w_i, x_i)], with the allowances."""
        population, posterior, rows = self.population, self.posterior, self.population.rows
        dictionary, centre = posterior.outcome.dictionary, Centre(posterior)

        def difference(part: slice) -> FloatArray:
            basis = dictionary.unit_basis(rows.w[part], rows.x[part])[:, dictionary.unit_index]
            old, new = (
                centre.tangent(dictionary.dose_part(doses[part]) * basis, population.groups[part])
                for doses in (before, after)
            )
            return np.column_stack([new[:, 1], new - old])

        slope, level, gradient = np.split(population.average(difference), [1, 2], axis=1)
        # Each row starts at a dose that it did get, so only the new doses can be out of reach.
        start, end = (percentiles(doses, rows.weight) for doses in (before, after))

        def moved(allowance: Callable[[Population, FloatArray], FloatArray]) -> FloatArray:
            gaps = allowance(population, end) - allowance(population, start)
            return gaps.mean(axis=1, keepdims=True)

        def along(weights: FloatArray) -> FloatArray:
            return (gradient * weights).sum(axis=1, keepdims=True)

        change = level + along(posterior.outcome.weights) + slope * moved(allowances.modification)
        units = count_units(population, start, self.window).max(keepdims=True)
        doubt = along(allowances.drift_weights(posterior)) + slope * moved(allowances.extrapolation)
        doubt += moved(partial(allowances.censoring, window=self.window))
        return (allowances.few_units(posterior, change, units) + doubt)[:, 0]
