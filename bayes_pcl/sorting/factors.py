"""Hidden factors, from the candidates' correlations with each other.

Off the diagonal, those are L L' but for a few pairs that share noise. The fit leaves such pairs
out, so a small family costs a price for each pair, and only a large one is worth a factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.sparse.linalg import eigsh

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.sorting.evidence import Evidence

FALSE_PAIRS = 0.2  # In a whole pool. A false one only keeps two candidates on one side.
# What a factor must gain in chi-square for each column. Chance alone gains up to 2.
FACTOR_PRICE = 2.5
HUBER = 2.0  # In standard errors. Lower follows many small correlations before a few large ones.
STEPS = 30  # More settle a factor that few columns show, and each is a pass over the pairs.
BLIND = 1e-3  # The information of columns that see nothing, which keeps a variance finite.
LEAST_NOISE = 0.1  # A column that seems to have less would outweigh all the rest.


@dataclass(frozen=True, eq=False)
class Factors:
    """Loadings (columns, factors), for factors of variance 1."""

    evidence: Evidence
    loadings: FloatArray

    @classmethod
    def none(cls, evidence: Evidence) -> "Factors":
        return cls(evidence, np.zeros((len(evidence.owner), 0)))

    @property
    def count(self) -> int:
        return int(self.loadings.shape[1])

    @cached_property
    def noise(self) -> FloatArray:
        """Each column's own variance."""
        return 1 - (self.loadings**2).sum(axis=1)

    @cached_property
    def errors(self) -> np.ndarray:
        """Of what the factors leave. The levels of one category say nothing of them."""
        root, owner = np.sqrt(self.noise, dtype=np.float32), self.evidence.owner
        errors = self.evidence.pair_errors * np.outer(root, root)
        return np.where(owner[:, None] == owner, np.inf, errors)

    @property
    def bar(self) -> float:
        """The score beyond which a pair shares noise."""
        count = len(self.noise)
        return float(-special.ndtri(FALSE_PAIRS / max(count * (count - 1), 100)))

    def left(self, loadings: FloatArray) -> np.ndarray:
        own = loadings.astype(np.float32)
        return self.evidence.pairs - own @ own.T

    @cached_property
    def shared(self) -> np.ndarray:
        """What each pair shares beyond the factors, or 0 where that may be chance."""
        left = self.left(self.loadings)
        return left * (np.abs(left) > self.bar * self.errors)

    @cached_property
    def blur(self) -> FloatArray:
        """The noise, with what a column shares: a near copy adds little to the first."""
        return self.noise + np.abs(self.shared).sum(axis=1)

    @cached_property
    def information(self) -> FloatArray:
        """(columns, factors, factors): each column's about the factors."""
        return self.loadings[:, :, None] * self.loadings[:, None] / self.blur[:, None, None]

    @cached_property
    def blurred(self) -> FloatArray:
        """(columns, factors, factors): the error with which the others measure the factors."""
        others = self.information.sum(axis=0) - self.information
        return np.linalg.inv(others + BLIND * np.eye(self.count))

    @cached_property
    def loading_errors(self) -> FloatArray:
        """(columns, factors, factors): each column's covariance of its loadings."""
        own = np.median(self.evidence.pair_errors, axis=1) ** 2 * self.noise
        return own[:, None, None] * (np.eye(self.count) + self.blurred)

    @cached_property
    def sharing(self) -> FloatArray:
        """A chi-square for each column's loadings, with a degree of freedom for each factor."""
        solved = np.linalg.solve(self.loading_errors, self.loadings[..., None])[..., 0]
        return (solved * self.loadings).sum(axis=1)

    @cached_property
    def worth(self) -> np.ndarray:
        """What each pair counts for. Those of a family's members with others err together."""
        own = (self.noise / self.blur).astype(np.float32)
        return np.where(self.shared == 0, np.outer(own, own), 1)

    def cost(self, other: "Factors") -> float:
        """A chi-square for the other's fit, by this one's errors, with the prices."""
        squares = np.minimum((self.left(other.loadings) / self.errors) ** 2, self.bar**2)
        return float(
            (self.worth * squares).sum(dtype=float) / 2 + FACTOR_PRICE * other.loadings.size
        )

    def with_another(self) -> "Factors":
        """By Huber's loss, and then without the pairs that it misses."""
        left, count = self.left(self.loadings), len(self.noise)
        scores = (left / self.errors).clip(-HUBER, HUBER) + np.eye(count, dtype=np.float32)
        axis = eigsh(scores, 1, which="LA", v0=np.linspace(1, 2, count, dtype=np.float32))[1][:, 0]
        size = max(axis @ np.where(np.isfinite(self.errors), left, 0) @ axis, 1e-4)
        loadings, precision = np.column_stack([self.loadings, axis * size**0.5]), self.errors**-2
        width = loadings.shape[1]
        for step in range(STEPS):
            scores = np.abs(self.left(loadings)) / self.errors
            kept = HUBER / np.maximum(scores, HUBER) if step < 2 * STEPS / 3 else scores < self.bar
            weights, own = precision * kept, loadings.astype(np.float32)
            grams = weights @ (own[:, :, None] * own[:, None]).reshape(count, -1)
            grams = grams.reshape(count, width, width) + np.eye(width)
            sums = (weights * self.evidence.pairs) @ own + loadings
            loadings = (loadings + np.linalg.solve(grams, sums[..., None])[..., 0]) / 2
            lengths = (loadings**2).sum(axis=1, keepdims=True)
            loadings /= np.sqrt(np.maximum(lengths / (1 - LEAST_NOISE), 1))
        return Factors(self.evidence, loadings)
