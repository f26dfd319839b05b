"""What a policy predicts, and the few features of (W, X) that it predicts it from."""

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, principal_axes, standardise
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features

COMPONENTS = 3


def normal_scores(a: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The doses' ranks as standard normal quantiles, with ties broken at random.

    p(a) / p(a | w, x) is the same on any monotone scale. On this one p(a) is known, and skew,
    outliers and spikes are gone.
    """
    ranks = np.empty(len(a))
    ranks[np.lexsort((rng.random(len(a)), a))] = np.arange(len(a))
    return special.ndtri((ranks + 0.5) / len(a))


def policy_features(targets: FloatArray, features: Features) -> FloatArray:
    """Predictors: each target's regression on (W, X), its square, and what else (W, X) holds.

    The regression is a Gaussian process on every proxy and covariate. The width depends on the
    number of targets alone, so one compiled model serves every table.
    """
    dictionary = features.dictionary
    undosed = ~dictionary.has_dose[dictionary.block]
    basis = features[:][:, undosed]
    fit = regress(basis, standardise(targets), dictionary.block[undosed])
    index = standardise(basis @ fit.coefficients)
    raw = np.hstack([features.proxies, features.rows.x])
    raw = raw - index @ np.linalg.lstsq(index, raw, rcond=1e-6)[0]
    leading = raw @ principal_axes(raw, COMPONENTS, share=0.02)
    # A component that the regression has used up stays small.
    components = np.zeros((len(raw), COMPONENTS))
    components[:, : leading.shape[1]] = leading / np.maximum(leading.std(axis=0), 1)
    square = standardise(np.minimum(index**2, 9))
    return np.clip(np.hstack([index, square, components]), -4, 4)
