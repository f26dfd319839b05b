"""The plain statistics by which a layout is known."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse
from bayes_pcl.kinds.dependence import Dependence

# So many groups must agree, this far from chance toward always. Lower flags related answers.
LEAST_REPEATED, AGREEING = 20, 0.8


def first_slope(y: FloatArray, design: FloatArray, dependence: Dependence) -> tuple[float, float]:
    inverse = pseudo_inverse(design.T @ design)[0]
    slopes = inverse @ (y @ design)
    influence = design @ inverse[0] * (y - design @ slopes)
    variance = dependence.covariance_of_sum([(slice(None), influence[:, None])]).item()
    return float(slopes[0]), float(np.sqrt(variance)) + 1e-12


def goes_with(group: IntArray, values: IntArray) -> bool:
    """Whether the rows of a group have one value, far more often than chance would give."""
    sizes, shares = np.bincount(group), np.bincount(values) / len(values)
    kinds = np.bincount(pd.unique(group * len(shares) + values) // len(shares))
    if (several := sizes > 1).sum() < LEAST_REPEATED:
        return False
    lengths, counts = np.unique(sizes[several], return_counts=True)
    chance = np.average([np.sum(shares**length) for length in lengths], weights=counts)
    return bool((kinds[several] == 1).mean() - chance >= AGREEING * (1 - chance))
