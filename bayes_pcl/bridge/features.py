"""A dictionary evaluated on rows: whole when they are few, in chunks when they are many."""

from collections.abc import Iterator

import numpy as np

from bayes_pcl.arrays import FloatArray, chunks
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.data.rows import Rows

MOST_CACHED_ROWS = 25_000


class Features:
    """The rows-by-features matrix of a dictionary, which is never held whole for a large table."""

    def __init__(self, dictionary: Dictionary, rows: Rows, proxies: FloatArray) -> None:
        self.dictionary = dictionary
        self.rows = rows
        self.proxies = proxies
        self.cached = len(rows) <= MOST_CACHED_ROWS
        self._whole: FloatArray | None = None

    def __getitem__(self, part: slice) -> FloatArray:
        if not self.cached:
            return self._compute(part)
        if self._whole is None:
            self._whole = np.vstack([self._compute(each) for each in chunks(len(self.rows))])
        return self._whole[part]

    def __iter__(self) -> Iterator[tuple[slice, FloatArray]]:
        for part in chunks(len(self.rows)):
            yield part, self[part]

    def _compute(self, part: slice) -> FloatArray:
        return self.dictionary(self.rows.a[part], self.proxies[part], self.rows.x[part])
