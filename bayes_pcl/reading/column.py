"""A column as its source holds it, before anything is decided.

Between `read_table` and a model, what the values cannot hold travels in the table's `attrs`, as
JSON text. So the table itself stays plain pandas.
"""

import json
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.numbers import EXACT, NumberCells, widen
from bayes_pcl.reading.cells.words import INVISIBLE, label_of, tidy_cells
from bayes_pcl.reading.sparse import dense

KEY = "bayes_pcl"
# A column with more spellings than this is a measurement, and not a list of codes.
MOST_SPELLINGS = 20_000
NUMBERS = (numbers.Real, Decimal)

Spelling = tuple[float | None, str, list[int] | None]
"""A number or a gap, a text that was read as it, and its rows if another text was too."""


@dataclass(frozen=True)
class Format:
    """What a file says that its numbers stand for: dates, or durations."""

    name: str
    convert: Callable[[FloatArray], Any]


@dataclass(frozen=True, eq=False)
class Column:
    """Every reader fills one in, and so does a DataFrame.

    Attributes:
        stored: The cells to which the source gave a type.
        text: If the source does not type whole columns, every cell as it is spelled. `stored` then
            has only those that are held as numbers.
        labels: What the file calls some of its numbers.
        spellings, substituted, decisions: What an earlier reading left. The second is the share
            of the cells that were below a limit, and the share of the limit that they got.
        textual: Whether the source could have held its numbers as numbers, and held them as text.
    """

    name: str
    stored: pd.Series
    text: pd.Series | None = None
    labels: dict[float, str] = field(default_factory=dict)
    format: Format | None = None
    spellings: Sequence[Spelling] = ()
    substituted: Sequence[float] = ()
    decisions: Sequence[str] = ()
    textual: bool = False

    @classmethod
    def of(cls, series: pd.Series, name: str | None = None) -> "Column":
        """From a table's column, with whatever `read_table` left in its attrs."""
        facts = json.loads(series.attrs.get(KEY, {}).get(series.name, "{}"))
        values = widen(series := dense(series)).array
        if pa.types.is_dictionary(getattr(series.dtype, "pyarrow_dtype", pa.null())):
            values = pa.table({"v": series})["v"].unify_dictionaries().to_pandas().array
        return cls(
            name or str(series.name),
            pd.Series(values, series.index, values.dtype if series.dtype != object else object),
            labels=dict(facts.get("labels", ())),
            spellings=facts.get("spellings", ()),
            substituted=facts.get("below_limit", ()),
            decisions=facts.get("decisions", ()),
            textual=facts.get("textual", False),
        )

    def keep_in(self, table: pd.DataFrame) -> None:
        """Leave what `of` needs."""
        facts: dict[str, Any] = {"labels": list(self.labels.items()), "spellings": self.spellings}
        facts |= {
            "below_limit": self.substituted,
            "decisions": self.decisions,
            "textual": self.textual,
        }
        if facts := {key: value for key, value in facts.items() if value}:
            table.attrs.setdefault(KEY, {})[self.name] = json.dumps(facts)

    @cached_property
    def values(self) -> pd.Series:
        """The stored cells, in their format."""
        if self.format is None:
            return self.stored
        return pd.Series(self.format.convert(self.stored.to_numpy(float, na_value=np.nan)))

    @cached_property
    def written(self) -> pd.Series:
        """Every cell as trimmed text, with the rows counted from 0."""
        text = self.values if self.text is None else self.text
        if text.dtype != object and not isinstance(text.dtype, pd.StringDtype):
            codes, distinct = pd.factorize(text)
            text = pd.array([label_of(v) for v in distinct], "string").take(codes, allow_fill=True)
        return pd.Series(text).astype("string[pyarrow]").str.strip(INVISIBLE).reset_index(drop=True)

    @cached_property
    def cells(self) -> NumberCells:
        """The same without the usual spellings of a gap. A stored number is never parsed."""
        held = self.values
        if held.dtype == object:
            held = held.map(lambda v: v if isinstance(v, NUMBERS) and type(v) is not bool else None)
        elif held.dtype.kind not in "biuf":
            return NumberCells(tidy_cells(self.written))
        own = held.astype(float).to_numpy()
        exact = np.where(np.abs(own) < EXACT, own, np.nan) if self.text is None else own
        return NumberCells(tidy_cells(self.written), pd.Series(exact))

    def as_written(self) -> pd.Series:
        """The cells as the file spelled them, where reading them as numbers changed them."""
        column = self.values if self.text is None else self.cells.cells
        if not self.spellings or column.dtype not in (float, object):
            return column
        values, cells = self.cells.stored.to_numpy(), column.to_numpy(object, copy=True)
        alone = pd.Series(values).map({v: text for v, text, rows in self.spellings if rows is None})
        cells[alone.notna()] = alone.dropna()
        listed = {row: (value, text) for value, text, rows in self.spellings for row in rows or ()}
        shared, gaps = {value for value, _ in listed.values()}, column.isna().to_numpy()
        doubtful = np.isin(values, [v for v in shared if v is not None]) | (gaps & (None in shared))
        moved = any(
            listed[row][0] != value
            for row, value in zip(column.index, values, strict=True)
            if row in listed and not np.isnan(value)
        )
        for place, row in zip(np.flatnonzero(doubtful), column.index[doubtful], strict=True):
            if moved or not (row in listed or gaps[place]):
                raise InputError(
                    f'The file tells apart cells of "{self.name}" that are the same as numbers, '
                    f'such as "{next(iter(listed.values()))[1]}", but the rows were renumbered '
                    "after it was read. Name the column under categorical in read_table."
                )
            if row in listed and gaps[place] == (listed[row][0] is None):
                cells[place] = listed[row][1]
        return pd.Series(cells, index=column.index)


def spellings_of(cells: pd.Series, values: pd.Series) -> list[Spelling]:
    """One for each text that the numbers alone would not give back."""
    codes, texts = pd.factorize(cells)
    if len(texts) > MOST_SPELLINGS:
        codes, texts = pd.factorize(cells.where(values.isna()))
    known = np.flatnonzero(codes >= 0)
    rows = pd.Series(known).groupby(codes[known]).indices
    found = values.to_numpy()[known[[places[0] for places in rows.values()]]]
    shared = pd.Series(found).duplicated(keep=False).to_numpy() | np.isnan(found)
    return [
        (None if np.isnan(value) else value, text, known[rows[code]].tolist() if several else None)
        for code, (text, value, several) in enumerate(
            zip(texts, found.tolist(), shared, strict=True)
        )
        if several or text != repr(value).removesuffix(".0")
    ]
