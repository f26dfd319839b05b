"""Ordinary flexible regression of Y on (A, X), which ignores the hidden confounder."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, chunks
from bayes_pcl.bridge.evidence import fit_regression
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.linked import gauss_newton
from bayes_pcl.kinds.fixed_effects import total_effect


@dataclass(frozen=True)
class PlainRegression:
    """E[Y | A, X] in h's dictionary, from the features that hold no proxy, through h's own link.

    Attributes:
        features: As its least squares saw them.
        index: Under a link, where each row was linearised.
        smoother: Maps the sums of those features times any target to their weights.
    """

    features: Features
    index: FloatArray
    plain: BoolArray
    smoother: FloatArray
    weights: FloatArray

    def curve(self, doses: FloatArray, chosen: IntArray) -> FloatArray:
        """Its mean at each dose over some of the rows."""
        rows, dictionary = self.features.rows, self.features.dictionary
        fixed, by_dose = rows.fixed_effects, dictionary.dose_part(doses) * self.weights
        levels = fixed.effects(rows.y) - self.features.effects @ self.weights

        def sums(some: IntArray) -> FloatArray:
            basis = dictionary.unit_basis(rows.w[some], rows.x[some])[:, dictionary.unit_index]
            index = basis @ by_dose.T + total_effect(levels, fixed.groups[some])[:, None]
            return rows.weight[some] @ rows.link.inverse(index)

        total = np.sum([sums(chosen[part]) for part in chunks(len(chosen))], axis=0)
        return total / rows.weight[chosen].sum()


def regress_plainly(every: Features, working: IntArray) -> PlainRegression:
    """Under a link, the `working` rows find where to linearise, unless there are groups."""
    rows, dictionary, index = every.rows, every.dictionary, np.zeros(0)
    if rows.link.bends:
        some = every
        if len(working) < len(rows) and not rows.fixed_effects:
            some = Features(dictionary, rows.take(working), rows.w[working])
        simple = (dictionary.fixed | dictionary.linear) & ~dictionary.has_proxy
        index = gauss_newton(some, simple, lambda *at: _solve(*at).weights).on(every)
    return _solve(every.on(rows.linearised(index)).within(), index)


def _solve(features: Features, index: FloatArray) -> PlainRegression:
    rows, dictionary = features.rows, features.dictionary
    plain, y = ~dictionary.has_proxy[dictionary.block], rows.inner(rows.y)

    def products(part: slice, phi: FloatArray) -> FloatArray:
        return phi[:, plain].T @ np.column_stack([phi[:, plain], y[part]])

    both, n = np.asarray(sum(features.map(products))), len(rows) - rows.fixed_effects.rank
    block, weights = dictionary.block[plain], np.zeros(len(plain))
    # Uneven weights are worth fewer rows. Counted in full, their noise would be fitted as ripples.
    share = 1 / rows.weighting_effect(y - rows.root * np.mean(rows.root * y))
    both, total, count = share * both, share * np.array([y @ y]), share * n
    fit = fit_regression(both[:, :-1], both[:, -1:], total, count, block)
    weights[plain] = fit.coefficients[:, 0]
    return PlainRegression(features, index, plain, share * fit.covariance, weights)
