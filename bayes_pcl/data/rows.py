"""The fitted rows as standardised numbers, and how they depend on each other."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, subsample


@dataclass(frozen=True)
class Rows:
    """Treatment a, outcome y, treatment proxies z, outcome proxies w and covariates x.

    Attributes:
        levels: 0 for a continuous treatment. Otherwise `a` holds codes from 0 to levels - 1.
        dependence: "independent", "cluster" or "time".
        group: Each row's cluster, or its period in order of time, counted from 0.
    """

    a: FloatArray
    y: FloatArray
    z: FloatArray
    w: FloatArray
    x: FloatArray
    levels: int
    dependence: str
    group: IntArray

    def __len__(self) -> int:
        return len(self.a)

    def take(self, index: IntArray) -> "Rows":
        columns = {name: getattr(self, name)[index] for name in "ayzwx"}
        return replace(self, **columns, group=np.unique(self.group[index], return_inverse=True)[1])

    def sample_index(self, most: int, rng: np.random.Generator) -> IntArray:
        """About `most` rows at random. Rare treatment levels keep up to 50 rows each."""
        index = subsample(len(self), most, rng)
        for level in range(self.levels):
            if (self.a[index] == level).sum() < 50:
                members = np.flatnonzero(self.a == level)
                index = np.union1d(index, members[subsample(len(members), 50, rng)])
        return index
