"""Constants, fixed from the fitted rows, that standardise a column of numbers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.limits import FEW_VALUES

# Nearer fences tame more slips, and bend real tails. SPAN is their distance in Normal sd.
CENTRAL, OUTSIDE, SPAN = (0.05, 0.95), 1.5, 13
# A score that correlates with its column more than this adds only noise.
NEARLY_NORMAL = 0.98
SCORE_SHARES = special.ndtr(np.linspace(-3.5, 3.5, 21))  # More knots would follow chance.


@dataclass(frozen=True)
class Scale:
    """(value - centre) / spread, after values beyond the fences are pulled in.

    Pulling in keeps order, so a proxy stays a proxy and a dose keeps its identity. It only stops
    a few wild values from flattening all the others.
    """

    centre: float
    spread: float
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def plain(cls, values: FloatArray) -> "Scale":
        return cls(float(values.mean()), float(values.std()))

    @classmethod
    def fenced(cls, values: FloatArray, zeros: int = 0) -> "Scale":
        """If most of the values are 0, a number of further `zeros` can be left out of them."""
        unit = cls(0.0, 1.0, *fences(values))
        pulled, zero, count = unit(values), unit(np.zeros(1)).item(), len(values) + zeros
        centre = (pulled.sum() + zeros * zero) / count
        squares = ((pulled - centre) ** 2).sum() + zeros * (zero - centre) ** 2
        return replace(unit, centre=float(centre), spread=float(np.sqrt(squares / count)))

    def __call__(self, values: FloatArray) -> FloatArray:
        inside = np.clip(values, self.low, self.high)
        if np.isfinite(self.low):
            unit = (self.high - self.low) / SPAN
            excess = (values - inside) / unit
            inside = inside + unit * np.sign(excess) * np.log1p(np.log1p(np.abs(excess)))
        return (inside - self.centre) / self.spread

    def unfenced(self, standard: FloatArray) -> FloatArray:
        """Standardised values as they would be if none had been pulled in."""
        if not np.isfinite(self.low):
            return standard
        low, high = self(np.array([self.low, self.high]))
        inside, unit = np.clip(standard, low, high), (high - low) / SPAN
        excess = (standard - inside) / unit
        return inside + unit * np.sign(excess) * np.expm1(np.expm1(np.abs(excess)))


def fences(values: FloatArray) -> tuple[float, float]:
    """Limits 1.5 widths outside the central 90%, which is 6.6 standard deviations if Normal."""
    distinct = np.unique(values)
    if len(distinct) <= FEW_VALUES:
        return -np.inf, np.inf
    low, high = np.quantile(values, CENTRAL)
    # With a large spike the central 90% is narrow, though the other values are not wild.
    if (values == np.median(values)).mean() > 0.5:
        low, high = np.quantile(distinct, CENTRAL, method="nearest")
    return float(low - OUTSIDE * (high - low)), float(high + OUTSIDE * (high - low))


@dataclass(frozen=True)
class NormalScore:
    """A column's ranks as Normal quantiles, with mean 0 and variance 1: lines between knots."""

    knots: FloatArray
    scores: FloatArray
    centre: float

    @classmethod
    def of(cls, values: FloatArray) -> "NormalScore | None":
        """None if the column is nearly Normal already, or has too few values to bend."""
        values = np.sort(values)
        knots = np.unique(np.quantile(values, SCORE_SHARES, method="nearest"))
        if len(knots) < 3:
            return None
        ranks = np.searchsorted(values, knots) + np.searchsorted(values, knots, "right")
        scores = special.ndtri(ranks / (2 * len(values)))
        own = np.interp(values, knots, scores)
        if np.corrcoef(own, values)[0, 1] >= NEARLY_NORMAL:
            return None
        return cls(knots, scores / own.std(), own.mean() / own.std())

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.interp(values, self.knots, self.scores) - self.centre
