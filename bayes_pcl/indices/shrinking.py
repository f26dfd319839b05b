"""Empirical Bayes for many columns at once: how far to believe each one's score."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray

# The prior is a mixture of 0 and of Normals at these distances either side, each this wide for its
# distance. Finer ones follow the scores' own noise.
NEAREST, RATIO, WIDTH = 0.5, 1.7, 0.35
STEPS = 25  # Of EM. More let a few columns stand out by chance.


def shrunk(scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """E[theta | z] and E[theta^2 | z], for z ~ Normal(theta, 1) along the first axis.

    The prior is fitted to the scores, so it learns how many columns say nothing, and whether the
    rest agree in sign.
    """
    count = int(np.log(max(np.abs(scores).max(), 1) / NEAREST) / np.log(RATIO)) + 2
    distances = NEAREST * RATIO ** np.arange(count)
    centres = np.concatenate([[0], distances, -distances])
    variances, gaps = (WIDTH * centres) ** 2, scores[..., None] - centres
    likelihood = np.exp(-0.5 * gaps**2 / (1 + variances)) / np.sqrt(1 + variances)
    prior = np.append(2 * count, np.ones(2 * count))
    for _ in range(STEPS):
        chances = likelihood * prior + 1e-300
        chances /= chances.sum(axis=-1, keepdims=True)
        prior = chances.mean(axis=0)
    kept = variances / (1 + variances)
    means = centres + kept * gaps
    return (chances * means).sum(axis=-1), (chances * (means**2 + kept)).sum(axis=-1)
