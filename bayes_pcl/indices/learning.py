"""Which weighted sums of each kind of proxy the bridges see, and how many.

Any function of Z is a valid Z, and any function of W a valid W. So weights that were learned from
other rows can cost precision, or miss a confounder, but they break no assumption.

A confounder shows in the treatment, the outcome and both kinds of proxy. Each kind is therefore
regressed, in turn, on the other three. A prediction is kept as an index if it holds in unseen rows,
beyond the indices before it. That finds a small factor that confounds beside a large one that does
not, and keeps a part of W that moves with the treatment though Z cannot predict it.
"""

from dataclasses import replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray, descending_eigh, standardise
from bayes_pcl.base.threads import own_threads
from bayes_pcl.indices.folds import FOLDS, Folds, folds_of, spread_rows, without_covariates
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.preparing.sides import Indices, scaled

MOST_INDICES = 8  # More follow more hidden factors, and each adds width.
# A prediction must hold by this many standard errors. Lower keeps noise, and higher misses a weak
# confounder. Under cross-fitting, chance spreads such a score by about 1.4 and not by 1.
SKILL = 3.0
TURNS = (1, 0, 1, 0)  # W, and then Z. More turns find more factors, and change little else.
MOST_ROWS = 100_000  # More sharpen the weights, and cost memory.
NOTHING_NEW = 0.02  # A target or an index with less of its variance to itself is a repeat.


def with_indices(prepared: Prepared) -> Prepared:
    """The study as the bridges see it. A kind is left alone unless indices save two columns."""
    if not any(side.is_many for side in prepared.sides):
        return prepared
    with own_threads():
        return replace(prepared, indices=_learn(prepared))


def _learn(prepared: Prepared) -> tuple[Indices | None, Indices | None]:
    sides, every = prepared.sides, prepared.with_proxies((), ()).rows
    fold, some = folds_of(every), spread_rows(every, MOST_ROWS)
    rows = every.take(some)
    whole = [ProxyColumns.of(side.encoders, prepared.frame) for side in sides]
    columns, many = [each.take(some) for each in whole], [side.is_many for side in sides]
    starts = [
        _for_each_fold(each.components(1 if reduced else MOST_INDICES))
        for each, reduced in zip(columns, many, strict=True)
    ]
    z, w = (each.times(start[:, 0]) for each, start in zip(columns, starts, strict=True))
    folds = Folds(without_covariates(replace(rows, z=z, w=w)), fold[some])
    weights = list(starts)
    given = _for_each_fold(np.column_stack([rows.treatment.columns(rows.a), rows.y]))
    for side in (side for side in TURNS if many[side]):
        others = columns[1 - side].times(weights[1 - side])
        targets = _in_order(folds, columns[side], np.concatenate([given, others], axis=2))
        found = folds.regress(columns[side], targets)
        kept = _skilled(folds, folds.left(columns[side].times(found)), targets)
        weights[side] = found[..., kept] if kept else starts[side]
    first, second = (
        _indices(own, found, fold) if reduced and found.shape[2] + 1 < len(side.owner) else None
        for own, found, reduced, side in zip(whole, weights, many, sides, strict=True)
    )
    return first, second


def _for_each_fold(values: FloatArray) -> FloatArray:
    return np.repeat(values[:, None], FOLDS, axis=1)


def _in_order(folds: Folds, columns: ProxyColumns, targets: FloatArray) -> FloatArray:
    """Uncorrelated combinations of the targets, from the one that the columns follow most."""
    targets = folds.left(targets)
    targets /= folds.unseen(targets).std(axis=0) + 1e-150
    own = folds.unseen(targets)
    variances, axes = descending_eigh(own.T @ own / len(own))
    whiten = axes[:, variances > NOTHING_NEW] / np.sqrt(variances[variances > NOTHING_NEW])
    root = folds.leftover.rows.root[:, None]
    sums = columns.sums(root * (own @ whiten)) / np.sqrt(columns.squared.sums(root**2))
    return targets @ (whiten @ descending_eigh(sums.T @ sums)[1][:, :MOST_INDICES])


def _skilled(folds: Folds, predictions: FloatArray, targets: FloatArray) -> list[int]:
    """The predictions that hold in unseen rows, each beyond those before it."""
    predicted, own = standardise(folds.unseen(predictions)), folds.unseen(targets)
    dependence, kept = folds.leftover.rows.dependence, list[int]()
    for place in range(own.shape[1]):
        both = np.column_stack([predicted[:, place], own[:, place]])
        new, target = (both - predicted[:, kept] @ np.linalg.lstsq(predicted[:, kept], both)[0]).T
        products = new * target
        spread = dependence.covariance_of_sum(
            [(slice(None), (products - products.mean())[:, None])]
        )
        if new.var() > NOTHING_NEW and products.sum() > SKILL * np.sqrt(spread.item()):
            kept.append(place)
    return kept


def _indices(columns: ProxyColumns, weights: FloatArray, fold: np.ndarray) -> Indices:
    """Each has variance 1 in every fold, and rises with its columns' rarer values."""
    versions = columns.times(weights)
    scale = np.where(columns.usual @ weights.mean(axis=1) > 0, -1, 1) / (
        versions.std(axis=0) + 1e-150
    )
    versions *= scale
    own = np.arange(len(fold)), fold
    scales = tuple(map(Scale.fenced, versions[own].T))
    versions = scaled(scales, versions)
    return Indices(
        (weights * scale).mean(axis=1),
        columns.scores,
        scales,
        versions[own],
        versions.astype(np.float32),
    )
