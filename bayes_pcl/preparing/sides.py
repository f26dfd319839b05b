"""One kind of proxy as the bridges see it: its own columns, or a few indices in their place."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.preparing.encoding import Encoder, encode, encode_unfenced
from bayes_pcl.preparing.proxy_columns import ProxyColumns, Scores

FEW_PROXIES = 2  # So many of one kind are always taken as they are.
# Before a fit, a long list is seen through so many principal components. More follow more of what
# sets censoring, and use up rows.
COMPONENTS = 10


@dataclass(frozen=True, eq=False)
class Indices:
    """A few weighted sums of the columns.

    Attributes:
        weights: (columns, indices), for `ProxyColumns` with these `scores`. New rows get these.
        scales: Each sum is then fenced and standardised, as a proxy is.
        values: The fitted rows' own, each by weights that were learned without it.
        versions: (rows, folds, indices), by each fold's weights. Only the fitting needs them.
    """

    weights: FloatArray
    scores: Scores
    scales: tuple[Scale, ...]
    values: FloatArray
    versions: np.ndarray | None = None

    @property
    def counted(self) -> str:
        return "1 index" if len(self.scales) == 1 else f"{len(self.scales)} indices"

    def take(self, index: IntArray) -> "Indices":
        return replace(self, values=self.values[index], versions=None)


def scaled(scales: tuple[Scale, ...], sums: FloatArray) -> FloatArray:
    """Each index of `sums` (..., indices) by its own scale."""
    return np.stack([scale(sums[..., place]) for place, scale in enumerate(scales)], axis=-1)


@dataclass(frozen=True, eq=False)
class Side:
    """The treatment proxies, or the outcome proxies."""

    encoders: tuple[Encoder, ...]
    indices: Indices | None = None

    @property
    def owner(self) -> IntArray:
        """The proxy of each encoded column."""
        return np.repeat(np.arange(len(self.encoders)), [each.width for each in self.encoders] or 0)

    @property
    def is_many(self) -> bool:
        return len(self.encoders) > FEW_PROXIES or len(self.owner) > limits.MOST_PLAIN_COLUMNS

    @property
    def is_long(self) -> bool:
        """Whether there are too many columns to hold dense, or to take one by one."""
        return self.is_many and len(self.owner) > limits.LONG_LIST

    @property
    def labels(self) -> list[str]:
        """The name of each encoded column. One of two levels is 1 at the level that it names."""
        return [
            f"{each.name} = {each.levels[place]}" if each.levels else each.name
            for each in self.encoders
            for place in range(each.width)
        ]

    @property
    def followed(self) -> tuple[int, ...]:
        """The columns or indices that hold something seen over follow-up."""
        flags = self._followed
        if self.indices is not None:
            flags = self.indices.weights[: len(flags)][flags].any(axis=0)
        return tuple(np.flatnonzero(flags).tolist())

    @property
    def _followed(self) -> np.ndarray:
        return np.array([bool(each.followed) for each in self.encoders], bool)[self.owner]

    def of_fitted(self, frame: pd.DataFrame) -> FloatArray:
        return encode(self.encoders, frame) if self.indices is None else self.indices.values

    def of_new(self, frame: pd.DataFrame) -> FloatArray:
        if (indices := self.indices) is None:
            return encode(self.encoders, frame)
        columns = ProxyColumns.of(self.encoders, frame, indices.scores)
        return scaled(indices.scales, columns.times(indices.weights))

    def unfenced(self, frame: pd.DataFrame, values: FloatArray) -> FloatArray:
        """The `values` of these rows, with nothing pulled in."""
        if self.indices is None:
            return encode_unfenced(self.encoders, frame)
        each = zip(self.indices.scales, values.T, strict=True)
        return np.column_stack([scale.unfenced(own) for scale, own in each])

    def components(self, frame: pd.DataFrame) -> Indices | None:
        """What stands for a long list until a fit learns its indices. It ignores follow-up."""
        if not self.is_many or len(self.owner) <= min(limits.LONG_LIST, len(frame) / 4):
            return None
        early = tuple(each for each in self.encoders if not each.followed) or self.encoders
        columns = ProxyColumns.of(early, frame, {})
        own = columns.components(COMPONENTS)
        weights, sums = np.zeros((len(self.owner), own.shape[1])), columns.times(own)
        weights[~self._followed | self._followed.all()] = own
        scales = tuple(Scale(each.mean(), each.std() + 1e-9) for each in sums.T)
        return Indices(weights, {}, scales, scaled(scales, sums))


def indices_methods(z: Side, w: Side) -> list[str]:
    made = [
        f"the {len(side.encoders):,} {kind} proxies to {side.indices.counted}"
        for kind, side in (("treatment", z), ("outcome", w))
        if side.indices is not None
    ]
    how = (
        "An index was a cross-fitted, shrunken prediction of the treatment, the outcome and the "
        "other kind of proxy. The data chose their number, and the intervals allow for the doubt "
        "in their weights."
    )
    return [f"We reduced {', and '.join(made)}.", how] if made else []
