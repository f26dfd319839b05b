"""Amplitude draws with nothing to compile: start at the mode, and correct by Gibbs sampling.

The Gaussian approximation at the mode is a poor fit to an amplitude that the data bound only
from above. But given the other amplitudes, its exact density is cheap to tabulate.
"""

import numpy as np
from scipy.linalg import lapack

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.evidence import spd_inverse
from bayes_pcl.bridge.likelihood import LARGEST_AMPLITUDE, MomentModel

GRID_POINTS = 80
SWAPS = 6


def sample_amplitudes(
    model: MomentModel,
    mode: FloatArray,
    *,
    chains: int,
    draws: int,
    tune: int,
    draws_per_sweep: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Log amplitudes (chains, draws, blocks). Each sweep serves several draws of the weights."""
    centre, spread = np.log(model.priors.amplitude), model.priors.amplitude_spread
    low = min(centre - 4.5 * spread, mode.min() - spread)
    high = min(max(centre + 4.5 * spread, mode.max() + spread), np.log(LARGEST_AMPLITUDE))
    grid = np.linspace(low, high, GRID_POINTS)
    variances, log_prior = np.exp(2 * grid), model.log_prior(grid)
    roots = [_thin_root(model.block(index)) for index in range(len(mode))]
    sweeps = -(-draws // draws_per_sweep)
    kept = np.empty((chains, tune + sweeps, len(mode)))
    for chain in range(chains):
        state = mode.copy()
        for sweep in range(tune + sweeps):
            state = _trade_places(model, state, rng)
            precision, _ = spd_inverse(model.covariance(state))
            noise = log_prior + rng.gumbel(size=(len(mode), GRID_POINTS))
            for index, root in enumerate(roots):
                # With C + change R R', Woodbury's identity is diagonal in the axes of R' C^-1 R.
                solved = precision @ root
                values, axes, _ = lapack.dsyevd(root.T @ solved)
                solved = solved @ axes
                change = (variances - np.exp(2 * state[index]))[:, None]
                stretch = np.maximum(1 + change * np.maximum(values, 0), 1e-12)
                gain = change / stretch
                twice_log = gain @ (model.moments @ solved) ** 2 - np.log(stretch).sum(axis=1)
                chosen = np.argmax(0.5 * twice_log + noise[index])
                state[index] = grid[chosen]
                precision -= (solved * gain[chosen]) @ solved.T
            kept[chain, sweep] = state
    return np.repeat(kept[:, tune:], draws_per_sweep, axis=1)[:, :draws]


def _trade_places(model: MomentModel, state: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Metropolis moves in which one of the two largest amplitudes swaps with any other.

    Blocks that can stand in for each other make separate modes, which one amplitude at a time
    crosses slowly. The amplitudes share one prior, so only the likelihood decides.
    """
    current = model.log_likelihood(state)
    for _ in range(SWAPS if len(state) > 2 else 0):
        pair = np.argsort(-state, kind="stable")[[rng.integers(2), rng.integers(len(state))]]
        trial = state.copy()
        trial[pair] = state[pair[::-1]]
        proposed = model.log_likelihood(trial)
        if -rng.exponential() < proposed - current:
            state, current = trial, proposed
    return state


def _thin_root(block: FloatArray) -> FloatArray:
    """R with R R' = G_b G_b', less the directions that the moments can hardly see."""
    left, singular, _ = np.linalg.svd(block, full_matrices=False)
    count = max(1, int((singular**2 > min(0.1, 1e-3 * singular[0] ** 2)).sum()))
    return left[:, :count] * singular[:count]
