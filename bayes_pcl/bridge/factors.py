"""Factors: centred feature maps of a few columns, from which the blocks are multiplied."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import (
    NEGLIGIBLE,
    FloatArray,
    IntArray,
    descending_eigh,
    principal_axes,
    subsample,
)
from bayes_pcl.kinds.scale import NormalScore
from bayes_pcl.kinds.stretch import Stretch

LANDMARKS, MOST_DIRECTIONS = 120, 40  # More follow the kernel more closely, and cost time.
SPACING, MOST_ON_A_LINE = 0.7, 80  # For one column, in lengths. Wider would leave ripples.


@dataclass(frozen=True)
class Factor:
    """basis(inputs[:, columns]) @ projection - centre.

    Attributes:
        kind: The basis. "linear", "square", "indicator" (of each landmark), or "rbf", which is
            exp(-d^2 / (2 length^2)) for the distance d to each landmark. "hinge" and "step" bend
            each column at its one landmark. "product" is the first half of the columns times
            the second. "score" joins the rows of `projection`, at the landmarks, by straight lines.
        stretch: What is first done to the columns, if anything.
    """

    kind: str
    columns: IntArray
    landmarks: FloatArray
    length: float
    projection: FloatArray
    centre: FloatArray
    stretch: Stretch | None = None

    @property
    def width(self) -> int:
        return len(self.centre)

    def __call__(self, inputs: FloatArray) -> FloatArray:
        basis = inputs[:, self.columns]
        if self.stretch is not None:
            basis = self.stretch(basis)
        if self.kind == "score":
            return np.interp(basis, self.landmarks[:, 0], self.projection[:, 0]) - self.centre
        if self.kind == "square":
            basis = basis**2
        elif self.kind == "indicator":
            basis = (basis == self.landmarks.T).astype(float)
        elif self.kind == "hinge":
            basis = np.maximum(basis - self.landmarks, 0)
        elif self.kind == "step":
            basis = (basis > self.landmarks).astype(float)
        elif self.kind == "product":
            basis = np.multiply(*np.hsplit(basis, 2))
        elif self.kind == "rbf":
            basis = rbf(basis, self.landmarks, self.length)
        return basis @ self.projection - self.centre


def rbf(left: FloatArray, right: FloatArray, length: float) -> FloatArray:
    """The exponent -|l - r|^2 / 2 is (l, -|l|^2 / 2, 1) . (r, 1, -|r|^2 / 2): one product."""
    left, right = left / length, right / length
    left = np.column_stack([left, -0.5 * (left**2).sum(axis=1), np.ones(len(left))])
    right = np.column_stack([right, np.ones(len(right)), -0.5 * (right**2).sum(axis=1)])
    exponent = left @ right.T
    # The floor keeps subnormal numbers, which are very slow, out of later products.
    return np.exp(np.clip(exponent, -40, 0, out=exponent), out=exponent)


def plain_factor(kind: str, inputs: FloatArray, columns: IntArray) -> Factor:
    """The columns themselves, or their squares."""
    width = len(columns)
    factor = Factor(kind, columns, np.zeros((0, width)), 0.0, np.eye(width), np.zeros(width))
    return replace(factor, centre=factor(inputs).mean(axis=0))


def score_factors(inputs: FloatArray, columns: IntArray) -> list[Factor]:
    """The normal score of each of these columns that is far from Normal."""
    scores = {column: NormalScore.of(inputs[:, column]) for column in columns}
    return [
        Factor(
            "score", np.array([column]), s.knots[:, None], 0.0, s.scores[:, None], np.r_[s.centre]
        )
        for column, s in scores.items()
        if s is not None
    ]


def bend_factor(kind: str, inputs: FloatArray, columns: IntArray, knots: FloatArray) -> Factor:
    """Hinges, steps or products, each with variance 1."""
    width = len(columns) // (2 if kind == "product" else 1)
    factor = Factor(kind, columns, knots[None], 0.0, np.eye(width), np.zeros(width))
    values = factor(inputs)
    spread = np.maximum(values.std(axis=0), 1e-6)
    return replace(factor, projection=np.diag(1 / spread), centre=values.mean(axis=0) / spread)


def indicator_factor(inputs: FloatArray, levels: int) -> Factor:
    """Contrasts between the levels coded in the first column."""
    codes = np.arange(levels, dtype=float)[:, None]
    start = Factor("indicator", np.arange(1), codes, 0.0, np.eye(levels), np.zeros(levels))
    return _compress(start, inputs, levels - 1, share=1e-9)


def spike_factor(inputs: FloatArray, place: float) -> Factor:
    """Whether the first column holds this one value."""
    factor = Factor("indicator", np.arange(1), np.array([[place]]), 0.0, np.eye(1), np.zeros(1))
    return replace(factor, centre=factor(inputs).mean(axis=0))


def rbf_factor(
    inputs: FloatArray,
    columns: IntArray,
    length: float,
    rng: np.random.Generator,
    most: int = MOST_DIRECTIONS,
) -> Factor:
    """Nystrom features of the kernel: k(., L) K_LL^(-1/2), cut to their principal directions."""
    points = inputs[:, columns]
    if len(columns) == 1:
        low, high = points.min() - length, points.max() + length
        count = min(int((high - low) / (SPACING * length)) + 3, MOST_ON_A_LINE)
        landmarks = np.linspace(low, high, count)[:, None]
    else:
        landmarks = points[subsample(len(points), LANDMARKS, rng)]
    values, vectors = descending_eigh(rbf(landmarks, landmarks, length))
    keep = values > 1e-8 * values[0]
    root = vectors[:, keep] / np.sqrt(values[keep])
    start = Factor("rbf", columns, landmarks, float(length), root, np.zeros(keep.sum()))
    return _compress(start, inputs, most)


def _compress(factor: Factor, inputs: FloatArray, most: int, share: float = NEGLIGIBLE) -> Factor:
    features = factor(inputs)
    axes = principal_axes(features, most, share)
    return replace(factor, projection=factor.projection @ axes, centre=features.mean(axis=0) @ axes)
