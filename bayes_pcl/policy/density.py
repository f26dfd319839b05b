"""Plugged-in policies: any conditional density, turned into the ratio that q needs."""

from collections.abc import Callable

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, weighted_sample

Density = Callable[[FloatArray, IntArray], FloatArray]
"""p(doses[k] | w_i, x_i) for i = index[k]."""
KNOTS, FEW, ENDS, CROWD = 41, 50, 12, 1500  # p(a)'s doses and rows. More cost more calls.


def log_ratio(
    density: Density, a: FloatArray, weight: FloatArray, index: IntArray, rng: np.random.Generator
) -> FloatArray:
    """log p(a_i) / p(a_i | w_i, x_i) at these rows, with p(a) the density's mean over rows."""
    knots = np.unique(np.quantile(a[index], np.linspace(0, 1, KNOTS), method="nearest"))
    distinct = np.unique(a[index])
    tails = np.concatenate([distinct[:ENDS:2], distinct[-ENDS::2]])
    knots = distinct if len(distinct) <= FEW else np.union1d(knots, tails)
    crowd = index[weighted_sample(weight[index], CROWD, rng)]
    grid = density(np.tile(knots, len(crowd)), np.repeat(crowd, len(knots)))
    marginal = grid.reshape(len(crowd), len(knots)).mean(axis=0)
    conditional = density(a[index], index)
    return np.interp(a[index], knots, np.log(marginal + 1e-300)) - np.log(conditional + 1e-300)
