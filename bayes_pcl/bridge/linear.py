"""The part of h that has no prior: the constant, the covariates and their bends.

With B those columns, the moments are built from what is left of the target, the features and the
critic once B is projected out. No covariate can then be shrunk away, however many there are.
B's own weights follow from the others': gamma = (B'B)^+ B'(target - Phi beta).
"""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class LinearPart:
    """It is empty for a bridge whose covariates have a prior.

    Attributes:
        features, instruments: Where B's columns stand in Phi and in Psi.
        inverse: (B'B)^+.
        slopes: (B'B)^+ B'Phi.
    """

    features: IntArray
    instruments: IntArray
    inverse: FloatArray
    slopes: FloatArray

    def complete(self, weights: FloatArray, sums: FloatArray) -> FloatArray:
        """Weights (..., features) with gamma filled in, from the target's sums Psi'target."""
        whole = np.array(weights)
        whole[..., self.features] = 0
        whole[..., self.features] = (
            sums[..., self.instruments] @ self.inverse - whole @ self.slopes.T
        )
        return whole
