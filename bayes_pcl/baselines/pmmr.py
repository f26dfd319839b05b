"""Proximal maximum moment restriction (Mastouri et al., 2021)."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs
from bayes_pcl.baselines.kernel_bridge import bridge_on_grid
from bayes_pcl.preparing.prepared import Prepared


def pmmr(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """h minimises r' K r / n^2 + lambda |h|^2, for the kernel K of (A, Z, X) and r = y - h."""
    data = Inputs.of(prepared.rows, doses, rng, population)
    h = bridge_on_grid(data.a, data.v, data.s, data.y, data.doses, ridge=None)
    return h[:, data.population].mean(axis=1)
