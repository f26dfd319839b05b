"""Draws of the curve under one choice of estimator, window and population."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import BoolArray, FloatArray, percentiles
from bayes_pcl.base.threads import own_threads
from bayes_pcl.estimators.band import Allowance, Band
from bayes_pcl.estimators.earlier import rules_of
from bayes_pcl.estimators.functionals import LocalMeans, literal_means, local_means
from bayes_pcl.estimators.outcome_regression import Centre, tangent_at
from bayes_pcl.estimators.support import count_events, count_units, measure_support
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.population import Population


@dataclass(frozen=True)
class Estimator:
    """Everything is in standardised units.

    Attributes:
        literal: Use the paper's unnormalised form.
        wary: Whether a large correction widens the band, as a sign that some bridge is off.
    """

    name: str
    population: Population
    window: Window
    literal: bool = False
    wary: bool = True

    @property
    def posterior(self) -> Posterior:
        return self.population.posterior

    def draws(self, doses: FloatArray) -> FloatArray:
        """E[Y(a)]: (draws, doses)."""
        limits.require_values(self.posterior.draw_count, len(doses))
        distinct, place = np.unique(doses, return_inverse=True)
        with own_threads():
            return self.every(distinct, local=self.name != "por")[self.name][:, place]

    def every(self, doses: FloatArray, local: bool = True) -> dict[str, FloatArray]:
        """All three estimators, and PKDR's "correction" to POR, from one pass over the rows."""
        population, posterior = self.population, self.posterior
        weights, tangent = posterior.outcome.weights, tangent_at(population, doses)
        por = tangent.level + tangent.change(weights)
        units = count_units(population, doses, self.window)

        def read(allowance: Allowance) -> FloatArray:
            return allowance(population, doses)

        band = Band(population, tangent.change, read, tangent.slope, units, self.window)
        near = por.mean(axis=0)
        if posterior.outer is not None:
            # Outside the link even POR may leave the range. The slope is about the distance to it.
            low, high = population.rows.link.bounds
            near = np.clip(near, low + tangent.slope / 2, high - tangent.slope / 2)

        def carried(draws: FloatArray) -> FloatArray:
            return population.rows.link.carry(draws, near)

        curves = {"por": carried(band.widen(por, from_h_alone=True))}
        if not local:
            return curves
        means = self.local_means(doses, weights)
        rules, events = rules_of(posterior), count_events(population, doses, self.window)
        pkdr = band.widen(rules.corrected(posterior, por, means.residual, units, events))
        return curves | {
            "correction": means.residual,
            # With no row near a dose, weighting has nothing to say.
            "pkipw": carried(band.widen(np.where(means.empty, np.nan, means.outcome))),
            "pkdr": carried(pkdr + self.wary * rules.disagreement(posterior, means.residual)),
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
        dictionary, centre = posterior.outcome.dictionary, Centre.of(posterior)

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

        def moved(allowance: Allowance) -> FloatArray:
            gaps = allowance(population, end) - allowance(population, start)
            return gaps.mean(axis=1, keepdims=True)

        def along(weights: FloatArray) -> FloatArray:
            return (gradient * weights).sum(axis=1, keepdims=True)

        units = count_units(population, start, self.window).max(keepdims=True)
        band = Band(population, along, moved, slope, units, self.window)
        return band.widen(level + along(posterior.outcome.weights), from_h_alone=True)[:, 0]
