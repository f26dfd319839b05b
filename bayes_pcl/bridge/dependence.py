"""Covariances and bootstrap weights that respect clusters and serial dependence."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.data.rows import Rows

MOST_UNITS = 4096


def pooled_groups(rows: Rows) -> IntArray:
    """Each row's group, with groups merged until there are at most MOST_UNITS.

    A union of independent groups is independent of the other unions, so merging is valid.
    Periods merge with their neighbours. Other groups are scattered by a fixed hash, so that the
    order of the table does not matter.
    """
    count = int(rows.group.max()) + 1
    if count <= MOST_UNITS:
        return rows.group
    if rows.dependence == "time":
        return rows.group * MOST_UNITS // count
    mixed = rows.group.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return ((mixed >> np.uint64(33)) % np.uint64(MOST_UNITS)).astype(np.intp)


def sum_by(group: IntArray, values: FloatArray, count: int) -> FloatArray:
    """The sums of the rows of `values` within each of `count` groups."""
    size = len(group)
    member = sparse.csc_array((np.ones(size), group, np.arange(size + 1)), shape=(count, size))
    return member @ values


def covariance_of_sum(rows: Rows, scores: Iterable[tuple[slice, FloatArray]]) -> FloatArray:
    """The covariance of sum_i score_i: plain, cluster-robust, or with Bartlett's weights."""
    if rows.dependence == "independent":
        return np.asarray(sum(score.T @ score for _, score in scores))
    group = pooled_groups(rows)
    count = int(group.max()) + 1
    sums = np.asarray(sum(sum_by(group[part], score, count) for part, score in scores))
    covariance = sums.T @ sums
    if rows.dependence == "time":
        lags = int(4 * (count / 100) ** (2 / 9))
        for lag in range(1, lags + 1):
            cross = sums[lag:].T @ sums[:-lag]
            covariance += (1 - lag / (lags + 1)) * (cross + cross.T)
    return covariance


def bootstrap_units(rows: Rows) -> IntArray:
    """Which rows share a bootstrap weight: a cluster, or a run of n^(1/3) periods."""
    if rows.dependence != "time":
        return pooled_groups(rows)
    periods = int(rows.group.max()) + 1
    return rows.group // max(round(periods ** (1 / 3)), -(-periods // MOST_UNITS))


def bootstrap_weights(units: int, draws: int, seed: int) -> FloatArray:
    """Standard exponential weights (units, draws), which are Dirichlet(1) once normalised.

    They come straight from the bit stream, which NumPy keeps the same in every release, so a
    saved fit needs to hold only the seed.
    """
    bits = np.random.PCG64(seed).random_raw((units, draws)) >> np.uint64(11)
    return -np.log((bits + 0.5) / 2.0**53)
