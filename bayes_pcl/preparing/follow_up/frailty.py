"""A factor on the hazard for each group, with a gamma prior whose spread the groups show.

With O events in a group, and E expected without its factor, the factor's posterior is
Gamma(shape + O, shape + E). That needs only sums, so there may be any number of groups.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, IntArray

# The prior's shape is one over its variance: from groups that differ wildly to none that differ.
SHAPES = np.geomspace(0.25, 1e4, 40)


@dataclass(frozen=True)
class Frailty:
    """One grouping. `observed` and `expected` are for each row."""

    group: IntArray
    observed: FloatArray
    expected: FloatArray
    shape: float

    @classmethod
    def of(cls, group: IntArray, observed: FloatArray, expected: FloatArray) -> "Frailty":
        """The shape maximises the negative binomial likelihood of the groups' events."""
        o, e = (np.bincount(group, each) for each in (observed, expected))
        k = SHAPES[:, None]
        counts = special.gammaln(k + o) - special.gammaln(k)
        evidence = (counts + k * np.log(k / (k + e)) - o * np.log(k + e)).sum(axis=1)
        return cls(group, observed, expected, float(SHAPES[np.argmax(evidence)]))

    def _total(self, values: FloatArray) -> FloatArray:
        return self.shape + np.bincount(self.group, values)[self.group]

    def log_factor(self) -> FloatArray:
        return np.log(self._total(self.observed) / self._total(self.expected))

    def from_others(self) -> FloatArray:
        """The same without each row's own fate, which would otherwise predict itself."""
        observed, expected = (self._total(v) - v for v in (self.observed, self.expected))
        return np.log(observed / expected)

    def doubt(self) -> FloatArray:
        """The posterior standard deviation of each row's log factor."""
        return self._total(self.expected) ** -0.5
