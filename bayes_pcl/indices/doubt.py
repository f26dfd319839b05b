"""The doubt in the indices, as a drift in the treatment's own slopes.

Each fold's weights give the treatment a slightly different slope, in a linear bridge that is
quick to solve again. The jackknife over the folds turns those differences into a covariance.

A skewed index may also follow the confounder along a curve, as when that acts on the log odds of
rare codes. Most rows then have no code, so no function of the index can straighten it. The bias is
of the second order: what the proxies remove, times the share of the index that is not Normal.
"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.indices.folds import FOLDS
from bayes_pcl.kinds.scale import NormalScore

# How much of an index's skew may be a curve, and not chance or the confounder's own skew. Higher
# covers steeper curves, and widens the band where there is none.
CURVED = 0.25


def linear_slopes(
    features: Features, weights: FloatArray, versions: list[tuple[FloatArray, FloatArray]]
) -> FloatArray:
    """The slopes (versions, treatment terms) that two-stage least squares adds to h's plain part.

    A unit of prior precision on W's slopes keeps a proxy with no signal from running off.

    Args:
        features, weights: h's, on the rows as its least squares sees them.
        versions: Z and W on those rows.
    """
    rows, dictionary, phi = features.rows, features.dictionary, features[:]
    linear = (dictionary.linear | dictionary.fixed & dictionary.has_dose)[dictionary.block]
    plain, dosed = phi[:, linear], dictionary.has_dose[dictionary.block][linear]
    solver = pseudo_inverse(plain.T @ plain)[0] @ plain.T
    y = rows.inner(rows.y) - phi @ (weights * ~dictionary.has_proxy[dictionary.block])
    found = []
    for version in versions:
        z, w = map(rows.inner, version)
        left, own = z - plain @ (solver @ z), w - plain @ (solver @ w)
        predicted = left @ (pseudo_inverse(left.T @ left)[0] @ (left.T @ w))
        precision = predicted.T @ predicted + own.T @ own / len(own)
        found.append(solver[dosed] @ (y - w @ (pseudo_inverse(precision)[0] @ (y @ predicted))))
    return np.array(found)


def jackknife(slopes: FloatArray) -> FloatArray:
    """R (folds, terms), such that R'R is the slopes' covariance."""
    return (slopes - slopes.mean(axis=0)) * np.sqrt(1 - 1 / FOLDS)


def curvature(indices: list[FloatArray]) -> float:
    """The bias that a curve could leave, as a standard deviation and a share of what is removed."""
    scores = ((own, NormalScore.of(own)) for own in indices)
    skews = [1 - np.corrcoef(own, score(own))[0, 1] ** 2 if score else 0 for own, score in scores]
    return CURVED * float(np.mean(skews))
