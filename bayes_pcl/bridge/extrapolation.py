"""How far a bridge departs from the simple form that could be trusted away from the data."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.features import Features

# A bridge is fitted to bend as little as the rows allow, so it may bend more where there are none.
# Higher covers more at unsupported doses, and widens the ends of sound curves.
UNSEEN_MULTIPLE = 3.0


def nonadditive_size(features: Features, weights: FloatArray) -> float:
    """From the root mean square of what h holds beyond f(a) + g(x) + the linear proxies.

    A bridge that bends or interacts where it was observed may do so in other ways where it was
    not. This is the scale of that doubt.
    """
    dictionary, phi = features.dictionary, features[:]
    simple = (dictionary.unit_index == 0) | dictionary.fixed[dictionary.block]
    simple |= (dictionary.dose_index == 0) & ~dictionary.has_proxy[dictionary.block]
    rest, basis = phi[:, ~simple] @ weights[~simple], phi[:, simple]
    ridge = basis.T @ basis + np.eye(basis.shape[1])
    return UNSEEN_MULTIPLE * float((rest - basis @ np.linalg.solve(ridge, basis.T @ rest)).std())
