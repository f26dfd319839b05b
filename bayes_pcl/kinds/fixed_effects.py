"""Groupings in which each group has a level of its own, and how those levels are taken out.

With D the groups' indicators, values v have the effects alpha of their least squares on D, and
v - D alpha is what varies within groups. D is never dense, so there may be any number of groups.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks, sum_by

# The effects are kept in single precision, so solving more exactly than this gains nothing.
TOLERANCE = 1e-9
MOST_ITERATIONS = 5000

Part = slice | IntArray


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """No grouping at all is allowed, and then nothing is taken out.

    Attributes:
        groups: (rows, groupings). The groups of all groupings are numbered in one run, and the
            grouping with the most comes first.
        precision: How much each row counts, with a mean of about 1.
    """

    groups: IntArray
    precision: FloatArray

    @classmethod
    def of(cls, columns: Iterable[pd.Series | IntArray], precision: FloatArray) -> "FixedEffects":
        codes = [pd.factorize(column, use_na_sentinel=False)[0] for column in columns]
        codes.sort(key=lambda code: -code.max())
        starts = np.cumsum([0, *(code.max() + 1 for code in codes)])[:-1]
        return cls(
            np.column_stack([np.zeros((len(precision), 0), np.intp), *codes]) + starts, precision
        )

    def __bool__(self) -> bool:
        return self.groups.shape[1] > 0

    @cached_property
    def sizes(self) -> FloatArray:
        """The rows in each group, by their precision."""
        each = np.repeat(self.precision, self.groups.shape[1])
        return np.bincount(self.groups.ravel(), each).astype(float)

    def take(self, index: IntArray) -> "FixedEffects":
        return self.of(self.groups[index].T, self.precision[index])

    @cached_property
    def rank(self) -> int:
        """How many levels are free. Exact for two groupings, and an upper bound for more."""
        codes = list((self.groups - self.groups.min(axis=0)).T)
        return sum(
            int(code.max()) + 1 - max((_components(code, c) for c in codes[:place]), default=0)
            for place, code in enumerate(codes)
        )

    def pairing(self) -> FloatArray | float:
        """What sampling weights, given as the precision, must be multiplied by within groups.

        A comparison of two rows should count by the product of their own weights. A weighted
        group mean divides that by the group's total, which biases small groups. So the total is
        put back, except as far as it is the group's own weight and not its rows' luck.
        """
        if not (self and np.ptp(self.precision)):
            return 1.0
        group, overall = self.groups[:, 0], self.precision.mean()
        counts = np.bincount(group)
        means = np.bincount(group, self.precision) / counts
        within = ((self.precision - means[group]) ** 2).sum() / max(len(group) - len(counts), 1)
        between = max(self.precision.var() - within, 1e-300)
        return (means / (overall + (means - overall) * between / (between + within / counts)))[
            group
        ]

    def nested_rank(self, units: IntArray) -> int:
        """The most groups of any one grouping whose groups each lie within a unit."""
        counts = [len(np.unique(grouping)) for grouping in self.groups.T]
        pairs = [len(np.unique(g * (int(units.max()) + 1) + units)) for g in self.groups.T]
        return max((c for c, p in zip(counts, pairs, strict=True) if c == p), default=0)

    def solve(self, parts: Iterable[tuple[Part, FloatArray]], width: int) -> FloatArray:
        """The effects (groups, width) of values that come in chunks of rows."""
        effects = np.zeros((len(self.sizes), width))
        for part, values in parts:
            for grouping in self.groups[part].T:
                present, place = np.unique(grouping, return_inverse=True)
                effects[present] += sum_by(place, values, len(present), self.precision[part])
        for columns in chunks(width, 64):
            effects[:, columns] = self._effects_of_sums(effects[:, columns])
        return effects

    def effects(self, values: FloatArray) -> FloatArray:
        """The effects of one vector or matrix of values."""
        if not self:
            return np.zeros((0, *values.shape[1:]))
        table = values.reshape(len(values), -1)
        solved = self.solve([(slice(None), table)], table.shape[1])
        return solved.reshape(len(solved), *values.shape[1:])

    def within(self, values: FloatArray) -> FloatArray:
        return values - total_effect(self.effects(values), self.groups) if self else values

    @cached_property
    def _system(self) -> tuple[FloatArray, sparse.csr_array, sparse.csr_array]:
        """The first grouping's sizes, its overlap with the rest, and their Schur complement."""
        rows, groupings = self.groups.shape
        starts = np.arange(rows + 1) * groupings
        member = sparse.csr_array(
            (np.repeat(self.precision, groupings) ** 0.5, self.groups.ravel(), starts)
        )
        gram, first = (member.T @ member).tocsr(), int(self.groups[:, 0].max()) + 1
        sizes, shared = self.sizes[:first, None], gram[:first, first:]
        return sizes, shared, (gram[first:, first:] - shared.T @ shared.multiply(1 / sizes)).tocsr()

    def _effects_of_sums(self, sums: FloatArray) -> FloatArray:
        """The first grouping is eliminated exactly, and the rest go by conjugate gradients."""
        sizes, shared, schur = self._system
        first, rest = sums[: len(sizes)], sums[len(sizes) :]
        weight = self.sizes[len(sizes) :, None]
        enough = TOLERANCE**2 * (sums**2 / self.sizes[:, None]).sum(axis=0) + 1e-20
        left, solution = rest - shared.T @ (first / sizes), np.zeros(rest.shape)
        step = left / weight
        size = (left * step).sum(axis=0)
        for _ in range(MOST_ITERATIONS):
            if not (going := size > enough).any():
                break
            pushed = schur @ step
            length = going * size / np.where(going, (step * pushed).sum(axis=0), 1)
            solution += length * step
            left -= length * pushed
            size, before = (left**2 / weight).sum(axis=0), size
            step = left / weight + size / np.where(going, before, np.inf) * step
        return np.vstack([(first - shared @ solution) / sizes, solution])


def total_effect(effects: FloatArray, groups: IntArray) -> FloatArray:
    """For rows in these groups, the sum of their groups' effects."""
    total = np.zeros((len(groups), *effects.shape[1:]), effects.dtype)
    for grouping in groups.T:
        total += effects[grouping]
    return total


def _components(left: IntArray, right: IntArray) -> int:
    """Into how many sets two groupings fall that share no row. Each set costs one free level."""
    start = int(left.max()) + 1
    size = start + int(right.max()) + 1
    links = sparse.coo_array((np.ones(len(left)), (left, start + right)), shape=(size, size))
    return int(connected_components(links, directed=False)[0])
