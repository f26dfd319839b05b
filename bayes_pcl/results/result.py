"""What every result does: it prints, shows in a notebook, and repeats its cautions in both."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.notes import Kind, Notes, caution, gravest_first
from bayes_pcl.results import words
from bayes_pcl.results.question import Question

UNSUPPORTED = caution(Kind.SUPPORT, "this rests on doses that the data do not support.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """A subclass says what it found. It is never made or shown without its question and cautions.

    Attributes:
        cautions: The fit's failed checks, and other reasons for care, the gravest first.
        question: What was asked.
    """

    cautions: Notes
    question: Question

    def __post_init__(self) -> None:
        object.__setattr__(self, "cautions", gravest_first(self.cautions))

    @property
    def passed_on(self) -> dict[str, Any]:
        """What a result that is made from this one must repeat."""
        return {"cautions": self.cautions, "question": self.question}

    @abstractmethod
    def _finding(self) -> str: ...

    def _shown_table(self) -> pd.DataFrame | None:
        return None

    def _picture(self) -> str:
        return ""

    @property
    def _assumed(self) -> str:
        """For a plot's legend."""
        rejected = any(each.kind is Kind.SHAPE for each in self.cautions)
        shape = self.question.shape
        return f", if {shape}{' (REJECTED)' * rejected}" if shape else ""

    def _asked(self) -> str:
        return self.question.sentence()

    def _lines(self) -> list[str]:
        return [line for line in (self._finding(), self._asked(), *self.cautions) if line]

    def __str__(self) -> str:
        found = self._finding()
        said = ("\n" if "\n" in found else " ").join(filter(None, (found, self._asked())))
        return "\n".join([said, *self.cautions])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        text = "\n".join(self._lines())
        return words.as_html(text, self._shown_table()) + self._picture()


def with_support(supported: object, cautions: Notes) -> Notes:
    return cautions if supported else (UNSUPPORTED, *cautions)


def picture_of(plot: Callable[[Axes], Axes], description: str) -> str:
    from bayes_pcl.results.plots import data_uri, new_axes

    source = data_uri(plot(new_axes(detached=True)), 100)
    return f'<img src="{source}" alt="{html.escape(description)}">'
