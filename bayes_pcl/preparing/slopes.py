"""One slope of a plain regression, with its robust standard error."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.kinds.dependence import Dependence


def first_slope(y: FloatArray, design: FloatArray, dependence: Dependence) -> tuple[float, float]:
    inverse = pseudo_inverse(design.T @ design)[0]
    slopes = inverse @ (y @ design)
    influence = design @ inverse[0] * (y - design @ slopes)
    variance = dependence.covariance_of_sum([(slice(None), influence[:, None])]).item()
    return float(slopes[0]), float(np.sqrt(variance)) + 1e-12
