"""A dictionary evaluated on rows: whole when they are few, in chunks when they are many."""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from bayes_pcl.base.arrays import FloatArray, chunks
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.preparing.rows import Rows

MOST_CACHED_ROWS = 25_000  # A larger table goes in chunks, which is slower and saves memory.


class Features:
    """The rows-by-features matrix of a dictionary, which is never held whole for a large table.

    Attributes:
        effects: If given, these are the features as `Rows.inner` would leave them, and this is
            what was taken out of each in each group.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        rows: Rows,
        proxies: FloatArray,
        effects: np.ndarray | None = None,
    ) -> None:
        self.dictionary = dictionary
        self.rows = rows
        self.proxies = proxies
        self.scaled = effects is not None and bool(np.ptp(rows.root))
        self.effects = np.zeros((0, len(dictionary.block))) if effects is None else effects
        self.cached = len(rows) <= MOST_CACHED_ROWS
        self._whole = self._compute(slice(None)) if self.cached else None

    def __getitem__(self, part: slice) -> FloatArray:
        return self._compute(part) if self._whole is None else self._whole[part]

    def map[Result](self, function: Callable[[slice, FloatArray], Result]) -> Iterator[Result]:
        """function(rows, their features) for each chunk of rows, in order."""
        return map_chunks(lambda part: function(part, self[part]), chunks(len(self.rows)))

    def on(self, rows: Rows) -> "Features":
        """The same plain features, for the same rows with another outcome, precision or groups."""
        same = copy.copy(self)
        same.rows = rows
        return same

    def within(self) -> "Features":
        """As `Rows.inner` leaves them. The constant stays, to carry the doubt about the level."""
        fixed = self.rows.fixed_effects
        if not fixed:
            even = not np.ptp(self.rows.root)
            return (
                self if even else Features(self.dictionary, self.rows, self.proxies, self.effects)
            )
        effects = fixed.solve(self.map(lambda *both: both), len(self.dictionary.block))
        effects[:, 0] = 0
        kept = effects if self.cached else effects.astype(np.float32)
        return Features(self.dictionary, self.rows, self.proxies, kept)

    def _compute(self, part: slice) -> FloatArray:
        features = self.dictionary(self.rows.a[part], self.proxies[part], self.rows.x[part])
        if len(self.effects):
            features -= total_effect(self.effects, self.rows.fixed_effects.groups[part])
        if self.scaled:
            features *= self.rows.root[part, None]
        return features


def group_effects(dictionary: Dictionary, rows: Rows) -> FloatArray:
    """The fixed effects (groups, features) of h's features."""
    if not rows.fixed_effects:
        return np.zeros((0, len(dictionary.block)))
    return Features(dictionary, rows, rows.w).within().effects
