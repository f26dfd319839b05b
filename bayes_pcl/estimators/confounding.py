"""Ordinary regression's curve, and how far hidden confounding has moved it.

Since E[Y - h | A, X] = 0, regression of Y on (A, X) is also regression of h on them. So each draw
of h gives both curves, and most of their noise cancels in the difference. The two share
the link, the weights and the exposure, or the difference would show those and not confounding.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_pcl.base.arrays import FloatArray, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.regression import PlainRegression, regress_plainly
from bayes_pcl.estimators.band import Band
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.estimators.outcome_regression import Centre, Tangent, tangent_at
from bayes_pcl.estimators.support import count_units
from bayes_pcl.inference.earlier import as_refitted


class Ordinary:
    """Regression on the treatment and covariates, averaged over an estimator's population."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.population = estimator, estimator.population
        self.posterior = estimator.posterior

    @cached_property
    def raw(self) -> Features:
        rows = as_refitted(self.posterior.rows, self.posterior.edition)
        return Features(self.posterior.outcome.dictionary, rows, rows.w)

    @cached_property
    def fit(self) -> PlainRegression:
        return regress_plainly(self.raw, self.posterior.policy.working)

    @cached_property
    def centre(self) -> Centre:
        return Centre(self.fit.features.rows, self.fit.features.effects, self.fit.weights)

    def curve(self, doses: FloatArray) -> FloatArray:
        tangent = tangent_at(self.population, doses, self.centre)
        return (tangent.level + tangent.change(self.fit.weights)).mean(axis=0)

    def less_proximal(self, doses: FloatArray, gap: FloatArray) -> FloatArray:
        """Draws of this curve less the proximal one, whose means are `gap` apart.

        Both have the same mean at the rows' own doses, so each is taken relative to that.
        """
        population, posterior = self.population, self.posterior
        centre, weights = Centre.of(posterior), posterior.outcome.weights
        ours, plain = self._relative(doses, centre), self._relative(doses, self.centre)
        fixed, mapping, noise = self._regress_h(centre)
        draws = plain.level + plain.change(fixed + weights @ mapping + noise)
        band = Band(
            population,
            lambda drift: plain.change(drift @ mapping) - ours.change(drift),
            lambda allowance: -allowance(population, doses),
            ours.slope,
            count_units(population, doses, self.estimator.window),
            window=None,
        )
        draws = band.widen(draws - ours.level - ours.change(weights))
        # The two curves also smooth their noise differently, which is no sign of confounding.
        rest = gap - draws.mean(axis=0)
        return draws + rest * (1 + posterior.doubts[2, :, None])

    def _relative(self, doses: FloatArray, centre: Centre) -> Tangent:
        """A function's mean at each dose, less its mean at the rows' own doses."""
        population, dictionary = self.population, self.posterior.outcome.dictionary
        rows, tangent = population.rows, tangent_at(population, doses, centre)

        def own(part: slice) -> FloatArray:
            phi = dictionary(rows.a[part], rows.w[part], rows.x[part])
            return centre.tangent(phi, population.groups[part])

        level, gradient = np.split(population.average(own), [1], axis=1)

        def change(weights: FloatArray) -> FloatArray:
            return tangent.change(weights) - (gradient * weights).sum(axis=1, keepdims=True)

        return Tangent(tangent.level - level, change, tangent.slope)

    def _regress_h(self, centre: Centre) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weights of h's regression are fixed + beta @ mapping + each draw's own noise."""
        posterior, plain, features = self.posterior, self.fit.plain, self.fit.features
        rows, mean = features.rows, np.empty(len(features.rows))
        # The working outcome of any values is offset + scale * values.
        offset, one = (
            replace(posterior.rows, y=np.full(len(rows), y)).linearised(self.fit.index).y
            for y in (0.0, 1.0)
        )

        def products(part: slice, phi: FloatArray) -> FloatArray:
            tangent = centre.tangent(self.raw[part], rows.fixed_effects.groups[part])
            tangent *= (one[part] - offset[part])[:, None]
            tangent[:, 0] += offset[part]
            mean[part] = tangent @ np.append(1, centre.weights)
            return (tangent.T * rows.root[part]) @ phi[:, plain]

        mapping = np.zeros((1 + len(plain), len(plain)))
        mapping[:, plain] = np.asarray(sum(features.map(products))) @ self.fit.smoother
        if not rows.link.bends:
            # The part of h that holds no proxy is its own regression, and cancels exactly.
            mapping[1:][plain] = np.eye(len(plain))[plain]
        slopes, units = np.append(1, centre.weights) @ mapping, rows.dependence.bootstrap_units()
        # Within groups, the constant has nothing to fit.
        slopes[0] *= not rows.fixed_effects
        inner, count = rows.inner(mean), int(units.max()) + 1

        def scores(part: slice, phi: FloatArray) -> FloatArray:
            return sum_by(units[part], phi[:, plain], count, inner[part] - phi @ slopes)

        xi = posterior.rows.bootstrap(posterior.draw_count, posterior.bootstrap_seed)
        noise = np.zeros((posterior.draw_count, len(plain)))
        noise[:, plain] = (xi - 1).T @ np.asarray(sum(features.map(scores))) @ self.fit.smoother
        return mapping[0], mapping[1:], noise
