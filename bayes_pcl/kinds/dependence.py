"""How rows depend on each other: not at all, within clusters, or along a series."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray, IntArray, sum_by
from bayes_pcl.errors import InputError

# More units give a finer bootstrap, and cost memory for every draw.
MOST_UNITS = 4096
# Below this, a robust covariance is itself too uncertain to go unremarked.
FEW_UNITS = 30

Scores = Iterable[tuple[slice, FloatArray]]


@dataclass(frozen=True, eq=False)
class Dependence:
    """Independent rows. The other kinds change what differs.

    Attributes:
        kind: Its name in a saved fit.
        inflates: Whether a sum over rows can vary more than its terms suggest.
        group: Each row's cluster or period, counted from 0. An independent row is its own.
    """

    kind: ClassVar[str] = "independent"
    inflates: ClassVar[bool] = False

    group: IntArray

    @property
    def count(self) -> int:
        return int(self.group.max()) + 1

    def take(self, index: IntArray) -> Self:
        return replace(self, group=np.unique(self.group[index], return_inverse=True)[1])

    def pooled(self) -> IntArray:
        """Each row's group, with groups merged until there are at most MOST_UNITS.

        A union of independent groups is independent of the other unions, so merging is valid.
        Groups are scattered by a fixed hash, so that the order of the table does not matter.
        """
        if self.count <= MOST_UNITS:
            return self.group
        mixed = self.group.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        return ((mixed >> np.uint64(33)) % np.uint64(MOST_UNITS)).astype(np.intp)

    def covariance_of_sum(self, scores: Scores) -> FloatArray:
        """The covariance of sum_i score_i, from the scores of chunks of rows."""
        return np.asarray(sum(score.T @ score for _, score in scores))

    def bootstrap_units(self) -> IntArray:
        """Which rows share a bootstrap weight."""
        return self.pooled()

    def describe(self) -> str:
        """What follows "1,000 rows" in a sentence."""
        return ""

    def notes(self, name: str) -> list[str]:
        """What to tell the user about the column that groups the rows."""
        return []


@dataclass(frozen=True, eq=False)
class Clusters(Dependence):
    kind = "cluster"
    inflates = True
    plural: ClassVar[str] = "clusters"

    def group_sums(self, scores: Scores) -> FloatArray:
        group = self.pooled()
        count = int(group.max()) + 1
        return np.asarray(sum(sum_by(group[part], score, count) for part, score in scores))

    def covariance_of_sum(self, scores: Scores) -> FloatArray:
        sums = self.group_sums(scores)
        return sums.T @ sums

    def describe(self) -> str:
        return f" in {self.count:,} clusters"

    def notes(self, name: str) -> list[str]:
        sizes = np.bincount(self.group).astype(float)
        if len(sizes) < limits.LEAST_GROUPS:
            raise InputError(
                f'{self.kind} "{name}" must have at least {limits.LEAST_GROUPS} different values '
                f"to measure uncertainty, but it has {len(sizes)}."
            )
        effective = sizes.sum() ** 2 / (sizes**2).sum()
        if effective >= FEW_UNITS:
            return []
        return [
            f'{self.kind} "{name}" has {len(sizes)} {self.plural}, worth {effective:.0f} of equal '
            f"size. Fewer than {FEW_UNITS} are too few to measure uncertainty well, so the bands "
            "are rough."
        ]


@dataclass(frozen=True, eq=False)
class Series(Clusters):
    """Periods in order of time. Each is a cluster that also depends on its neighbours."""

    kind = "time"
    plural = "periods"

    def pooled(self) -> IntArray:
        """Periods merge with their neighbours."""
        return self.group if self.count <= MOST_UNITS else self.group * MOST_UNITS // self.count

    def covariance_of_sum(self, scores: Scores) -> FloatArray:
        """With Bartlett's weights."""
        sums = self.group_sums(scores)
        covariance, lags = sums.T @ sums, int(4 * (len(sums) / 100) ** (2 / 9))
        for lag in range(1, lags + 1):
            cross = sums[lag:].T @ sums[:-lag]
            covariance += (1 - lag / (lags + 1)) * (cross + cross.T)
        return covariance

    def bootstrap_units(self) -> IntArray:
        """Runs of n^(1/3) periods."""
        return self.group // max(round(self.count ** (1 / 3)), -(-self.count // MOST_UNITS))

    def describe(self) -> str:
        return ""


def choose_dependence(frame: pd.DataFrame, cluster: str | None, time: str | None) -> Dependence:
    """Clusters allow for any dependence within them, so they come before time."""
    if cluster is not None:
        return Clusters(pd.factorize(frame[cluster])[0])
    if time is not None:
        return Series(pd.factorize(frame[time], sort=True)[0])
    return Dependence(np.arange(len(frame)))
