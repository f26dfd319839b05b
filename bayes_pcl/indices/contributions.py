"""What each column contributes to its kind's indices."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, IntArray, sum_by
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.preparing.sides import Side


def contributions(side: Side, frame: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Each encoded column's weight and share in each index, with those of its normal score.

    A weight is in standard deviations of the index for one of the column. A share is the weight
    times the correlation of the two, so an index's shares add up to 1. A column that is taken as
    it is has an index to itself.
    """
    count, indices = len(side.owner), side.indices
    if indices is None:
        return np.eye(count), np.eye(count)
    columns = ProxyColumns.of(side.encoders, frame, indices.scores)
    sums, rows = columns.times(indices.weights), len(frame)
    weights = indices.weights / sums.std(axis=0)
    shares = weights * columns.sums((sums - sums.mean(axis=0)) / sums.std(axis=0)) / rows
    place = np.append(np.arange(count), list(indices.scores)).astype(int)
    return sum_by(place, weights, count, columns.spread), sum_by(place, shares, count)


def by_share(side: Side, frame: pd.DataFrame) -> IntArray:
    """The proxies, from the one that contributes most."""
    shares = np.bincount(side.owner, contributions(side, frame)[1].mean(axis=1))
    return np.argsort(-shares.round(12), kind="stable")
