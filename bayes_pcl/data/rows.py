"""The fitted rows as standardised numbers, and how they depend on each other."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, subsample
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.kinds.window import DEFAULT_BANDWIDTH, Window

# Groups that would get fewer rows than this in a sample are taken whole, or left out.
LEAST_SAMPLED = 50


@dataclass(frozen=True)
class Rows:
    """Treatment a, outcome y, treatment proxies z, outcome proxies w and covariates x.

    Attributes:
        treatment: What the values of `a` mean.
    """

    a: FloatArray
    y: FloatArray
    z: FloatArray
    w: FloatArray
    x: FloatArray
    treatment: Treatment
    dependence: Dependence
    fixed_effects: FixedEffects

    def __len__(self) -> int:
        return len(self.a)

    def take(self, index: IntArray) -> "Rows":
        columns = {name: getattr(self, name)[index] for name in "ayzwx"}
        dependence, fixed = self.dependence.take(index), self.fixed_effects.take(index)
        return replace(self, **columns, dependence=dependence, fixed_effects=fixed)

    def sample_index(self, most: int, rng: np.random.Generator) -> IntArray:
        """About `most` rows at random. Rare treatment levels keep up to 50 rows each."""
        index = subsample(len(self), most, rng)
        if len(self) > most and self.fixed_effects:
            group = self.fixed_effects.groups[:, 0]
            if (count := int(group.max()) + 1) > most / LEAST_SAMPLED:
                index = np.flatnonzero(
                    np.isin(group, subsample(count, count * most // len(self), rng))
                )
        for level in self.treatment.codes:
            if (self.a[index] == level).sum() < 50:
                members = np.flatnonzero(self.a == level)
                index = np.union1d(index, members[subsample(len(members), 50, rng)])
        return index

    def window(self, bandwidth: float = DEFAULT_BANDWIDTH, kernel: str = "epanechnikov") -> Window:
        return self.treatment.window(self.a, bandwidth, kernel)
