"""Results that go into a paper as tables: as text, Markdown, LaTeX and a notebook view."""

import os
import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bayes_pcl.base import markup
from bayes_pcl.base.writing import write_atomically
from bayes_pcl.results import words
from bayes_pcl.results.result import Result

CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
Target = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Shown:
    """A table as text. The first row of `cells` is the head, and `worded` columns hold words.

    With `ragged`, the last column is printed from the left, as words are.
    """

    caption: str
    cells: list[list[str]]
    notes: Sequence[str] = ()
    worded: int = 1
    ragged: bool = False

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.cells[1:], columns=self.cells[0])

    def __str__(self) -> str:
        cells = [[CONTROLS.sub(" ", cell) for cell in row] for row in self.cells]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        left = [*range(self.worded), *[len(widths) - 1] * self.ragged]
        aligned = (
            [
                (cell.ljust if place in left else cell.rjust)(widths[place])
                for place, cell in enumerate(row)
            ]
            for row in cells
        )
        rows = ("  ".join(["", *row]).rstrip() for row in aligned)
        return "\n".join([self.caption, *rows, *self.notes])


class Tabled(Result):
    @abstractmethod
    def _tables(self) -> list[Shown]:
        """The first is the main one, and its notes hold the cautions."""

    def to_markdown(self, path: Target = None) -> str:
        """The table with its caption, notes and cautions. With a path, it is also written there."""
        return self._marked_up(markup.markdown_table, path)

    def to_latex(self, path: Target = None) -> str:
        """The same as a LaTeX table, which needs no package."""
        return self._marked_up(markup.latex_table, path)

    def rounded(self) -> pd.DataFrame:
        """The table as text, rounded as it is printed."""
        return self._tables()[0].frame()

    def beside(self) -> Shown:
        """For the package's own use: the main table, to stand within another result."""
        own = self._tables()[0]
        return replace(own, notes=[note for note in own.notes if note not in self.cautions])

    def _marked_up(self, write: Callable[..., str], path: Target) -> str:
        text = "\n".join(write(t.caption, t.cells, t.notes, t.worded) for t in self._tables())
        if path is not None:
            write_atomically(path, text.encode())
        return text

    def _finding(self) -> str:
        return self._tables()[0].caption

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(
            words.as_html(each.caption, each.frame()) + words.as_html("\n".join(each.notes))
            for each in self._tables()
        )
