"""A curve's posterior draws, its bands, and the questions that its shape answers."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arguments import require_count, require_number, spelled
from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.base.deferred import Axes, Deferred
from bayes_pcl.base.writing import write_csv
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.outcome import Outcome
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.notes import Notes
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.bands import summarise
from bayes_pcl.results.best import BestDose, describe, find_candidates
from bayes_pcl.results.effect import Effect, Trend, labelled_draws
from bayes_pcl.results.question import Question
from bayes_pcl.results.result import Result, picture_of, with_support

PRIOR = "prior"


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Curve(Result):
    """A function of the dose, in the user's units.

    Intervals are equal-tailed. A ratio's `sd` and simultaneous band are built on logarithms. Every
    result prints as words, has a notebook view, can be pickled, and has `question` and `cautions`.

    Attributes:
        grid: The doses, or the levels.
        label: What the curve measures.
        estimator: "pkdr", "por" or "pkipw", or "prior" before any fit.
        treatment, outcome: What the doses and the means are.

    Examples:
        >>> curve = fit.dose_response()
        >>> table, ax = curve.summary(prob=0.9), curve.plot(regression=True)
    """

    _values: FloatArray
    grid: np.ndarray
    supported: BoolArray
    label: str
    estimator: str
    treatment: Treatment
    outcome: Outcome
    _observed: np.ndarray
    _regression: Deferred[FloatArray]
    _null: float | None = None

    @property
    def draws(self) -> xr.DataArray:
        """(chain, draw, treatment)."""
        return labelled_draws(self._values.copy(), "dose_response", treatment=self.grid)

    @property
    def _flat(self) -> FloatArray:
        return self._values.reshape(-1, len(self.grid))

    @property
    def _centre(self) -> str:
        """A ratio's mean is unstable, and so is that of a prior with long tails."""
        return "median" if self._null == 1 or self.estimator == PRIOR else "mean"

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a dose: the mean (of a ratio, the median), both bands, and the support."""
        outcome = self.outcome
        band = summarise(self._flat, prob, self._null == 1, outcome if self._null is None else None)
        if self._centre == "median":
            band["mean"] = np.median(self._flat, axis=0)
        columns = {"treatment": self.grid, **band, "supported": self.supported}
        return pd.DataFrame(columns)

    def to_csv(self, path: str | os.PathLike[str], prob: float = 0.95) -> Path:
        """Write the summary. No text in it can run as a spreadsheet formula."""
        return write_csv(self.summary(prob), path)

    def plot(self, ax: Axes | None = None, *, prob: float = 0.95, regression: bool = False) -> Axes:
        """Draw the mean and both bands.

        Args:
            regression: Add the curve that ignores the proxies.
        """
        from bayes_pcl.results.plots import plot_curve

        if regression and np.isnan(self.regression()).all():
            raise InputError("This curve has no counterpart by ordinary regression.")
        return plot_curve(
            self.summary(prob),
            self.treatment,
            self._observed,
            label=self.label,
            centre=f"{PRIOR if self.estimator == PRIOR else 'posterior'} {self._centre}"
            + self._assumed,
            prob=prob,
            logged=self._null == 1 or (self.estimator == PRIOR and self.outcome.link.name == "log"),
            null=self._null,
            regression=self._regression() if regression else None,
            ax=ax,
        )

    def joined_with(self, others: "list[Curve]", draws: FloatArray, cautions: Notes) -> "Curve":
        """One curve for the same question put to several tables, from all their draws."""
        every = [self, *others]
        return replace(
            self,
            _values=draws,
            supported=np.all([curve.supported for curve in every], axis=0),
            _regression=Deferred(lambda: np.mean([c.regression() for c in every], axis=0)),
            cautions=cautions,
        )

    def regression(self) -> FloatArray:
        """The same curve by ordinary regression, which ignores the proxies."""
        return self._regression()

    def best_dose(self, *, minimise: bool = False) -> BestDose:
        """The dose or level on the grid that most probably has the highest mean, or the lowest."""
        grid, values, supported = self._sorted("best_dose")
        best = values.argmin(axis=1) if minimise else values.argmax(axis=1)
        word, candidates = "lowest" if minimise else "highest", find_candidates(grid, best)
        chances = pd.Series(np.bincount(best, minlength=len(grid)) / len(best), grid)
        sound = bool(supported[best].mean() > 0.9)
        return BestDose(
            np.asarray(grid[best] if self.treatment.ordered else best, float).reshape(
                self._values.shape[:2]
            ),
            f"{self.treatment.wording.title} with the {word} {self.label}",
            describe(candidates, chances, self.treatment, f"The {self.label} is {word}"),
            sound,
            centre="mode",
            candidates=candidates,
            chances=chances,
            treatment=self.treatment,
            cautions=with_support(sound, self.cautions),
            question=self._then(f"dose with the {word} mean"),
        )

    def threshold_dose(self, threshold: float) -> Effect:
        """The lowest dose at which the curve crosses `threshold`, from either side."""
        threshold = require_number("threshold", self.outcome.wording.meant(threshold))
        grid, values, supported = self._ordered("threshold_dose")
        gap = values - threshold
        crossed = np.sign(gap[:, 1:]) != np.sign(gap[:, :1])
        found, step = crossed.any(axis=1), crossed.argmax(axis=1)
        before, after = (gap[np.arange(len(gap)), step + offset] for offset in (0, 1))
        share = before / np.where(found, before - after, np.nan)
        # No dose lies between two levels, so the crossing is at the first one past it.
        doses = (
            grid[step] + (np.ceil(share) if self._stepped(grid) else share) * np.diff(grid)[step]
        )
        name, level = self.treatment.wording.title, spelled(threshold)
        sentence = (
            f"The probability that the {self.label} crosses {level} {self._span(grid)} is "
            f"{words.probability(found.mean())}."
        )
        if found.mean() >= 0.01:
            sentence += (
                f" If so, it first does at {name} = {words.estimate(doses[found], 'median')}."
            )
        sound = supported[step[found]].mean() > 0.9 if found.any() else supported.all()
        return Effect(
            doses.reshape(self._values.shape[:2]),
            f"{name} at which {self.label} crosses {level}",
            sentence,
            bool(sound),
            centre="median",
            cautions=with_support(sound, self.cautions),
            question=self._then(f"dose at which it crosses {level}"),
        )

    def monotonicity(self, steps: int = 8) -> Trend:
        """The probability that the curve rises, or falls, over each of `steps` equal stretches.

        Between close doses the data cannot rule out a tiny ripple, so more steps ask for more.
        """
        if self.treatment.places(self.grid) is None:
            raise InputError(
                "monotonicity needs a numeric treatment, or levels that have an order, as those of "
                "an ordered category do. Compare other levels with contrast."
            )
        grid, values, supported = self._sorted("monotonicity")
        steps = require_count("steps", steps, 1)
        knots = np.unique(np.linspace(0, len(grid) - 1, steps + 1).round().astype(int))
        changes = np.diff(values[:, knots], axis=1)
        rising, falling = (float((sign * changes > 0).all(axis=1).mean()) for sign in (1, -1))
        sentence = (
            f"The probability that the {self.label} rises throughout, {self._span(grid)}, is "
            f"{words.probability(rising)}. That it falls throughout: {words.probability(falling)}."
        )
        cautions = with_support(supported.all(), self.cautions)
        return Trend(rising, falling, sentence, cautions=cautions, question=self._then("trend"))

    def _then(self, quantity: str) -> Question:
        return replace(self.question, quantity=f"{self.question.quantity}'s {quantity}")

    def _ordered(self, question: str) -> tuple[FloatArray, FloatArray, BoolArray]:
        if not self.treatment.ordered:
            raise InputError(f"{question} needs a numeric treatment. Compare levels with contrast.")
        return self._sorted(question)

    def _stepped(self, grid: FloatArray) -> bool:
        return self.treatment.stepped and bool(np.isin(grid, self._observed).all())

    def _sorted(self, question: str) -> tuple[np.ndarray, FloatArray, BoolArray]:
        known = np.flatnonzero(np.isfinite(self._flat).all(axis=0))
        places = self.treatment.places(self.grid)
        first = np.unique((self.grid if places is None else places)[known], return_index=True)[1]
        grid = self.grid[known[first]]
        if len(grid) < 2:
            raise InputError(f"{question} needs a curve on at least two doses.")
        return grid, self._flat[:, known[first]], self.supported[known[first]]

    def _span(self, grid: FloatArray) -> str:
        low, high = (
            words.number(end, np.ptp(grid) / 10) if self.treatment.ordered else f'"{end}"'
            for end in grid[[0, -1]]
        )
        return f"for {self.treatment.wording.title} from {low} to {high}"

    def _asked(self) -> str:
        return self.question.sentence(estimator=False)

    def _finding(self) -> str:
        wording, count = self.treatment.wording, len(self.grid)
        name, centre = wording.name, self._centre
        source = "from the prior alone" if self.estimator == PRIOR else self.estimator.upper()
        lines = [f"The {self.label} ({source}):"]
        for place in self.treatment.few(self.grid, 3):
            at = self.grid[place]
            if count > 3 and (wording.unit or not self.treatment.stepped):
                at = f"{words.number(at, np.ptp(self.grid) / 10)} {wording.unit}".strip()
            else:
                at = wording.say(at)
            mark = "" if self.supported[place] else ", not supported by the data"
            lines.append(
                f"  at {name} = {at}: {words.estimate(self._flat[:, place], centre)}{mark}"
            )
        if not self.supported.all():
            lines.append(f"The data do not support {(~self.supported).sum()} of the {count} doses.")
        return "\n".join(lines)

    def _picture(self) -> str:
        return picture_of(self.plot, self.label)
