"""Ordinary flexible regression of Y on (A, X), which ignores the hidden confounder."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.bridge.evidence import fit_regression
from bayes_pcl.bridge.features import Features


@dataclass(frozen=True)
class PlainRegression:
    """E[Y | A, X] in h's dictionary, from the features that hold no proxy.

    Attributes:
        smoother: Maps the sums of those features times any target to their weights.
    """

    plain: BoolArray
    smoother: FloatArray
    weights: FloatArray


def regress_plainly(features: Features) -> PlainRegression:
    """The features must come from `within`."""
    rows, dictionary = features.rows, features.dictionary
    plain, y = ~dictionary.has_proxy[dictionary.block], rows.inner(rows.y)

    def products(part: slice, phi: FloatArray) -> FloatArray:
        return phi[:, plain].T @ np.column_stack([phi[:, plain], y[part]])

    both, n = np.asarray(sum(features.map(products))), len(rows) - rows.fixed_effects.rank
    block, weights = dictionary.block[plain], np.zeros(len(plain))
    # Uneven weights are worth fewer rows. Counted in full, their noise would be fitted as ripples.
    share = rows.weight.mean() ** 2 / np.mean(rows.weight**2)
    both, total, count = share * both, share * np.array([y @ y]), share * n
    fit = fit_regression(both[:, :-1], both[:, -1:], total, count, block, 1e-3 / count)
    weights[plain] = fit.coefficients[:, 0]
    return PlainRegression(plain, share * fit.covariance, weights)
