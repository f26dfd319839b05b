"""A second scale for a dose with a long tail, on which the bulk of the rows is spread out."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bayes_pcl.base.arrays import FloatArray

# A tail is long when it makes the standard deviation this many times what the quartiles suggest.
# Lower gives more doses a second scale, whose blocks widen the band a little.
LONG_TAIL = 1.6
NEAREST, KNEES = 0.2, 8  # A knee inside that share of the rows would give them too much room.


@dataclass(frozen=True)
class Stretch:
    """(asinh((a - origin) / knee) - centre) / spread: straight within the knee, a log beyond."""

    origin: float
    knee: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, a: FloatArray) -> "Stretch | None":
        """The one under which these doses are nearest to Normal, if they have a long tail."""
        shares = np.linspace(0.005, 0.995, 199)
        points, scores = np.quantile(a, shares), special.ndtri(shares)
        if not 0 < LONG_TAIL * stats.iqr(a, scale="normal") < a.std():
            return None
        candidates = [
            cls(float(origin), float(knee))
            for origin in (a.min(), np.median(a), a.max())
            for knee in np.geomspace(
                np.quantile(np.abs(a[a != origin] - origin), NEAREST), a.std(), KNEES
            )
        ]
        best = max(candidates, key=lambda each: np.corrcoef(each(points), scores)[0, 1])
        return cls(best.origin, best.knee, float(best(a).mean()), float(best(a).std()))

    def __call__(self, a: FloatArray) -> FloatArray:
        return (np.arcsinh((a - self.origin) / self.knee) - self.centre) / self.spread

    def unit(self, a: FloatArray) -> FloatArray:
        """How far a moves, there, for one unit on this scale."""
        return self.spread * np.hypot(a - self.origin, self.knee)
