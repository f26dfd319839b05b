"""Runs of a sampler: thinning them, and judging whether they have mixed."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bayes_pcl.base.arrays import FloatArray

# ArviZ's own advice, which is that of Vehtari et al. (2021).
MOST_RHAT, LEAST_EFFECTIVE_DRAWS = 1.01, 400


@dataclass(frozen=True)
class Run:
    """Draws of one model. Every array starts with the axes (chain, draw).

    Attributes:
        parameters: The log amplitudes, or the policy's parameters end to end.
        added: Any variables that the user added to the model.
    """

    parameters: FloatArray
    stats: dict[str, np.ndarray]
    added: dict[str, xr.DataArray] = field(default_factory=dict)

    def followed_by(self, other: "Run") -> "Run":
        stats = {key: np.hstack([values, other.stats[key]]) for key, values in self.stats.items()}
        return Run(np.hstack([self.parameters, other.parameters]), stats)

    def thinned(self, draws: int) -> "Run":
        """Evenly spaced draws, which keep every divergence.

        BFMI compares each energy with the one before, so the energies are not thinned: they are
        those of each chain's last iterations.
        """
        chains, count = self.parameters.shape[:2]
        every = np.s_[:, :: count // draws]
        stats = {key: values[every].copy() for key, values in self.stats.items()}
        stats["diverging"] = self.stats["diverging"].reshape(chains, draws, -1).any(axis=2)
        if "energy" in stats:
            stats["energy"] = self.stats["energy"][:, -draws:].copy()
        added = {name: values[every] for name, values in self.added.items()}
        return Run(self.parameters[every].copy(), stats, added)


def mixing(draws: FloatArray, tails: bool = True) -> tuple[float, float]:
    """The largest R-hat and the least effective sample size, of the bulk and any `tails`.

    Args:
        draws: (chain, draw, quantity). A quantity that never varies was fixed, and is left out.
    """
    from arviz_stats.base import array_stats

    draws = draws[..., np.ptp(draws, axis=(0, 1)) != 0]
    if not draws.size:
        return 1.0, float(draws.shape[0] * draws.shape[1])
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    axes = {"chain_axis": 0, "draw_axis": 1}
    # In a very short run, a chain may never move.
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = float(
            np.nan_to_num(array_stats.rhat(draws, **axes), nan=np.inf, posinf=np.inf).max()
        )
        size = float(np.nan_to_num(array_stats.ess(draws, **axes)).min())
    if tails and has_mixed(rhat, size):
        sizes = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
        size = min(size, float(np.nan_to_num(sizes).min()))
    return rhat, size


def has_mixed(rhat: float, size: float) -> bool:
    return bool(rhat < MOST_RHAT and size >= LEAST_EFFECTIVE_DRAWS)
