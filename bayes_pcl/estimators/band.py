"""The one place where the allowances are added to the draws of a quantity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.estimators import allowances
from bayes_pcl.estimators.earlier import rules_of
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.population import Population

Allowance = Callable[[Population, FloatArray], FloatArray]


@dataclass(frozen=True)
class Band:
    """How a quantity answers to each doubt. It may be a curve, a shift or a gap between curves.

    Attributes:
        change: How its draws move with a change in h's weights.
        read: How they move with an allowance, which moves the curve at any doses.
        slope: How far the curve moves when h's index moves by 1.
        units: The independent units that it rests on.
        window: What weighs any doubt about the outcome itself. With none, that doubt cancels.
    """

    population: Population
    change: Callable[[FloatArray], FloatArray]
    read: Callable[[Allowance], FloatArray]
    slope: FloatArray
    units: FloatArray
    window: Window | None

    def widen(self, draws: FloatArray, *, from_h_alone: bool = False) -> FloatArray:
        """With no correction to mend them, draws also get the changes in effect that h misses."""
        if from_h_alone:
            draws = draws + self.slope * self.read(allowances.modification)
        posterior = self.population.posterior
        return rules_of(posterior).few_units(posterior, draws, self.units) + self._doubt

    @cached_property
    def _doubt(self) -> FloatArray:
        doubt = self.change(allowances.drift_weights(self.population.posterior))
        doubt = doubt + self.slope * self.read(allowances.extrapolation)
        if self.window is not None:
            further = rules_of(self.population.posterior).further
            doubt = doubt + self.read(partial(further, window=self.window))
        return np.asarray(doubt)
