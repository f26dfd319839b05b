"""Draws of the curve under one choice of estimator, window and population."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.effects import allowances
from bayes_pcl.effects.functionals import LocalMeans, literal_means, local_means
from bayes_pcl.effects.population import Population
from bayes_pcl.effects.support import count_units, measure_support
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
        y, weights = posterior.rows.y, posterior.outcome.weights
        por = population.por(doses, weights, y)
        doubt = population.por(doses, allowances.drift_weights(posterior))
        doubt += allowances.extrapolation(population, doses)
        units = count_units(population, doses, self.window)

        def finish(draws: FloatArray) -> FloatArray:
            return allowances.few_units(posterior, draws, units) + doubt

        curves = {"por": finish(por + allowances.modification(population, doses))}
        if not local:
            return curves
        means = self.local_means(doses, y, weights)
        correction = means.residual * allowances.trust_in_correction(posterior, units)
        return curves | {
            "correction": means.residual,
            # With no row near a dose, weighting has nothing to say.
            "pkipw": finish(np.where(means.empty, np.nan, means.outcome)),
            "pkdr": finish(por + correction) + allowances.disagreement(posterior, means.residual),
        }

    def local_means(self, doses: FloatArray, y: FloatArray, weights: FloatArray) -> LocalMeans:
        means = literal_means if self.literal else local_means
        return means(self.population, doses, self.window, y, weights)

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
        dictionary = posterior.outcome.dictionary

        def difference(part: slice) -> FloatArray:
            doses = dictionary.dose_part(after[part]) - dictionary.dose_part(before[part])
            return (
                doses * dictionary.unit_basis(rows.w[part], rows.x[part])[:, dictionary.unit_index]
            )

        means = self.population.average(difference)
        # Each row starts at a dose that it did get, so only the new doses can be out of reach.
        start, end = np.quantile([before, after], (np.arange(100) + 0.5) / 100, axis=1).T

        def moved(allowance: Callable[[Population, FloatArray], FloatArray]) -> FloatArray:
            return (allowance(population, end) - allowance(population, start)).mean(axis=1)

        change = (means * posterior.outcome.weights).sum(axis=1) + moved(allowances.modification)
        units = count_units(population, start, self.window).max(keepdims=True)
        change = allowances.few_units(posterior, change[:, None], units)[:, 0]
        drift = (means * allowances.drift_weights(posterior)).sum(axis=1)
        return change + drift + moved(allowances.extrapolation)
