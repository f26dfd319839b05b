"""Sums over a large table's rows in narrow bins of dose, which every later question shares.

A row's weight is shared between the first and the last dose of its bin, by how near it is to each.
Any kernel is then a weighted sum of those ends. That is exact where a bin holds one or two doses,
and otherwise errs by (bin / window)^2 / 4 of the kernel's peak.
"""

from collections.abc import Callable

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.kinds.window import Window

# The bins in the usual window's half-width, and the fewest with which a window may use them.
BINS, LEAST_BINS = 20, 6
BLOCK_ROWS = 1000  # Smaller blocks skip more rows that are far from a dose, in more calls.

ChunkSums = Callable[[IntArray, FloatArray], FloatArray]
"""From some rows and weights (ends, rows) to sums (kinds, ends, draws)."""


class Binned:
    """Each block of bins is summed when a question first comes near it."""

    def __init__(self, a: FloatArray, usual: Window) -> None:
        self.a, self.width, self.order = a, usual.width / BINS, np.argsort(a, kind="stable")
        doses = a[self.order]
        cuts = np.diff(np.floor(usual.place(doses) / self.width)) > 0
        for spike in usual.spikes:
            cuts |= np.diff(doses == spike)
        self.edges = np.concatenate([[0], np.flatnonzero(cuts) + 1, [len(a)]])
        self.ends = np.column_stack([doses[self.edges[:-1]], doses[self.edges[1:] - 1]])
        firsts = np.unique(self.edges[:-1] // BLOCK_ROWS, return_index=True)[1]
        self.blocks = np.append(firsts, len(self.ends))
        self.sums: dict[int, np.ndarray] = {}

    def serves(self, window: Window) -> bool:
        return window.width >= LEAST_BINS * self.width

    def near(self, doses: FloatArray, window: Window, chunk_sums: ChunkSums) -> FloatArray | float:
        """The kernel-weighted sums (kinds, doses, draws), or 0 if no row is near any dose."""
        kernel = window(doses, self.ends.ravel())
        used = np.logical_or.reduceat(kernel.any(axis=0), 2 * self.blocks[:-1])
        wanted, total = np.flatnonzero(used).tolist(), dict[int, FloatArray]()
        pieces = [
            (block, part)
            for block in wanted
            if block not in self.sums
            for part in self._pieces(block)
        ]
        made = map_chunks(lambda piece: self._summed(*piece, chunk_sums), pieces)
        for (block, _), sums in zip(pieces, made, strict=True):
            total[block] = total[block] + sums.astype(float) if block in total else sums
        self.sums |= {block: sums.astype(np.float32) for block, sums in total.items()}
        if not wanted:
            return 0.0
        ends = np.repeat(used, 2 * np.diff(self.blocks))
        every = np.concatenate([self.sums[block] for block in wanted], axis=1)
        return np.stack([kernel[:, ends] @ each for each in every])

    def _pieces(self, block: int) -> list[slice]:
        start, stop = self.edges[self.blocks[block : block + 2]]
        size = -((start - stop) // max(round((stop - start) / BLOCK_ROWS), 1))
        return [slice(start + p.start, start + p.stop) for p in chunks(stop - start, size)]

    def _summed(self, block: int, part: slice, chunk_sums: ChunkSums) -> FloatArray:
        index, (first, last) = self.order[part], self.blocks[block : block + 2]
        own = np.searchsorted(self.edges, np.arange(part.start, part.stop), "right") - 1
        low, high = self.ends[own].T
        share, row = (self.a[index] - low) / np.maximum(high - low, 1e-300), np.arange(len(index))
        weights = np.zeros((last - first, 2, len(index)))
        weights[own - first, 0, row], weights[own - first, 1, row] = 1 - share, share
        return chunk_sums(index, weights.reshape(-1, len(index)))
