"""One number with its posterior draws: a contrast, a slope, a best dose."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.deferred import Axes
from bayes_pcl.notes import Notes
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.bands import pointwise, ratio_bands
from bayes_pcl.results.question import Question
from bayes_pcl.results.result import Result

SKEWED = 0.15  # The mean's distance from the median, in sd. Chance alone gives about 0.03.


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Effect(Result):
    """A quantity's posterior. `str()` gives it as a sentence.

    Attributes:
        label: What the quantity is.
        centre: What the column `mean` of its summary holds: the "mean", or the "median" of a
            quantity whose mean would mislead.
        opening: For a change, its sentence up to the number.
        supported: Whether the data support the doses that it rests on.
        by_choice: Whether another estimator could have been chosen. A shift has only one.

    Examples:
        >>> fit.contrast(1, 0).draws.dims
        ('chain', 'draw')
    """

    _values: FloatArray
    label: str
    sentence: str
    supported: bool
    _null: float | None = None
    centre: str = "mean"
    opening: str | None = None
    by_choice: bool = True

    @property
    def draws(self) -> xr.DataArray:
        """(chain, draw). A draw in which the quantity does not exist is NaN."""
        return labelled_draws(self._values.copy(), "effect")

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row, from the draws in which the quantity exists."""
        values = self._values[np.isfinite(self._values)]
        values = values if len(values) else np.array([np.nan])
        row: dict[str, Any] = pointwise(values, prob)
        if self.centre == "median":
            robust = ratio_bands(values[:, None], prob) if self._null == 1 else row
            row |= {"mean": np.median(values), "sd": robust["sd"].ravel()[0]}
        return pd.DataFrame({**row, "supported": self.supported}, index=[self.label])

    def plot(self, ax: Axes | None = None) -> Axes:
        """A histogram of the draws, with their centre and the 95% interval."""
        from bayes_pcl.results.plots import plot_effect

        centre = self.centre + self._assumed
        return plot_effect(self._values.ravel(), self.summary(), self._null, centre, ax)

    def _finding(self) -> str:
        return self.sentence

    def _asked(self) -> str:
        return self.question.sentence(estimator=self.by_choice)


@documented
@dataclass(frozen=True, repr=False)
class Trend(Result):
    """The posterior probability that a curve rises, or falls, at every step of its grid.

    Attributes:
        rising, falling: Those two probabilities.

    Examples:
        >>> fit.monotonicity().falling < 0.05
        True
    """

    rising: float
    falling: float
    sentence: str

    def _finding(self) -> str:
        return self.sentence


def change_effect(
    draws: FloatArray,
    label: str,
    opening: str,
    supported: bool,
    cautions: Notes,
    question: Question,
) -> Effect:
    """A difference or a ratio, with its sentence."""
    ratio = question.is_ratio
    values, centre = draws.ravel(), "median" if ratio else "mean"
    # A long tail can take the mean to the other side of zero from most of the draws.
    skewed = not ratio and abs(values.mean() - np.median(values)) > SKEWED * values.std()
    rises = (np.median(values) if ratio or skewed else values.mean()) > ratio
    chance = words.probability(((values > ratio) if rises else (values < ratio)).mean())
    sentence = (
        f"{opening} {words.estimate(values, 'median' if skewed else centre)}."
        + " That is the median, as the posterior is skewed." * bool(skewed)
        + f" The probability of a {'rise' if rises else 'fall'} is {chance}."
    )
    found = draws, label, sentence, supported, float(ratio), centre, opening
    return Effect(*found, cautions=cautions, question=question)


def labelled_draws(values: FloatArray, name: str, **coords: np.ndarray) -> xr.DataArray:
    axes = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1]), **coords}
    return xr.DataArray(values, coords=axes, dims=list(axes), name=name)
