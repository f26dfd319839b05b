"""A curve's posterior draws, its bands, and the questions that its shape answers."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arguments import require_count, require_number
from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.base.deferred import Deferred
from bayes_pcl.errors import InputError
from bayes_pcl.files.write import write_csv
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.results import words
from bayes_pcl.results.bands import bands
from bayes_pcl.results.effect import Effect, Trend, labelled_draws
from bayes_pcl.results.result import Result, with_support

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Result):
    """A function of the dose, in the user's units.

    Attributes:
        grid: The doses, or the levels.
        label: What the curve measures.
        estimator: "pkdr", "por" or "pkipw".
        treatment: What the doses are.
    """

    _values: FloatArray
    grid: np.ndarray
    supported: BoolArray
    label: str
    estimator: str
    treatment: Treatment
    _observed: np.ndarray
    _regression: Deferred[FloatArray]
    _null: float | None = None

    @property
    def draws(self) -> xr.DataArray:
        """(chain, draw, treatment)."""
        return labelled_draws(self._values, "dose_response", treatment=self.grid)

    @property
    def _flat(self) -> FloatArray:
        return self._values.reshape(-1, len(self.grid))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a dose: the mean, both bands, and whether the data support it."""
        columns = {"treatment": self.grid, **bands(self._flat, prob), "supported": self.supported}
        return pd.DataFrame(columns)

    def to_csv(self, path: str | os.PathLike[str], prob: float = 0.95) -> Path:
        """Write the summary. No text in it can run as a spreadsheet formula."""
        return write_csv(self.summary(prob), path)

    def plot(
        self, ax: "Axes | None" = None, *, prob: float = 0.95, regression: bool = False
    ) -> "Axes":
        """Draw the mean and both bands. `regression` adds the curve that ignores the proxies."""
        from bayes_pcl.results.plots import plot_curve

        return plot_curve(
            self.summary(prob),
            self.treatment,
            self._observed,
            label=self.label,
            prob=prob,
            null=self._null,
            regression=self._regression() if regression else None,
            ax=ax,
        )

    def best_dose(self, *, minimise: bool = False) -> Effect:
        """The dose on the grid with the highest mean outcome, or the lowest."""
        grid, values, supported = self._ordered("best_dose")
        best = values.argmin(axis=1) if minimise else values.argmax(axis=1)
        name, word = self.treatment.name, "lowest" if minimise else "highest"
        sentence = f"The {self.label} is {word} at {name} = {words.estimate(grid[best])}."
        edge = np.isin(best, (0, len(grid) - 1)).mean()
        if edge > 0.05:
            sentence += (
                f" In {edge:.0%} of draws that is an end of the grid, so a better dose may lie "
                "beyond it."
            )
        label = f"{name} with the {word} {self.label}"
        return self._effect(grid[best], label, sentence, supported[best].mean() > 0.9)

    def threshold_dose(self, threshold: float) -> Effect:
        """The lowest dose at which the curve crosses `threshold`, from either side."""
        threshold = require_number("threshold", threshold)
        grid, values, supported = self._ordered("threshold_dose")
        gap = values - threshold
        crossed = np.sign(gap[:, 1:]) != np.sign(gap[:, :1])
        found, step = crossed.any(axis=1), crossed.argmax(axis=1)
        before, after = (gap[np.arange(len(gap)), step + offset] for offset in (0, 1))
        share = before / np.where(found, before - after, np.nan)
        doses = grid[step] + share * np.diff(grid)[step]
        name, level = self.treatment.name, words.dose(threshold)
        sentence = (
            f"The probability that the {self.label} crosses {level} {self._span(grid)} is "
            f"{words.probability(found.mean())}."
        )
        if found.mean() >= 0.01:
            sentence += f" If so, it first does at {name} = {words.estimate(doses[found])}."
        sound = supported[step[found]].mean() > 0.9 if found.any() else supported.all()
        return self._effect(doses, f"{name} at which {self.label} crosses {level}", sentence, sound)

    def monotonicity(self, steps: int = 8) -> Trend:
        """The probability that the curve rises, or falls, over each of `steps` equal stretches.

        Between close doses the data cannot rule out a tiny ripple, so more steps ask for more.
        """
        grid, values, supported = self._ordered("monotonicity")
        steps = require_count("steps", steps, 1)
        knots = np.unique(np.linspace(0, len(grid) - 1, steps + 1).round().astype(int))
        changes = np.diff(values[:, knots], axis=1)
        rising, falling = (float((sign * changes > 0).all(axis=1).mean()) for sign in (1, -1))
        sentence = (
            f"The probability that the {self.label} rises throughout, {self._span(grid)}, is "
            f"{words.probability(rising)}. That it falls throughout: {words.probability(falling)}."
        )
        return Trend(
            rising, falling, sentence, cautions=with_support(supported.all(), self.cautions)
        )

    def _ordered(self, question: str) -> tuple[FloatArray, FloatArray, BoolArray]:
        if not self.treatment.ordered:
            raise InputError(f"{question} needs a numeric treatment. Compare levels with contrast.")
        known = np.flatnonzero(np.isfinite(self._flat).all(axis=0))
        grid, first = np.unique(self.grid[known], return_index=True)
        if len(grid) < 2:
            raise InputError(f"{question} needs a curve on at least two doses.")
        return grid, self._flat[:, known[first]], self.supported[known[first]]

    def _span(self, grid: FloatArray) -> str:
        low, high = (words.number(end, np.ptp(grid) / 10) for end in (grid.min(), grid.max()))
        return f"for {self.treatment.name} from {low} to {high}"

    def _effect(
        self, values: FloatArray, label: str, sentence: str, supported: bool | np.bool_
    ) -> Effect:
        values = values.reshape(self._values.shape[:2])
        return Effect(
            values,
            label,
            sentence,
            bool(supported),
            cautions=with_support(supported, self.cautions),
        )

    def _finding(self) -> str:
        name, count = self.treatment.name, len(self.grid)
        lines = [f"The {self.label} ({self.estimator.upper()}):"]
        for place in self.treatment.few(self.grid, 3):
            at = self.grid[place]
            if count > 3 and self.treatment.joined:
                at = words.number(at, np.ptp(self.grid) / 10)
            else:
                at = words.dose(at)
            mark = "" if self.supported[place] else ", not supported by the data"
            lines.append(f"  at {name} = {at}: {words.estimate(self._flat[:, place])}{mark}")
        if not self.supported.all():
            lines.append(f"The data do not support {(~self.supported).sum()} of the {count} doses.")
        return "\n".join(lines)

    def _picture(self) -> str:
        from bayes_pcl.results.plots import image_tag, new_axes

        return image_tag(self.plot(new_axes(detached=True)), self.label)
