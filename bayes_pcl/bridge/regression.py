"""Ordinary flexible regression of Y on (A, X), which ignores the hidden confounder."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.evidence import fit_regression
from bayes_pcl.bridge.features import Features


def regression_weights(features: Features) -> FloatArray:
    """E[Y | A, X] in h's dictionary, from the blocks that hold no proxy, within any groups."""
    dictionary = features.dictionary
    rows, plain = features.rows, ~dictionary.has_proxy[dictionary.block]
    y = rows.inner(rows.y)

    def products(part: slice, phi: FloatArray) -> FloatArray:
        return phi[:, plain].T @ np.column_stack([phi[:, plain], y[part]])

    both, n = np.asarray(sum(features.map(products))), len(rows) - rows.fixed_effects.rank
    block, totals = dictionary.block[plain], np.array([y @ y])
    weights = np.zeros(len(plain))
    weights[plain] = fit_regression(
        both[:, :-1], both[:, -1:], totals, n, block, 1e-3 / n
    ).coefficients[:, 0]
    return weights
