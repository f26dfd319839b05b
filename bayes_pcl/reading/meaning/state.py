"""What the steps of `settle` are told, and what they hand on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from bayes_pcl.notes import Kind, Note, caution, remark
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.wording import Wording


@dataclass(frozen=True)
class Asked:
    """All that is said of one column, by the options of `read_table` or by a study.

    Attributes:
        marks: The decimal marks that the file's other columns show.
        role: Its part in the study. With none, it is only being read from a file.
        subject: How a message speaks of it, if not by its role and name.
        expects: "levels", "dates" or "amounts", if that is known.
        event_value, competing: Of a column that may say yes or no. Otherwise the first is None.
        kept: Values that mean what they say, whatever their labels.
    """

    missing: Sequence[Any] = ()
    recode: Mapping[Any, Any] = field(default_factory=dict)
    below_limit: float | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    marks: frozenset[str] = frozenset()
    role: str = ""
    subject: str = ""
    expects: str = ""
    event_value: tuple[Any, ...] | None = None
    competing: tuple[Any, ...] = ()
    kept: Collection[Any] = ()


@dataclass
class Meaning:
    """A column as far as it is settled.

    Attributes:
        column: Its record, with the user's changes and each decision so far.
        values: With a role, they end as floats, dates or levels.
        notes: What the user must be told.
        assumed: If convention alone chose the event: that value, it in words, and another value.
        may_be_codes: Whether it was text of digits, and was taken as an amount without being sure.
    """

    column: Column
    asked: Asked
    values: pd.Series
    unit: str = ""
    notes: list[Note] = field(default_factory=list)
    assumed: tuple[str, str, str] | None = None
    may_be_codes: bool = False

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def subject(self) -> str:
        return self.asked.subject or f'{self.asked.role} "{self.name}"'

    @property
    def wording(self) -> Wording:
        return Wording(self.name, self.unit, self.column.labels, tuple(self.column.decisions))

    def decide(self, why: str, **facts: Any) -> None:
        self.column = replace(self.column, decisions=(*self.column.decisions, why), **facts)

    def remark(self, text: str) -> None:
        self.notes.append(remark(text, self.name))

    def caution(self, text: str, kind: Kind = Kind.MEANING) -> None:
        self.notes.append(caution(kind, text, self.name))
