"""The kernel that picks out the rows near a dose."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.stretch import Stretch

KERNELS = ("epanechnikov", "gaussian")
DEFAULT_BANDWIDTH, PAPER_BANDWIDTH = 3.0, 1.5  # Wider is less noisy, and mends less of a wrong h.
STUDIED_BANDWIDTHS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)


def default_bandwidth(estimator: str, literal: bool) -> float:
    """PKDR smooths only residuals. The others smooth the curve, which a wide window bends."""
    if literal:
        return PAPER_BANDWIDTH
    return 1.0 if estimator == "pkipw" else DEFAULT_BANDWIDTH


@dataclass(frozen=True)
class Window:
    """K((a_i - a) / width) / width, or the indicator of a level.

    The width is Epanechnikov's half-width, or the Gaussian's standard deviation. No window
    reaches from a spike to the other doses, or back. Under a long tail, distances are on the
    stretched scale.
    """

    kernel: str
    width: float
    spikes: tuple[float, ...] = ()
    stretch: Stretch | None = None

    def __call__(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        """The weights (doses, rows)."""
        weights = self._smooth(self.place(doses), self.place(a))
        for spike in self.spikes:
            weights *= (doses == spike)[:, None] == (a == spike)
        return weights

    def place(self, a: FloatArray) -> FloatArray:
        return a if self.stretch is None else self.stretch(a)

    def _smooth(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        if self.kernel == "indicator":
            return (doses[:, None] == a).astype(float)
        square = ((a - doses[:, None]) / self.width) ** 2
        if self.kernel == "epanechnikov":
            return np.maximum(1 - square, 0) * (0.75 / self.width)
        # Cut at six standard deviations, so that a far dose has no rows, not one remote row.
        bell = np.exp(-0.5 * np.minimum(square, 36)) * (square < 36)
        return bell / (self.width * np.sqrt(2 * np.pi))
