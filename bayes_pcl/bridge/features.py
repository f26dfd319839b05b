"""A dictionary evaluated on rows: whole when they are few, in chunks when they are many."""

from collections.abc import Callable, Iterator

from bayes_pcl.base.arrays import FloatArray, chunks
from bayes_pcl.base.threads import map_chunks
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
        self._whole = self._compute(slice(None)) if self.cached else None

    def __getitem__(self, part: slice) -> FloatArray:
        return self._compute(part) if self._whole is None else self._whole[part]

    def map[Result](self, function: Callable[[slice, FloatArray], Result]) -> Iterator[Result]:
        """function(rows, their features) for each chunk of rows, in order."""
        return map_chunks(lambda part: function(part, self[part]), chunks(len(self.rows)))

    def _compute(self, part: slice) -> FloatArray:
        return self.dictionary(self.rows.a[part], self.proxies[part], self.rows.x[part])
