"""One kind of proxy as a matrix that may be wide and sparse."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_pcl.base.arrays import FloatArray, IntArray, descending_eigh
from bayes_pcl.kinds.scale import NormalScore
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.reading.sparse import is_sparse, present

DENSE_SHARE = 0.25  # With more of its cells filled, a matrix is quicker to multiply whole.
POWER_STEPS = 6  # More find a component that stands out less, and each is a pass over the cells.

Scores = Mapping[int, NormalScore]


@dataclass(frozen=True, eq=False)
class ProxyColumns:
    """The encoded columns, and then any normal scores, as `stored + usual`.

    Attributes:
        usual: Each column's median, which for a rare code is its absence.
        scores: By the encoded column that each is of.
    """

    stored: sparse.csr_array | FloatArray
    usual: FloatArray
    scores: Scores

    @classmethod
    def of(
        cls, encoders: tuple[Encoder, ...], frame: pd.DataFrame, scores: Scores | None = None
    ) -> "ProxyColumns":
        """With no `scores` given, each skewed column gets its own."""
        cells, scored, found = list[_Cells](), list[_Cells](), dict(scores or {})
        for each in encoders:
            for own in _cells(each, frame[each.name]):
                bends = scores is None and not each.followed and own.varied
                if bends and (score := NormalScore.of(own.whole(len(frame)))):
                    found[len(cells)] = score
                if score := found.get(len(cells)):
                    scored.append(
                        _Cells(own.rows, score(own.values), score(np.r_[own.usual]).item())
                    )
                cells.append(own)
        cells += scored
        usual, ends = np.array([c.usual for c in cells]), np.cumsum([len(c.rows) for c in cells])
        if ends[-1] > DENSE_SHARE * len(frame) * len(cells):
            return cls(np.array([c.whole(len(frame)) - c.usual for c in cells]).T, usual, found)
        values = np.concatenate([c.values - c.usual for c in cells])
        places = np.concatenate([c.rows for c in cells]), np.append(0, ends).astype(np.int32)
        return cls(
            sparse.csc_array((values, *places), (len(frame), len(cells))).tocsr(), usual, found
        )

    @property
    def width(self) -> int:
        return len(self.usual)

    def take(self, index: IntArray) -> "ProxyColumns":
        return (
            self if len(index) == self.stored.shape[0] else replace(self, stored=self.stored[index])
        )

    def as_scores(self) -> "ProxyColumns":
        """With each normal score in its column's place."""
        places = np.arange(self.width - len(self.scores))
        places[list(self.scores)] = np.arange(len(places), self.width)
        return ProxyColumns(self.stored[:, places], self.usual[places], {})

    def dense(self, part: slice) -> FloatArray:
        """A few of the columns, whole."""
        stored = self.stored[:, part]
        return (stored if isinstance(stored, np.ndarray) else stored.toarray()) + self.usual[part]

    def times(self, weights: FloatArray) -> FloatArray:
        """The columns @ weights, which may have any further axes."""
        flat = weights.reshape(self.width, -1)
        return (self.stored @ flat + self.usual @ flat).reshape(-1, *weights.shape[1:])

    def sums(self, values: FloatArray) -> FloatArray:
        """The columns' @ values, likewise."""
        flat = values.reshape(len(values), -1)
        sums = self.stored.T @ flat + np.outer(self.usual, flat.sum(axis=0))
        return sums.reshape(-1, *values.shape[1:])

    @cached_property
    def squared(self) -> "ProxyColumns":
        """Each cell's square."""
        stored = self.stored.copy()
        if isinstance(stored, np.ndarray):
            stored *= stored + 2 * self.usual
        else:
            stored.data *= stored.data + 2 * self.usual[stored.indices]
        return ProxyColumns(stored, self.usual**2, {})

    @cached_property
    def spread(self) -> FloatArray:
        """Each column's standard deviation."""
        even = np.full(self.stored.shape[0], 1 / self.stored.shape[0])
        return np.sqrt(np.maximum(self.squared.sums(even) - self.sums(even) ** 2, 0))

    def components(self, count: int) -> FloatArray:
        """Weights (columns, count) of the leading principal components, by subspace iteration."""
        # The start depends on the rows alone, so the order of the columns changes nothing.
        turns = np.outer(np.arange(self.stored.shape[0]) ** 2 % 10_007, np.arange(1, count + 3))
        values = np.cos(turns * 2.399963)
        for _ in range(POWER_STEPS):
            axes = np.linalg.qr(self.sums(values - values.mean(axis=0)))[0]
            values = self.times(axes)
        weights = axes @ descending_eigh(np.atleast_2d(np.cov(values.T)))[1][:, :count]
        return weights * np.where(self.usual @ weights > 0, -1, 1)


@dataclass(frozen=True)
class _Cells:
    """One encoded column: the rows that differ from its usual value, and what they hold."""

    rows: np.ndarray
    values: FloatArray
    usual: float

    @property
    def varied(self) -> bool:
        return len(self.values) > 0 and bool(np.ptp(self.values))

    def whole(self, count: int) -> FloatArray:
        values = np.full(count, self.usual)
        values[self.rows] = self.values
        return values


def _cells(encoder: Encoder, column: pd.Series) -> list[_Cells]:
    if is_sparse(column) and encoder.scale:
        rows, values = present(column)
        return [_Cells(rows, encoder.scale(values), float(encoder.scale(np.zeros(1))[0]))]
    found = []
    for values in encoder(column).T:
        rows = np.flatnonzero(values != (usual := float(np.median(values)))).astype(np.int32)
        found.append(_Cells(rows, values[rows], usual))
    return found
