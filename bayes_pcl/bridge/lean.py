"""The lean toward regression that many moments give, and its removal.

A proxy's noise is in both the residual r and the design G = U'Phi, so each moment pulls a little
toward regression on that proxy. As in limited-information maximum likelihood, the part of G that
the moments' own error explains is taken out. With b the weights at the mode, and g = t - G b:

    c = cov(Phi, r) / var(r)  for the features that hold a proxy, and 0 for the rest
    G - g c'  and  t - g (c'b)  take the place of G and t

q balances W in the sample, chance and all, so PKDR's correction would bring the lean back. So q is
fitted to balance W less c r, which has the same mean given (A, Z, X).
"""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.features import Features


@dataclass(frozen=True)
class Lean:
    """For h at some weights. A sample of the rows serves.

    Attributes:
        sample: h's features on those rows, as its least squares sees them.
        partner: What multiplies a row's noise in the moments' error. It holds the row's own
            residual, and a share of those of its unit.
    """

    sample: Features
    weights: FloatArray
    residual: FloatArray
    partner: FloatArray

    @classmethod
    def of(cls, sample: Features, weights: FloatArray, bunching: float) -> "Lean":
        """`bunching` is how many rows of its own unit, with itself, a moment adds to a row."""
        rows = sample.rows
        residual = rows.inner(rows.y) - sample[:] @ weights
        partner = residual * rows.weight
        if rows.dependence.inflates:
            units, root = rows.dependence.bootstrap_units(), np.sqrt(rows.weight)
            sizes, own = np.bincount(units), residual * root
            others = max(float(sizes @ (sizes - 1)) / len(rows), 1)
            share = np.clip((bunching - 1) / others, 0, 1)
            partner = partner + share * root * (np.bincount(units, own)[units] - own)
        return cls(sample, weights, residual, partner)

    def removed(self, moments: FloatArray, design: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From h's t and G."""
        dictionary, misfit = self.sample.dictionary, moments - design @ self.weights
        slopes = self.partner @ self.sample[:] / (self.partner @ self.residual + 1e-300)
        slopes *= dictionary.has_proxy[dictionary.block]
        return moments - misfit * (slopes @ self.weights), design - np.outer(misfit, slopes)

    def chance_balance(self, others: Features) -> FloatArray:
        """The part of Phi'Psi that c r gives, for q's plain features Psi on the same rows."""
        rows, dictionary = self.sample.rows, self.sample.dictionary
        scores, partner = rows.root * self.residual, rows.root * self.partner / rows.weight
        basis = dictionary.unit_basis(rows.w, rows.x)
        slopes = (partner * rows.weight) @ basis / (partner @ scores + 1e-300)
        slopes = slopes[dictionary.unit_index] * dictionary.has_proxy[dictionary.block]
        sums = (dictionary.dose_basis(rows.a).T * scores) @ others[:]
        return (slopes * dictionary.scale)[:, None] * sums[dictionary.dose_index]
