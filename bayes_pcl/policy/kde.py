"""The paper's first policy: a kernel density estimate of the dose given (W, X)."""

import itertools

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks, squared_distances, subsample
from bayes_pcl.policy.density import Density

# More rows, or more widths to try, sharpen the density at the cost of their product.
MOST_REFERENCE_ROWS, MOST_TUNING_ROWS = 2000, 400
UNIT_WIDTHS, DOSE_WIDTHS, GROWTH = np.geomspace(0.1, 1.5, 7), np.geomspace(0.06, 0.8, 7), 0.3


def fit_kde(a: FloatArray, v: FloatArray, rng: np.random.Generator) -> Density:
    """p(a | v) = sum_j K(a - a_j) K(v - v_j) / sum_j K(v - v_j), leaving each row itself out.

    The two Gaussian bandwidths maximise the leave-one-out likelihood.
    """
    reference = subsample(len(a), MOST_REFERENCE_ROWS, rng)

    def neighbours(index: IntArray, width: float) -> FloatArray:
        distances = squared_distances(v[index], v[reference])
        distances[index[:, None] == reference] = np.inf
        weights = _bell(distances - distances.min(axis=1, keepdims=True), width)
        return weights / weights.sum(axis=1, keepdims=True)

    def closeness(doses: FloatArray, width: float) -> FloatArray:
        return _bell((doses[:, None] - a[reference]) ** 2, width) / (width * np.sqrt(2 * np.pi))

    tuning = subsample(len(a), MOST_TUNING_ROWS, rng)
    by_unit = {w: neighbours(tuning, w) for w in UNIT_WIDTHS * v.shape[1] ** GROWTH}
    by_dose = {w: closeness(a[tuning], w) for w in DOSE_WIDTHS}
    unit_width, dose_width = max(
        itertools.product(by_unit, by_dose),
        key=lambda pair: np.log(np.einsum("ij,ij->i", by_unit[pair[0]], by_dose[pair[1]])).sum(),
    )

    def density(doses: FloatArray, index: IntArray) -> FloatArray:
        def part_density(part: slice) -> FloatArray:
            rows, where = np.unique(index[part], return_inverse=True)
            points, which = np.unique(doses[part], return_inverse=True)
            near, close = neighbours(rows, unit_width), closeness(points, dose_width)
            return np.einsum("ij,ij->i", near[where], close[which])

        return np.concatenate([part_density(part) for part in chunks(len(index), 1000)])

    return density


def _bell(squares: FloatArray, width: float) -> FloatArray:
    return np.exp(-np.minimum(0.5 * squares / width**2, 60))
