"""Amplitude draws with nothing to compile: start at the mode, and correct by Gibbs sampling.

The Gaussian approximation at the mode is a poor fit to an amplitude that the data bound only
from above. But given the other amplitudes, its exact density is cheap to tabulate.
"""

import numpy as np
from scipy.linalg import lapack

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.evidence import spd_inverse
from bayes_pcl.bridge.likelihood import LARGEST_AMPLITUDE, MomentModel

GRID_POINTS, GRID_REACH = 80, 4.5  # The second is in prior spreads. Finer is slower.
SWAPS = 6  # In each sweep. More cross between modes sooner, and each costs a factorisation.
UNSEEN, UNSEEN_SHARE = 0.1, 1e-3  # Lower keeps more of a block's directions, and is slower.


def amplitude_grid(model: MomentModel, mode: FloatArray) -> FloatArray:
    centre, spread = np.log(model.priors.amplitude), model.priors.amplitude_spread
    low = min(centre - GRID_REACH * spread, mode.min() - spread)
    high = min(max(centre + GRID_REACH * spread, mode.max() + spread), np.log(LARGEST_AMPLITUDE))
    return np.linspace(low, high, GRID_POINTS)


def gibbs_sweeps(
    model: MomentModel, mode: FloatArray, chains: int, sweeps: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Log amplitudes (chains, sweeps, blocks), and the log density on the grid that each had."""
    grid = amplitude_grid(model, mode)
    variances, log_prior = np.exp(2 * grid), model.log_prior(grid)
    roots = [_thin_root(model.block(index)) for index in range(len(mode))]
    kept = np.empty((chains, sweeps, len(mode)))
    densities = np.empty((*kept.shape, GRID_POINTS))
    for chain in range(chains):
        state = mode.copy()
        for sweep in range(sweeps):
            state = _trade_places(model, state, rng)
            precision, _ = spd_inverse(model.covariance(state))
            noise, density = rng.gumbel(size=(len(mode), GRID_POINTS)), densities[chain, sweep]
            for index, root in enumerate(roots):
                # With C + change R R', Woodbury's identity is diagonal in the axes of R' C^-1 R.
                solved = precision @ root
                values, axes, _ = lapack.dsyevd(root.T @ solved)
                solved = solved @ axes
                change = (variances - np.exp(2 * state[index]))[:, None]
                stretch = np.maximum(1 + change * np.maximum(values, 0), 1e-12)
                gain = change / stretch
                twice_log = gain @ (model.moments @ solved) ** 2 - np.log(stretch).sum(axis=1)
                density[index] = 0.5 * twice_log + log_prior
                chosen = np.argmax(density[index] + noise[index])
                state[index] = grid[chosen]
                precision -= (solved * gain[chosen]) @ solved.T
            kept[chain, sweep] = state
    return kept, densities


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
    kept, _ = gibbs_sweeps(model, mode, chains, tune - (-draws // draws_per_sweep), rng)
    return np.repeat(kept[:, tune:], draws_per_sweep, axis=1)[:, :draws]


def _trade_places(model: MomentModel, state: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Metropolis moves in which one of the two largest amplitudes swaps with any other.

    Blocks that can stand in for each other make separate modes, which one amplitude at a time
    crosses slowly. The amplitudes share one prior, so only the likelihood decides.
    """
    current = model.log_likelihood(state)
    for _ in range(SWAPS if len(state) > 2 else 0):
        pair = np.argsort(-state, kind="stable")[[rng.integers(2), rng.integers(len(state))]]
        threshold = -rng.exponential()
        if state[pair[0]] == state[pair[1]]:
            continue
        trial = state.copy()
        trial[pair] = state[pair[::-1]]
        proposed = model.log_likelihood(trial)
        if threshold < proposed - current:
            state, current = trial, proposed
    return state


def _thin_root(block: FloatArray) -> FloatArray:
    """R with R R' = G_b G_b', less the directions that the moments can hardly see."""
    left, singular, _ = np.linalg.svd(block, full_matrices=False)
    count = max(1, int((singular**2 > min(UNSEEN, UNSEEN_SHARE * singular[0] ** 2)).sum()))
    return left[:, :count] * singular[:count]
