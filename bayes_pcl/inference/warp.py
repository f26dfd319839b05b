"""Coordinates in which each log amplitude is about standard normal.

A block that the data need has a narrow posterior. One that they may not need has a long, flat tail
toward zero, which NUTS crosses slowly with the step that the narrow part allows. The warp changes
the sampler's coordinates and not the model, so a rough one costs only speed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference.laplace import amplitude_grid, gibbs_sweeps

# A longer pilot is likelier to find a rare mode.
PILOT_SWEEPS = 60
# More knots follow a marginal more closely, but bend more sharply and so shorten the step.
KNOTS, KNOT_STEP = 11, 0.8
# The most that a slope may be over the prior's, and over a neighbour's. Higher crosses between two
# modes more quickly, and makes cliffs at which the sampler diverges.
STEEPEST, SHARPEST = 1.3, 1.8
FIRST_KNOT = -KNOT_STEP * (KNOTS - 1) / 2


@dataclass(frozen=True)
class Warp:
    """For each amplitude, a rising function whose slope is linear between knots.

    Attributes:
        values, slopes: (amplitudes, knots). The slope is constant beyond the outer two knots.
    """

    values: FloatArray
    slopes: FloatArray

    @classmethod
    def of(cls, model: MomentModel, mode: FloatArray, rng: np.random.Generator) -> "Warp":
        """From each log amplitude's marginal in a short run of the Gibbs sampler."""
        grid, spread = amplitude_grid(model, mode), model.priors.amplitude_spread
        _, densities = gibbs_sweeps(model, mode, 1, PILOT_SWEEPS, rng)
        marginals = special.softmax(densities[0], axis=-1).mean(axis=0)
        inner = FIRST_KNOT + KNOT_STEP * np.arange(1, KNOTS - 1)
        chances = special.ndtr([inner - KNOT_STEP / 2, inner + KNOT_STEP / 2, 0 * inner])
        edges = grid + (grid[1] - grid[0]) / 2
        low, high, median = np.stack(
            [np.interp(chances, each.cumsum(), edges) for each in marginals], axis=1
        )
        slopes = np.maximum(high - low, (grid[1] - grid[0]) / 4) / KNOT_STEP
        apart = np.abs(inner[:, None] - inner) / KNOT_STEP
        slopes = (np.minimum(slopes, STEEPEST * spread)[:, None] * SHARPEST**apart).min(axis=2)
        slopes = np.pad(slopes, ((0, 0), (1, 1)), "edge")
        values = KNOT_STEP * (slopes.cumsum(axis=1) - slopes / 2)
        return cls(values + median[:, :1] - values[:, KNOTS // 2, None], slopes)

    def __call__(self, point: FloatArray) -> FloatArray:
        """The log amplitudes, for points (..., amplitudes)."""
        block = np.arange(len(self.values))
        offset = point - FIRST_KNOT
        knot = np.clip(offset / KNOT_STEP, 0, KNOTS - 2).astype(np.intp)
        past, slope = offset - knot * KNOT_STEP, self.slopes[block, knot]
        bend = (self.slopes[block, knot + 1] - slope) / KNOT_STEP
        return self.values[block, knot] + (slope + bend * past / 2) * past
