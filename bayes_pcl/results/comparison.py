"""The table of a results section: one contrast, with a row for each adjustment."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base import markup
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.writing import write_atomically, write_csv
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.study import SensitivityResult

OURS = "bayes-pcl"
Target = str | os.PathLike[str] | None


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(SensitivityResult):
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

    def to_markdown(self, path: Target = None) -> str:
        """The table with its caption, notes and cautions. With a path, it is also written there."""
        return _written(markup.markdown_table(self.verdict, self._cells(), self._notes()), path)

    def to_latex(self, path: Target = None) -> str:
        """The same as a LaTeX table, which needs no package."""
        return _written(markup.latex_table(self.verdict, self._cells(), self._notes()), path)

    def rounded(self) -> pd.DataFrame:
        """The table as text, with every number rounded alike."""
        head, *body = self._cells()
        return pd.DataFrame(body, columns=head)

    def _cells(self) -> list[list[str]]:
        precision = float((self._table["upper"] - self._table["lower"]).min())
        cells = [["adjustment", self.question.scale, "95% interval"]]
        for name, row in self._table.iterrows():
            mean, low, high = (words.number(row[k], precision) for k in ("mean", "lower", "upper"))
            shown = [mean, f"{low} to {high}"] if row.notna().all() else ["", ""]
            cells.append([str(name), *shown])
        return cells

    def _notes(self) -> list[str]:
        return [line for line in (self._asked(), self.note, *self.cautions) if line]

    def _asked(self) -> str:
        return self.question.sentence()

    def _lines(self) -> list[str]:
        return [self.verdict, *self._notes()]

    def __str__(self) -> str:
        cells = self._cells()
        first, second, _ = (max(map(len, column)) for column in zip(*cells, strict=True))
        rows = (f"  {a:<{first}}  {b:>{second}}  {c}".rstrip() for a, b, c in cells)
        return "\n".join([self.verdict, *rows, *self._notes()])

    def _shown_table(self) -> pd.DataFrame:
        return self.rounded()


def _written(text: str, path: Target) -> str:
    if path is not None:
        write_atomically(path, text.encode())
    return text


def _draw(table: pd.DataFrame, ours: Effect, ax: Axes) -> Axes:
    from bayes_pcl.results.forests import Look, plot_forest

    shown = table.assign(supported=(table.index != OURS) | ours.supported)
    return plot_forest(shown, "adjustment", ours.label, ax, Look(ours.question.scale == "ratio"))
