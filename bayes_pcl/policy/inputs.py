"""What a policy predicts, and the few features of (W, X) that it predicts it from."""

import numpy as np
from scipy import special

from bayes_pcl.arrays import FloatArray, principal_axes, standardise
from bayes_pcl.bridge.evidence import held_out_fit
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
    """Standardised predictors: each target's regression on (W, X), its square, and components.

    The regression is a Gaussian process on every proxy and covariate, with each row held out
    of its own prediction. The width depends on the number of targets alone, so one compiled
    model serves every table.
    """
    dictionary = features.dictionary
    undosed = ~dictionary.has_dose[dictionary.block]
    targets = standardise(targets)
    index = held_out_fit(features[:][:, undosed], targets, dictionary.block[undosed])
    # With nothing to predict from, a held-out prediction is minus the row's own share of the
    # mean. Scaled up, it would give the dose away.
    informative = ((targets - index) ** 2).mean(axis=0) < 0.995
    index = standardise(index) * informative
    raw = np.hstack([features.proxies, features.rows.x])
    raw = raw - index @ np.linalg.lstsq(index, raw, rcond=None)[0]
    components = np.zeros((len(raw), COMPONENTS))
    axes = principal_axes(raw, COMPONENTS, share=0.02)
    components[:, : axes.shape[1]] = raw @ axes
    square = np.minimum(index**2, 9)
    return np.clip(standardise(np.hstack([index, square, components])), -4, 4)
