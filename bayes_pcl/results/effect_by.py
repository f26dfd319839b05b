"""A contrast at each value of a covariate, and the test of whether it differs."""

import os
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_csv
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Notes
from bayes_pcl.options import documented
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.wording import Wording
from bayes_pcl.results import words
from bayes_pcl.results.bands import summarise
from bayes_pcl.results.effect import labelled_draws
from bayes_pcl.results.null_tests import LEVEL, largest_score_test, p_words, polynomials
from bayes_pcl.results.result import Result, picture_of

MOST_LINES = 8


@documented
@dataclass(frozen=True, eq=False, repr=False)
class EffectBy(Result):
    """A contrast among those with each value of a covariate.

    Attributes:
        grid: The covariate's values, or its levels.
        supported: Whether the rows near each value support both doses.
        label: What the contrast is.
        covariate: Its name, unit and labels.
        parts: Draws (draws, parts) of each part's own contrast, or of a ratio's logarithm.

    Examples:
        >>> along = fit.effect_by("x1", 1, -1)
        >>> verdict, ax = along.verdict, along.plot()
    """

    _values: FloatArray
    grid: np.ndarray
    supported: BoolArray
    label: str
    covariate: Wording
    _observed: FloatArray | None
    parts: FloatArray
    _places: FloatArray | None

    @property
    def draws(self) -> xr.DataArray:
        """(chain, draw, value). A level with too few rows is NaN."""
        return labelled_draws(self._values.copy(), "effect", value=self.grid)

    @property
    def p_value(self) -> float:
        """For the hypothesis that the contrast is the same throughout, on its own scale."""
        precision = 1 / (self.parts.var(axis=0) + 1e-300)
        shares = precision / precision.sum()
        gaps = self.parts - (self.parts @ shares)[:, None]
        if self._places is not None:
            trends = (gaps * shares) @ polynomials(self._places, shares, 3)[:, 1:]
            gaps = np.hstack([gaps, trends])
        return largest_score_test(gaps)

    @property
    def differs(self) -> bool:
        """Whether that is rejected at 5%."""
        return self.p_value < LEVEL

    @property
    def along_a_number(self) -> bool:
        """Whether the answers were smoothed. Otherwise each level speaks for itself."""
        return self._observed is not None

    @property
    def _ratio(self) -> bool:
        return self.question.is_ratio

    @property
    def _flat(self) -> FloatArray:
        return self._values.reshape(-1, len(self.grid))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a value: the mean (of a ratio, the median), both bands, and the support."""
        known = np.flatnonzero(np.isfinite(self._flat).all(axis=0))
        table = pd.DataFrame(summarise(self._flat[:, known], prob, self._ratio), known)
        table, name = table.reindex(range(len(self.grid))), self.covariate.name
        table["supported"] = self.supported
        table.insert(0, "value" if name in table else name, self.grid)
        return table

    def to_csv(self, path: str | os.PathLike[str], prob: float = 0.95) -> Path:
        """Write the summary. No text in it can run as a spreadsheet formula."""
        return write_csv(self.summary(prob), path)

    def plot(self, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
        """Both bands along a number, or a forest plot for a category."""
        from bayes_pcl.results.forests import Look, plot_along, plot_forest

        table, title = self.summary(prob), self.covariate.title
        centre = f"posterior {'median' if self._ratio else 'mean'}{self._assumed}"
        look = Look(self._ratio, prob, centre)
        if self._observed is not None:
            return plot_along(table, self._observed, title, self.label, ax, look)
        names = [self.covariate.label(label_of(value)) or label_of(value) for value in self.grid]
        table.index = [textwrap.shorten(name, 60, placeholder="...") for name in names]
        return plot_forest(table, title, self.label, ax, look)

    def joined_with(
        self, others: "list[EffectBy]", draws: FloatArray, cautions: Notes
    ) -> "EffectBy":
        """One result for the same question put to several tables, from all their draws."""
        every = [self, *others]
        parts = [each.parts for each in every]
        if len({each.shape for each in parts}) > 1 or any(
            not np.array_equal(each.grid, self.grid) for each in others
        ):
            raise InputError("pool needs effects at the same values. Pass one grid to each.")
        supported = np.all([each.supported for each in every], axis=0)
        return replace(
            self, _values=draws, supported=supported, parts=np.vstack(parts), cautions=cautions
        )

    @property
    def verdict(self) -> str:
        """The test, in a sentence."""
        name, p = self.covariate.name, p_words(self.p_value, len(self.parts))
        if self.differs:
            return f"The effect differs by {name} ({p})."
        return f"The data do not show that the effect differs by {name} ({p})."

    def _finding(self) -> str:
        count, lines = len(self.grid), [self.verdict, f"The {self.label},"]
        most = MOST_LINES if self._observed is None else 3
        for place in np.unique(np.linspace(0, count - 1, most).round().astype(int)):
            draws, mark = self._flat[:, place], ", not supported by the data"
            found = "too few rows"
            if np.isfinite(draws).all():
                found = words.estimate(draws, "median" if self._ratio else "mean")
                found += mark * (not self.supported[place])
            lines.append(f"  at {self.covariate.name} = {self._say(self.grid[place])}: {found}")
        if not self.supported.all():
            lines.append(
                f"The data do not support {(~self.supported).sum()} of the {count} values."
            )
        return "\n".join(lines)

    def _say(self, value: Any) -> str:
        if isinstance(value, np.datetime64):
            return str(value.astype("datetime64[D]"))
        if self._observed is None or value % 1 == 0:
            return self.covariate.say(value)
        return words.number(value, self._observed.std() / 2)

    def _picture(self) -> str:
        return picture_of(self.plot, self.label)
