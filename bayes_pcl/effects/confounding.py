"""Ordinary regression's curve, and how far hidden confounding has moved it.

Since E[Y - h | A, X] = 0, regression of Y on (A, X) is also regression of h on them. So each draw
of h gives both curves, and most of their noise cancels in the difference.
"""

from functools import cached_property

import numpy as np

from bayes_pcl.base.arrays import FloatArray, bootstrap_weights, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.regression import PlainRegression, regress_plainly
from bayes_pcl.effects import allowances
from bayes_pcl.effects.estimator import Estimator
from bayes_pcl.effects.outcome_regression import Centre, tangent_at
from bayes_pcl.effects.support import count_units


class Ordinary:
    """Regression on the treatment and covariates, averaged over an estimator's population."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.population = estimator, estimator.population
        self.posterior = estimator.posterior

    @cached_property
    def features(self) -> Features:
        rows = self.posterior.rows
        return Features(self.posterior.outcome.dictionary, rows, rows.w).within()

    @cached_property
    def fit(self) -> PlainRegression:
        return regress_plainly(self.features)

    def curve(self, doses: FloatArray) -> FloatArray:
        rows, weights = self.posterior.rows, self.fit.weights
        levels = rows.fixed_effects.effects(rows.y) - self.features.effects @ weights
        draws = self.population.mean_of(doses, weights) + self.population.mean_effects(
            levels[:, None]
        )
        return draws.mean(axis=0)

    def less_proximal(self, doses: FloatArray, gap: FloatArray) -> FloatArray:
        """Draws of this curve less the proximal one, whose means are `gap` apart."""
        population, posterior = self.population, self.posterior
        h, rows, centre = posterior.outcome, population.rows, Centre(posterior)

        def own(part: slice) -> FloatArray:
            phi = h.dictionary(rows.a[part], rows.w[part], rows.x[part])
            return np.hstack([centre.tangent(phi, population.groups[part]), phi])

        level, gradient, features = np.split(
            population.average(own), [1, 1 + len(centre.weights)], 1
        )
        tangent, (fixed, mapping, noise) = tangent_at(population, doses), self._regress_h(centre)

        def change(weights: FloatArray, slopes: FloatArray) -> FloatArray:
            observed = (gradient * weights - features * slopes).sum(axis=1, keepdims=True)
            return observed + population.mean_of(doses, slopes) - tangent.change(weights)

        draws = level - tangent.level + change(h.weights, fixed + h.weights @ mapping + noise)
        units = count_units(population, doses, self.estimator.window)
        drift = allowances.drift_weights(posterior)
        draws = allowances.few_units(posterior, draws, units) + change(drift, drift @ mapping)
        draws -= tangent.slope * allowances.extrapolation(population, doses)
        # The two curves also smooth their noise differently, which is no sign of confounding.
        rest = gap - draws.mean(axis=0)
        return draws + rest * (1 + posterior.doubts[2, :, None])

    def _regress_h(self, centre: Centre) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weights of h's regression are fixed + beta @ mapping + each draw's own noise."""
        posterior, plain, rows = self.posterior, self.fit.plain, self.posterior.rows
        raw, mean = Features(posterior.outcome.dictionary, rows, rows.w), np.empty(len(rows))

        def products(part: slice, phi: FloatArray) -> FloatArray:
            tangent = centre.tangent(raw[part], rows.fixed_effects.groups[part])
            mean[part] = tangent @ np.append(1, centre.weights)
            return (tangent.T * rows.root[part]) @ phi[:, plain]

        mapping = np.zeros((1 + len(plain), len(plain)))
        mapping[:, plain] = np.asarray(sum(self.features.map(products))) @ self.fit.smoother
        if not rows.link.bends:
            # The part of h that holds no proxy is its own regression, and cancels exactly.
            mapping[1:][plain] = np.eye(len(plain))[plain]
        slopes, units = np.append(1, centre.weights) @ mapping, rows.dependence.bootstrap_units()
        # Within groups, the constant has nothing to fit.
        slopes[0] *= not rows.fixed_effects
        inner, count = rows.inner(mean), int(units.max()) + 1

        def scores(part: slice, phi: FloatArray) -> FloatArray:
            return sum_by(units[part], phi[:, plain], count, inner[part] - phi @ slopes)

        xi = bootstrap_weights(count, posterior.draw_count, posterior.bootstrap_seed)
        noise = np.zeros((posterior.draw_count, len(plain)))
        noise[:, plain] = (
            (xi - 1).T @ np.asarray(sum(self.features.map(scores))) @ self.fit.smoother
        )
        return mapping[0], mapping[1:], noise
