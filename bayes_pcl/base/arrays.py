"""Array type names, and the small array routines that several layers share."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

# Not a power of two, at which the columns of a chunk would compete for one line of the cache.
CHUNK_ROWS = 2000
NEGLIGIBLE = 1e-4  # A direction with less of the variance is dropped. Lower is slower.
# Each use of random numbers after a fit adds its own to the fit's seed. Saved fits rely on these.
Stream = IntEnum("Stream", "NEW_ROWS MISFIT UNITS GROUPS CENSORING REPLICATES VIOLATIONS SMOOTHER")


def chunks(count: int, size: int = CHUNK_ROWS) -> Iterator[slice]:
    """Consecutive slices that cover range(count)."""
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def subsample(count: int, most: int, rng: np.random.Generator) -> IntArray:
    """Every index when there are few, otherwise `most` of them at random, in order."""
    if count <= most:
        return np.arange(count)
    return np.sort(rng.choice(count, most, replace=False))


def standardise(values: FloatArray) -> FloatArray:
    """Columns with mean 0 and variance 1. A constant column becomes 0."""
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)


def principal_axes(values: FloatArray, most: int, share: float = NEGLIGIBLE) -> FloatArray:
    """The leading eigenvectors of the covariance that each hold over `share` of the variance."""
    if values.shape[1] == 0:
        return np.zeros((0, 0))
    centred = values - values.mean(axis=0)
    variances, axes = descending_eigh(centred.T @ centred)
    return axes[:, : min(most, int((variances > share * variances.sum()).sum()))]


def descending_eigh(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues from largest to smallest, and eigenvectors with a reproducible sign.

    LAPACK's signs can flip with rounding error, which would give one seed two answers.
    """
    values, vectors = np.linalg.eigh(matrix)
    probe = np.cos(np.arange(len(values)) * 2.399963)
    return values[::-1], (vectors * np.where(probe @ vectors < 0, -1.0, 1.0))[:, ::-1]


def squared_distances(left: FloatArray, right: FloatArray) -> FloatArray:
    """Squared Euclidean distance from each row of `left` to each row of `right`."""
    distances = left @ (-2 * right.T)
    distances += (left**2).sum(axis=1)[:, None]
    distances += (right**2).sum(axis=1)
    return np.maximum(distances, 0, out=distances)


def sum_by(
    group: IntArray, values: FloatArray, count: int, weight: FloatArray | None = None
) -> FloatArray:
    """The sums of the rows of `values`, each times its weight, within each of `count` groups."""
    size = len(group)
    weight = np.ones(size) if weight is None else weight
    member = sparse.csc_array((weight, group, np.arange(size + 1)), shape=(count, size))
    return member @ values


def bootstrap_weights(units: int, draws: int, seed: int) -> FloatArray:
    """Standard exponential weights (units, draws), which are Dirichlet(1) once normalised.

    They come straight from the bit stream, which NumPy keeps the same in every release, so a
    saved fit needs to hold only the seed.
    """
    bits = np.random.PCG64(seed).random_raw((units, draws)) >> np.uint64(11)
    return -np.log((bits + 0.5) / 2.0**53)


def to_single_precision(draws: FloatArray) -> FloatArray:
    """Rounded far inside their Monte Carlo error, so that they are saved in half the space."""
    return draws.astype(np.float32).astype(np.float64, order="C")


def normal_draws(count: int, draws: int, seed: int) -> FloatArray:
    """Standard normal values (count, draws) with mean 0, as reproducible as the bootstrap's."""
    values = special.ndtri(np.exp(-bootstrap_weights(count, draws, seed)).clip(max=1 - 1e-16))
    return values - values.mean(axis=1, keepdims=True)


def pseudo_inverse(gram: FloatArray, floor: float = 0.0) -> tuple[FloatArray, int]:
    """The inverse of a Gram matrix in the directions that it really has, and their number."""
    values, vectors = np.linalg.eigh(gram)
    real = values > max(1e-9 * values.max(initial=0), floor)
    return (vectors[:, real] / values[real]) @ vectors[:, real].T, int(real.sum())


def weighted_sample(weight: FloatArray, most: int, rng: np.random.Generator) -> IntArray:
    """Indices in proportion to their weights, as many as the weights are worth, up to `most`."""
    if not np.ptp(weight):
        return subsample(len(weight), most, rng)
    count = min(int(weight.sum() ** 2 / (weight @ weight)), most)
    order = rng.permutation(len(weight))
    places = (np.arange(count) + rng.random()) / count * weight.sum()
    return np.sort(order[np.searchsorted(weight[order].cumsum()[:-1], places)])


def percentiles(values: FloatArray, weight: FloatArray) -> FloatArray:
    """100 values, each of which stands for a hundredth of the weight."""
    shares = (np.arange(100) + 0.5) / 100
    if not np.ptp(weight):
        return np.quantile(values, shares)
    return np.quantile(values, shares, weights=weight, method="inverted_cdf")


def third_nearest(observed: FloatArray, doses: FloatArray) -> FloatArray:
    """The distance from each of `doses` to the third nearest of some sorted values."""
    padded = np.pad(observed, 3, constant_values=np.inf)
    neighbours = padded[np.searchsorted(observed, doses)[:, None] + np.arange(6)]
    return np.sort(np.abs(neighbours - doses[:, None]), axis=1)[:, 2]
