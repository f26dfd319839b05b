"""The table of a results section: one contrast, with a row for each adjustment."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_csv
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.results.tables import Shown, Tabled

OURS = "bayes-pcl"


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Tabled, SensitivityResult):
    """One contrast under each adjustment, from none to ours. `effect` is ours, with its draws.

    Attributes:
        label: What the contrast is.
        note: How the other rows were fitted.

    Examples:
        >>> pcl.compare(fit, (1, -1)).to_markdown().count("| none |")
        1
    """

    label: str
    note: str

    @classmethod
    def of(cls, table: pd.DataFrame, ours: Effect, note: str) -> "Comparison":
        own: Any = {"effect": ours, "label": ours.label, "note": note} | ours.passed_on
        curves, draw = table.reset_index(names="variant"), partial(_draw, table, ours)
        return cls("compare", f"{ours.opening}:", curves, table, draw, **own)

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table, with what it is of. No text in it can run as a spreadsheet formula."""
        about = {"contrast": self.label, "population": self.question.whom.words}
        return write_csv(self._table.reset_index().assign(**about), path)

    def _tables(self) -> list[Shown]:
        precision = float((self._table["upper"] - self._table["lower"]).min())
        cells = [["adjustment", self.question.scale_words, "95% interval"]]
        for name, row in self._table.iterrows():
            mean, low, high = (words.number(row[k], precision) for k in ("mean", "lower", "upper"))
            shown = [mean, f"{low} to {high}"] if row.notna().all() else ["", ""]
            cells.append([str(name), *shown])
        notes = [line for line in (self._asked(), self.note, *self.cautions) if line]
        return [Shown(self.verdict, cells, notes, ragged=True)]

    def _asked(self) -> str:
        return self.question.sentence()


def _draw(table: pd.DataFrame, ours: Effect, ax: Axes) -> Axes:
    from bayes_pcl.results.forests import Look, plot_forest

    shown = table.assign(supported=(table.index != OURS) | ours.supported)
    return plot_forest(shown, "adjustment", ours.label, ax, Look(ours.question.is_ratio))
