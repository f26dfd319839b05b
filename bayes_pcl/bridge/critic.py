"""The critic of the min-max problem: which moments are tested, and how much each counts."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, descending_eigh
from bayes_pcl.bridge.evidence import fit_regression

BLOCK_FLOOR = 3.0  # Every block keeps this much weight. More tests more, and dilutes the rest.
LEAST_EIGENVALUE = 0.035  # Lower keeps moments that hardly count, and each costs time.


@dataclass(frozen=True)
class Critic:
    """The kernel K = U diag(eigenvalues) U', whose orthonormal U is Psi @ rotation."""

    rotation: FloatArray
    eigenvalues: FloatArray

    @property
    def weights(self) -> FloatArray:
        """How much each moment counts in the inner maximum r' K (K + I)^-1 r."""
        return self.eigenvalues / (1 + self.eigenvalues)


def decompose(gram: FloatArray, variances: FloatArray, most: int) -> Critic:
    """The leading eigen-directions of K = Psi diag(variances) Psi', from gram = Psi'Psi."""
    root = np.sqrt(variances)
    values, vectors = descending_eigh(gram * np.outer(root, root))
    count = min(most, int((values > LEAST_EIGENVALUE).sum()))
    return Critic(root[:, None] * vectors[:, :count] / np.sqrt(values[:count]), values[:count])


def learn_kernel(
    gram: FloatArray,
    cross: FloatArray,
    n: int,
    block: IntArray,
    design_effect: float,
    quiet: FloatArray,
) -> FloatArray:
    """The variances with which Psi best predicts standardised targets T. `cross` is Psi'T.

    Dependent rows count as n / design_effect independent ones. Otherwise the critic would learn
    the clusters' noise as if it were signal. `quiet` is each target's own effect over that one.
    """
    count = n / design_effect
    totals = np.full(cross.shape[1], count)
    gram_share, cross_share = gram / design_effect, cross / design_effect
    fit = fit_regression(gram_share, cross_share, totals, count, block, BLOCK_FLOOR, quiet)
    return fit.variances
