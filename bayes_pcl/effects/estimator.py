"""Draws of the curve under one choice of estimator, window and population."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray
from bayes_pcl.effects import allowances
from bayes_pcl.effects.functionals import LocalMeans, Population
from bayes_pcl.effects.support import measure_support
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.window import Window

ESTIMATORS = ("pkdr", "por", "pkipw")


@dataclass(frozen=True)
class Estimator:
    """Everything is in standardised units.

    Attributes:
        index: The fitted rows that make up the population, if they are a subgroup.
        literal: Use the paper's unnormalised form.
    """

    name: str
    population: Population
    window: Window
    index: IntArray | None = None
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
        posterior, weights = self.posterior, self.posterior.outcome.weights
        por = self.population.por(doses, weights)
        doubt = self.population.por(doses, allowances.drift_weights(posterior))
        doubt += allowances.extrapolation(posterior, doses)
        if not local:
            return {"por": por + doubt}
        means = self.local_means(doses, self.population.rows.y, weights)
        return {
            "por": por + doubt,
            "correction": means.residual,
            # With no row near a dose, weighting has nothing to say.
            "pkipw": np.where(means.empty, np.nan, means.outcome) + doubt,
            "pkdr": por
            + means.residual
            + allowances.disagreement(posterior, means.residual)
            + doubt,
        }

    def local_means(self, doses: FloatArray, y: FloatArray, weights: FloatArray) -> LocalMeans:
        means = self.population.literal_means if self.literal else self.population.local_means
        return means(doses, self.window, y, weights)

    def supported(self, doses: FloatArray) -> BoolArray:
        return measure_support(self.posterior, doses, self.window, self.index).supported

    def smoothed(self) -> "Estimator":
        """With a Gaussian window in place of Epanechnikov's, whose slope has corners."""
        if self.window.kernel != "epanechnikov":
            return self
        return replace(self, window=Window("gaussian", self.window.width / np.sqrt(2)))

    def change(self, before: FloatArray, after: FloatArray) -> FloatArray:
        """sum_i xi_i [h(after_i, w_i, x_i) - h(before_i, w_i, x_i)], with the allowances."""
        posterior, rows = self.posterior, self.population.rows
        dictionary = posterior.outcome.dictionary

        def difference(part: slice) -> FloatArray:
            doses = dictionary.dose_part(after[part]) - dictionary.dose_part(before[part])
            return (
                doses * dictionary.unit_basis(rows.w[part], rows.x[part])[:, dictionary.unit_index]
            )

        means = self.population.average(difference)
        weights = posterior.outcome.weights + allowances.drift_weights(posterior)
        # Each row starts at a dose that it did get, so only the new doses can be out of reach.
        typical = np.quantile([before, after], (np.arange(100) + 0.5) / 100, axis=1).T
        start, end = (allowances.extrapolation(posterior, doses).mean(axis=1) for doses in typical)
        return (means * weights).sum(axis=1) + end - start
