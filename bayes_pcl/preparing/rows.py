"""The fitted rows as standardised numbers, and how they depend on each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, bootstrap_weights, subsample
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import Link
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.kinds.window import DEFAULT_BANDWIDTH, Window

# Groups that would get fewer rows than this in a sample are taken whole, or left out.
LEAST_SAMPLED = 50
# A row whose mean is this near a bound says nothing, and must not overflow the working outcome.
LEAST_SLOPE = 1e-7
ROWS_AN_EVENT = 4  # What a rare event is worth: a fair coin tells as much in so many rows.
CASE_WEIGHT = 0.5  # With less of the mean weight, the cases were sampled for being cases.
ARRAYS = ("a", "y", "z", "w", "x", "weight", "exposure", "events")


@dataclass(frozen=True)
class Rows:
    """Treatment a, outcome y, treatment proxies z, outcome proxies w and covariates x.

    Attributes:
        weight, exposure: The sampling weight and the person-time, each with a mean of 1. With an
            exposure, y is a rate.
        events: Whether each row is of each sort that a dose needs some of, such as a case.
        treatment: What the values of `a` mean.
        fixed_effects: They also hold each row's precision: how much it counts in a least squares.
        followed: The columns of z, and those of w, that are seen over follow-up.
        fixed_cases: Whether the numbers of cases and of controls were fixed by design.
    """

    a: FloatArray
    y: FloatArray
    z: FloatArray
    w: FloatArray
    x: FloatArray
    weight: FloatArray
    exposure: FloatArray
    events: BoolArray
    treatment: Treatment
    link: Link
    dependence: Dependence
    fixed_effects: FixedEffects
    followed: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    fixed_cases: bool = False

    def __len__(self) -> int:
        return len(self.a)

    def take(self, index: IntArray) -> "Rows":
        columns = {name: getattr(self, name)[index] for name in ARRAYS}
        dependence, fixed = self.dependence.take(index), self.fixed_effects.take(index)
        return replace(self, **columns, dependence=dependence, fixed_effects=fixed)

    def sample_index(self, most: int, rng: np.random.Generator) -> IntArray:
        """About `most` rows at random. Rare treatment levels keep up to 50 rows each."""
        index = subsample(len(self), most, rng)
        if len(self) > most and self.fixed_effects:
            group = self.fixed_effects.groups[:, 0]
            if (count := int(group.max()) + 1) > most / LEAST_SAMPLED:
                chosen = subsample(count, count * most // len(self), rng)
                index = np.flatnonzero(np.isin(group, chosen))
        for level in self.treatment.codes:
            if (self.a[index] == level).sum() < 50:
                members = np.flatnonzero(self.a == level)
                index = np.union1d(index, members[subsample(len(members), 50, rng)])
        return index

    def bootstrap(self, draws: int, seed: int) -> FloatArray:
        """xi (units, draws). If the cases are fixed, each draw is tilted to keep their share."""
        units = self.dependence.bootstrap_units()
        xi = bootstrap_weights(int(units.max()) + 1, draws, seed)
        if not self.fixed_cases:
            return xi
        excess = np.bincount(
            units, self.weight * (self.y - np.average(self.y, weights=self.weight))
        )
        # Matched sets keep it by themselves.
        size = excess**2 @ xi + 1e-9 * (self.weight * self.y).sum() ** 2 / len(xi)
        return xi * np.maximum(1 - np.outer(excess, excess @ xi / size), 1e-3)

    def before_follow_up(self) -> FloatArray:
        """The proxies and covariates that could not have seen a row's censoring."""
        sides = (
            np.delete(side, own, axis=1)
            for side, own in zip((self.z, self.w), self.followed, strict=True)
        )
        return np.hstack([*sides, self.x])

    def window(self, bandwidth: float = DEFAULT_BANDWIDTH, kernel: str = "epanechnikov") -> Window:
        """Under a link it follows the events: it is as wide as for four rows to each of them."""
        window = self.treatment.window(self.a, bandwidth, kernel)
        share = (
            min(ROWS_AN_EVENT * self.events.mean(axis=0).min(initial=1), 1)
            if self.link.bends
            else 1
        )
        return replace(window, width=window.width * share**-0.2)

    @cached_property
    def weighted(self) -> bool:
        return bool(np.ptp(self.weight) > 0)

    @cached_property
    def root(self) -> FloatArray:
        """The square root of each row's precision."""
        return np.sqrt(self.fixed_effects.precision)

    def inner(self, values: FloatArray) -> FloatArray:
        """Within any groups and times `root`, so that plain least squares serves."""
        return (self.fixed_effects.within(values).T * self.root).T

    def weighting_effect(self, residual: FloatArray) -> float:
        """What sampling weights multiply a sum's variance by, for a residual that `inner` left.

        It is mean(w^2) if the weights are unrelated to the residual. In a case-control sample the
        large residuals have the small weights, and it is far below 1.
        """
        if not self.weighted:
            return 1.0
        squares = residual**2 + 1e-300
        return float(self.weight @ squares / squares.sum() / self.weight.mean())

    def sum_variance(self, variance: float, residual: FloatArray) -> float:
        """The noise that each row brings to a sum, if such a residual has this variance."""
        return variance * self.weighting_effect(residual)

    def critic_effect(self, design_effect: float) -> float:
        """What the variances of the critic's kernel are divided by."""
        return design_effect

    @cached_property
    def unevenness(self) -> float:
        """The same for a residual that is unrelated to the weights."""
        return float(np.mean(self.weight**2) / self.weight.mean() ** 2)

    @property
    def samples_cases(self) -> bool:
        """Whether those with the event are far commoner among the rows than in the population."""
        cases = self.y == 1
        if self.fixed_cases or self.link.name != "logit" or not cases.any():
            return self.fixed_cases and self.link.bends
        return bool(self.weight[cases].mean() < CASE_WEIGHT * self.weight.mean())

    def without_groups(self) -> "Rows":
        """As q sees them, with the sampling weights alone."""
        return replace(self, fixed_effects=FixedEffects.of([], self.weight))

    def linearised(self, index: FloatArray) -> "Rows":
        """With the working outcome and precision of a Gauss-Newton step from h = inverse(index)."""
        if not self.link.bends:
            return self
        mean = self.link.inverse(index)
        slope = np.maximum(self.link.slope(mean), LEAST_SLOPE)
        precision = self.fixed_effects.precision * slope
        fixed = replace(self.fixed_effects, precision=precision / precision.mean())
        return replace(self, y=index + (self.y - mean) / slope, fixed_effects=fixed)
