"""The doubt in the indices, as a drift in the treatment's own slopes.

Each fold's weights give the treatment a slightly different slope, in a linear bridge that is
quick to solve again. The jackknife over the folds turns those differences into a covariance.

A skewed index may also follow the confounder along a curve, as when that acts on the log odds of
rare codes. Most rows then have no code, so no function of the index can straighten it. The bias is
of the second order: what the proxies remove, times the share of the index that is not Normal.
"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, descending_eigh, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.indices.folds import FOLDS
from bayes_pcl.kinds.scale import NormalScore

# How much of an index's skew may be a curve, and not chance or the confounder's own skew. Higher
# covers steeper curves, and widens the band where there is none.
CURVED = 0.25


class LinearBridge:
    """Two-stage least squares, for the slopes that it adds to the plain part of h.

    A unit of prior precision on W's slopes keeps a proxy with no signal from running off.

    Args:
        features, weights: h's, on the rows as its least squares sees them.
    """

    def __init__(self, features: Features, weights: FloatArray) -> None:
        self.rows, dictionary, phi = features.rows, features.dictionary, features[:]
        linear = (dictionary.linear | dictionary.fixed & dictionary.has_dose)[dictionary.block]
        self.plain, self.dosed = phi[:, linear], dictionary.has_dose[dictionary.block][linear]
        self.solver = pseudo_inverse(self.plain.T @ self.plain)[0] @ self.plain.T
        own = weights * ~dictionary.has_proxy[dictionary.block]
        self.y = self.rows.inner(self.rows.y) - phi @ own

    def _solved(self, z: FloatArray, w: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each row's weight (terms, rows) in the slopes, and the residuals."""
        z, w = self.rows.inner(z), self.rows.inner(w)
        left, own, y = (v - self.plain @ (self.solver @ v) for v in (z, w, self.y))
        predicted = left @ (pseudo_inverse(left.T @ left)[0] @ (left.T @ w))
        proxies = pseudo_inverse(predicted.T @ predicted + own.T @ own / len(own))[0] @ predicted.T
        dosed = self.solver[self.dosed]
        return dosed - dosed @ w @ proxies, y - own @ (proxies @ y)

    def slopes(self, z: FloatArray, w: FloatArray) -> FloatArray:
        """One for each of the treatment's own terms."""
        return self._solved(z, w)[0] @ self.y

    def errors(self) -> FloatArray:
        """R, such that R'R is the slopes' sampling covariance."""
        weights, residual = self._solved(self.rows.z, self.rows.w)
        covariance = self.rows.dependence.covariance_of_sum([(slice(None), (weights * residual).T)])
        values, axes = descending_eigh(covariance)
        return (axes * np.sqrt(values.clip(0))).T


def jackknife(slopes: FloatArray) -> FloatArray:
    """R (folds, terms), such that R'R is the slopes' covariance."""
    return (slopes - slopes.mean(axis=0)) * np.sqrt(1 - 1 / FOLDS)


def curvature(indices: list[FloatArray]) -> float:
    """The bias that a curve could leave, as a standard deviation and a share of what is removed."""
    scores = ((own, NormalScore.of(own)) for own in indices)
    skews = [1 - np.corrcoef(own, score(own))[0, 1] ** 2 if score else 0 for own, score in scores]
    return CURVED * float(np.mean(skews))
