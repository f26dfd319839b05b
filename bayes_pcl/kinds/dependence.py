"""How rows depend on each other: not at all, within clusters, or along a series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray, IntArray, sum_by
from bayes_pcl.errors import InputError

# More units give a finer bootstrap, and cost memory for every draw.
MOST_UNITS = 4096
# Below this, a robust covariance is itself too uncertain to go unremarked.
FEW_UNITS = 30
# Even rows that repeat each other keep a little variance of their own, so that M has full rank.
MOST_SHARED = 0.98
# Longer runs miss less of a series' dependence, but fewer than this cannot measure a variance.
LEAST_RUNS = 4
# Set so that the memory of an autoregression is about unbiased.
SHORT_SERIES = 8.0

Scores = Iterable[tuple[slice, FloatArray]]
MOST_LOST = 0.6  # Of a sum's variance. Higher widens a long memory's band without end.


@dataclass(frozen=True, eq=False)
class Dependence:
    """Independent rows. The other kinds change what differs.

    Attributes:
        kind: Its name in a saved fit.
        inflates: Whether a sum over rows can vary more than its terms suggest.
        units: What shares a bootstrap weight, in words.
        group: Each row's cluster or period, counted from 0. An independent row is its own.
    """

    kind: ClassVar[str] = "independent"
    inflates: ClassVar[bool] = False
    units: ClassVar[str] = "rows"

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

    def measured(self, shocks: Callable[[], FloatArray]) -> Self:
        """With whatever must be learned from the outcome's shocks (rows, kinds of shock)."""
        return self

    def record(self) -> dict[str, Any]:
        """What was learned, as a saved fit holds it."""
        return {}

    def restored(self, record: dict[str, Any]) -> Self:
        return self

    @property
    def lost_variance(self) -> float:
        """The share of a sum's variance that the bootstrap's units miss."""
        return 0.0

    def shared_variance(self, residual: FloatArray) -> float:
        """The share of the residuals' variance that the rows of a unit have in common."""
        return 0.0

    def remarks(self) -> list[str]:
        """What to tell the user about what was learned."""
        return []

    def methods(self) -> list[str]:
        return [
            "Intervals are equal-tailed 95% credible intervals, and include a Bayesian bootstrap "
            f"of the {self.units}."
        ]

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
    units = "clusters"
    plural: ClassVar[str] = "clusters"

    def group_sums(self, scores: Scores) -> FloatArray:
        group = self.pooled()
        count = int(group.max()) + 1
        return np.asarray(sum(sum_by(group[part], score, count) for part, score in scores))

    def covariance_of_sum(self, scores: Scores) -> FloatArray:
        sums = self.group_sums(scores)
        return sums.T @ sums

    def shared_variance(self, residual: FloatArray) -> float:
        units, residual = self.bootstrap_units(), residual - residual.mean()
        sizes = np.bincount(units).astype(float)
        products = (np.bincount(units, residual) ** 2).sum() - residual @ residual
        # The fit has taken out a level, which costs about one unit's worth.
        pairs = (sizes @ (sizes - 1)) * (1 - 1 / max(len(sizes), 2)) * residual.var()
        return float(np.clip(products / (pairs + 1e-300), 0, MOST_SHARED))

    def describe(self) -> str:
        return f" in {self.count:,} clusters"

    def notes(self, name: str) -> list[str]:
        sizes = np.bincount(self.group).astype(float)
        if len(sizes) < limits.LEAST_GROUPS:
            raise InputError(
                f'{self.kind} "{name}" must have at least {limits.LEAST_GROUPS} different values '
                f"to measure uncertainty, but it has {len(sizes)}."
                + " If it is numbered within strata, give both columns."
                * (self.kind == "cluster")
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
    """Periods in order of time. Each is a cluster that also depends on its neighbours.

    Attributes:
        run: The periods in a bootstrap unit, and one more than the lags of the covariance.
        memory: The mean distance, in periods, between two shocks that move together.
    """

    kind = "time"
    units = "stretches of time"
    plural = "periods"

    run: int = 1
    memory: float = 0.0

    def measured(self, shocks: Callable[[], FloatArray]) -> Self:
        """Politis and White's (2004) run, (1.5 n memory^2)^(1/3), and at least n^(1/3)."""
        count = self.count
        means = sum_by(self.group, shocks(), count) / np.bincount(self.group)[:, None]
        memory = max(map(_memory, means.T))
        run = min((max(1.5 * memory**2, 1) * count) ** (1 / 3), count / LEAST_RUNS)
        return replace(self, run=max(round(run), -(-count // MOST_UNITS)), memory=memory)

    def record(self) -> dict[str, Any]:
        return {"run": self.run, "memory": self.memory}

    def restored(self, record: dict[str, Any]) -> Self:
        return replace(self, run=record["run"], memory=record["memory"])

    def take(self, index: IntArray) -> Self:
        """Periods keep their numbers, and so their distances."""
        return replace(self, group=self.group[index])

    @property
    def lost_variance(self) -> float:
        return min(self.memory / self.run, MOST_LOST)

    def pooled(self) -> IntArray:
        """Periods merge with their neighbours."""
        return self.group if self.count <= MOST_UNITS else self.group * MOST_UNITS // self.count

    def covariance_of_sum(self, scores: Scores) -> FloatArray:
        """Bartlett's weights, which come from summing over every run of periods."""
        sums = self.group_sums(scores)
        run = max(round(self.run * len(sums) / self.count), 1)
        totals = np.pad(sums, ((run, run - 1), (0, 0))).cumsum(axis=0)
        runs = totals[run:] - totals[:-run]
        return runs.T @ runs / run

    def bootstrap_units(self) -> IntArray:
        return self.group // self.run

    def remarks(self) -> list[str]:
        runs = self.count // self.run
        if runs >= FEW_UNITS / 2 or self.count < FEW_UNITS or self.memory < 1:
            return []
        return [
            f"The outcome's shocks last so long that the {self.count:,} periods are worth only "
            f"about {runs} independent stretches. The bands were widened, and are rough."
        ]

    def describe(self) -> str:
        return ""


def _memory(series: FloatArray) -> float:
    """sum |k| rho_k / sum rho_k over the lags k until the autocorrelation dies out.

    A series that is short for its memory seems to forget sooner than it does, since its own mean
    has been taken out. The last factor makes up for that.
    """
    count, series = len(series), series - series.mean()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(series, 2 * count)) ** 2)[: count // 2]
    rho = covariances / (covariances[0] + 1e-300)
    rho = rho[1 : int(np.argmax(np.append(rho, 0) < count**-0.5))]
    total = 1 + 2 * rho.sum()
    return float(2 * (np.arange(len(rho)) + 1) @ rho / total * (1 + SHORT_SERIES * total / count))


def choose_dependence(frame: pd.DataFrame, cluster: str | None, time: str | None) -> Dependence:
    """Clusters allow for any dependence within them, so they come before time."""
    if cluster is not None:
        return Clusters(pd.factorize(frame[cluster])[0])
    if time is not None:
        return Series(pd.factorize(frame[time], sort=True)[0])
    return Dependence(np.arange(len(frame)))
