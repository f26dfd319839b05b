"""A bridge f(a, v) = offset + sum_j alpha_j k(a, a_j) k(v, v_j)."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import gram, low_rank_root
from bayes_pcl.baselines.kernel_solver import fit_bridge

LENGTH_FACTORS = (0.7, 1.4, 2.8)


def bridge_on_grid(
    a: FloatArray,
    v: FloatArray,
    s: FloatArray,
    target: FloatArray,
    doses: FloatArray,
    ridge: float | None,
) -> FloatArray:
    """f(dose, v_i), (doses, rows), where E[target - f(A, V) | A, S] = 0."""
    kernels = [gram(a, factor) * gram(v, factor) for factor in LENGTH_FACTORS]
    root, offset = low_rank_root(gram(a) * gram(s)), float(np.mean(target))
    best, alpha = fit_bridge(kernels, root, target - offset, ridge)
    factor = LENGTH_FACTORS[best]
    return offset + (gram(a, factor, doses) * alpha) @ gram(v, factor)
