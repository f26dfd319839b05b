"""Links: the scale on which the outcome bridge is a sum. Its mean is h = inverse(sum)."""

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray

# On the link's scale a band this wide says nothing already, and a wider one would ruin its mean.
WIDEST_SD = 2.5
# Student's t has no mean once it is exponentiated. With the draws held to this far beyond the 95%
# band on the link's scale, their mean stays inside that band.
LONGEST_TAIL = 1.5
LEAST_MEAN = 1e-12
LONGEST_STEP = 2.0  # Of an index, in Newton's method. Longer is quicker, and may overshoot.
NEARER = 10  # A mean may come so many times nearer to a bound. More lets single rows run off.


class Link:
    """The identity. The others change what differs.

    Attributes:
        bends: Whether h must be linearised.
        bounds: The means that it can give.
    """

    name = "identity"
    bends = False
    bounds = (-np.inf, np.inf)

    def __call__(self, mean: FloatArray) -> FloatArray:
        return mean

    def inverse(self, index: FloatArray) -> FloatArray:
        return index

    def slope(self, mean: FloatArray) -> FloatArray:
        """d mean / d index."""
        return np.ones_like(mean)

    def curvature(self, mean: FloatArray) -> FloatArray:
        """d slope / d mean."""
        return np.zeros_like(mean)

    def log_likelihood(self, y: FloatArray, mean: FloatArray) -> FloatArray:
        """The quasi-likelihood whose variance is the slope."""
        return -0.5 * (y - mean) ** 2

    def held_near(self, means: FloatArray, near: FloatArray) -> FloatArray:
        """They may come NEARER times closer to a bound than the means `near`, and no more."""
        low, high = self.bounds
        ceiling = high - (high - near) / NEARER if high < np.inf else high
        return np.clip(means, np.maximum(near / NEARER, LEAST_MEAN) + low, ceiling)

    def carry(self, draws: FloatArray, near: FloatArray) -> FloatArray:
        """Linearised draws of a mean, (draws, doses), by the delta method on the link's scale.

        Their centre is held near the means `near`.
        """
        if not self.bends:
            return draws
        centre = draws.mean(axis=0)
        inside = self.held_near(centre, near)
        moves = (draws - centre) / np.maximum(self.slope(inside), LEAST_MEAN)
        moves /= np.maximum(moves.std(axis=0) / WIDEST_SD, 1)
        if self.bounds[1] == np.inf:
            moves = np.minimum(moves, np.quantile(moves, 0.975, axis=0) + LONGEST_TAIL)
        return self.inverse(self(inside) + moves)


class Log(Link):
    name = "log"
    bends = True
    bounds = (0.0, np.inf)

    def __call__(self, mean: FloatArray) -> FloatArray:
        return np.log(np.maximum(mean, 1e-300))

    def inverse(self, index: FloatArray) -> FloatArray:
        return np.exp(np.clip(index, -40, 40))

    def slope(self, mean: FloatArray) -> FloatArray:
        return mean

    def curvature(self, mean: FloatArray) -> FloatArray:
        return np.ones_like(mean)

    def log_likelihood(self, y: FloatArray, mean: FloatArray) -> FloatArray:
        return y * self(mean) - mean


class Logit(Link):
    name = "logit"
    bends = True
    bounds = (0.0, 1.0)

    def __call__(self, mean: FloatArray) -> FloatArray:
        return special.logit(np.clip(mean, 1e-300, 1 - 1e-15))

    def inverse(self, index: FloatArray) -> FloatArray:
        return special.expit(np.clip(index, -40, 30))

    def slope(self, mean: FloatArray) -> FloatArray:
        return mean * (1 - mean)

    def curvature(self, mean: FloatArray) -> FloatArray:
        return 1 - 2 * mean

    def log_likelihood(self, y: FloatArray, mean: FloatArray) -> FloatArray:
        return y * self(mean) + np.log1p(-mean)


LINKS = {link.name: link for link in (Link(), Log(), Logit())}
IDENTITY = LINKS["identity"]
