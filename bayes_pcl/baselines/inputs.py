"""The matrices and Gaussian kernels that the baselines share."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, squared_distances
from bayes_pcl.base.limits import MOST_COVARIATE_COLUMNS, require_at_most
from bayes_pcl.bridge.factors import rbf
from bayes_pcl.errors import warn
from bayes_pcl.preparing.rows import Rows

MOST_DENSE_ROWS = 5000
EVERYONE = slice(None)
Chosen = BoolArray | slice
"""The rows that a curve averages over."""


@dataclass(frozen=True)
class Inputs:
    """The dose a, the outcome y, v = (W, X), s = (Z, X), and the doses of the curve."""

    a: FloatArray
    y: FloatArray
    v: FloatArray
    s: FloatArray
    doses: FloatArray
    index: IntArray
    population: Chosen

    @classmethod
    def of(
        cls, rows: Rows, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
    ) -> "Inputs":
        """The rows in random order, so that any slice of them is a random split."""
        index = rng.permutation(rows.sample_index(MOST_DENSE_ROWS, rng))
        if len(index) < len(rows):
            warn(f"This baseline's cost grows fast, so it uses {len(index):,} random rows.")
        a, grid = (rows.treatment.columns(values) for values in (rows.a[index], doses))
        fixed = rows.fixed_effects.take(index)
        require_at_most(len(fixed.sizes), MOST_COVARIATE_COLUMNS, "groups for this baseline")
        groups = (fixed.groups[:, :, None] == np.arange(len(fixed.sizes))).any(axis=1)
        x = np.hstack([rows.x[index], np.sqrt(2) * (groups - groups.mean(axis=0))])
        v, s = (np.hstack([proxies[index], x]) for proxies in (rows.w, rows.z))
        chosen = population if isinstance(population, slice) else population[index]
        return cls(a, rows.y[index], v, s, grid, index, chosen)


def median_distance(points: FloatArray) -> float:
    squares = squared_distances(points[:1000], points[:1000])
    apart = squares[squares > 1e-9]
    return float(np.sqrt(np.median(apart))) if len(apart) else 1.0


def gram(points: FloatArray, factor: float = 1.0, others: FloatArray | None = None) -> FloatArray:
    """The Gaussian kernel (others, points), with a length of `factor` times the median distance."""
    return rbf(points if others is None else others, points, factor * median_distance(points))


def low_rank_root(kernel: FloatArray, most: int = 600) -> FloatArray:
    """F with F F' equal to the kernel matrix, to within 1e-7, by pivoted Cholesky."""
    root, left = np.zeros((min(most, len(kernel)), len(kernel))), np.diag(kernel).copy()
    for rank in range(len(root)):
        pivot = int(left.argmax())
        if left[pivot] < 1e-7:
            return root[:rank].T
        root[rank] = (kernel[pivot] - root[:rank, pivot] @ root[:rank]) / np.sqrt(left[pivot])
        left -= root[rank] ** 2
    return root.T
