"""A smooth function from noisy means over stretches of its argument.

Its prior is a line, plus a Gaussian process whose length and amplitude are themselves uncertain.
The means' own draws stand for their noise e, so that with m the means' mean and f a prior draw,

    f + K A' (A K A' + Cov(e))^-1 (m + e - A f)

is a draw from the posterior. A takes the mean over each stretch.
"""

import itertools

import numpy as np

from bayes_pcl.base.arrays import FloatArray, normal_draws

# Lengths are in standard deviations of the argument, and amplitudes in the means' own spread.
# Longer or smaller ones would narrow the band whenever the means merely look straight.
LENGTHS, AMPLITUDES = (0.3, 0.6, 1.2), np.geomspace(0.2, 6, 9)
LINE = 30.0  # The line's prior sd, wide enough that it is not shrunk.
# Each process is made of sines and cosines that repeat only well beyond the data.
WAVES, PERIOD = 40, 20.0


def smoothed(means: FloatArray, stretches: FloatArray, at: FloatArray, seed: int) -> FloatArray:
    """Draws (draws, at).

    Args:
        means: (draws, stretches).
        stretches: Evenly spread values of the standardised argument in each, (stretches, points).
    """
    centre, count = means.mean(), len(means)
    unit = means.std() + 1e-300
    means, noise = (means - centre) / unit, np.cov(means.T) / unit**2
    # Fewer draws measure the correlations less well.
    noise += np.diag(np.diag(noise) * len(noise) / count + 1e-9)
    seen, asked = _basis(stretches).mean(axis=1), _basis(at)
    priors = [_scales(*pair) for pair in itertools.product(LENGTHS, AMPLITUDES)]
    totals, mean = [(seen * each**2) @ seen.T + noise for each in priors], means.mean(axis=0)
    evidence = np.array(
        [-np.linalg.slogdet(c)[1] - mean @ np.linalg.solve(c, mean) for c in totals]
    )
    chances = np.exp((evidence - evidence.max()) / 2).cumsum()
    normal = normal_draws(1 + seen.shape[1], count, seed).T
    ranks = (normal[:, 0].argsort().argsort() + 0.5) / count
    chosen, weights = np.searchsorted(chances, ranks * chances[-1]), normal[:, 1:]
    for place in np.unique(chosen):
        own, scales = chosen == place, priors[place]
        prior = weights[own] * scales
        pull = np.linalg.solve(totals[place], (means[own] - prior @ seen.T).T).T
        weights[own] = prior + pull @ seen * scales**2
    return centre + unit * weights @ asked.T


def _frequencies() -> FloatArray:
    return 2 * np.pi * (np.arange(WAVES) + 0.5) / PERIOD


def _basis(values: FloatArray) -> FloatArray:
    values = values[..., None]
    angles = values * _frequencies()
    return np.concatenate([np.ones_like(values), values, np.cos(angles), np.sin(angles)], axis=-1)


def _scales(length: float, amplitude: float) -> FloatArray:
    """The prior standard deviation of each weight, from the spectrum of exp(-d^2 / 2 length^2)."""
    power = np.exp(-0.5 * (length * _frequencies()) ** 2)
    return np.concatenate([[LINE, LINE], np.tile(amplitude * np.sqrt(power / power.sum()), 2)])
