"""What a file said about a column beyond its values, kept until the column's role is known.

It travels in the table's `attrs`, as JSON text, so the column itself stays plain numbers.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError

KEY = "bayes_pcl"
# A column with more spellings than this is a measurement, and not a list of codes.
MOST_SPELLINGS = 20_000


def remember(table: pd.DataFrame, name: str, **facts: Any) -> None:
    if facts := {key: value for key, value in facts.items() if value}:
        table.attrs.setdefault(KEY, {})[name] = json.dumps(facts)


def forget(table: pd.DataFrame, name: str) -> None:
    table.attrs.get(KEY, {}).pop(name, None)


def _recall(column: pd.Series, fact: str) -> list[Any]:
    return json.loads(column.attrs.get(KEY, {}).get(column.name, "{}")).get(fact, [])


def value_labels(column: pd.Series) -> dict[float, str]:
    """The labels that a statistical package gave to some of its numbers."""
    return dict(_recall(column, "labels"))


def below_limit(column: pd.Series) -> list[float]:
    """If any cells were below a limit: their share, and the share of the limit that they got."""
    return _recall(column, "below_limit")


def spellings_of(cells: pd.Series, values: pd.Series) -> list[tuple[Any, str, list[int] | None]]:
    """(value, text, rows) for each text that the numbers alone would not give back.

    Rows are listed only where one value, or a gap, stands for several texts.
    """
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


def written_gaps(column: pd.Series) -> list[str]:
    """The words, such as "None", that were read as missing among numbers."""
    words = [text for value, text, _ in _recall(column, "spellings") if value is None]
    return words if words and column.isna().any() else []


def as_written(column: pd.Series) -> pd.Series:
    """The column's cells as the file spelled them, where reading them as numbers changed them."""
    spellings = _recall(column, "spellings")
    if not spellings or column.dtype != float:
        return column
    values, cells = column.to_numpy(), column.to_numpy(object, copy=True)
    alone = pd.Series(values).map({v: text for v, text, rows in spellings if rows is None})
    cells[alone.notna()] = alone.dropna()
    listed = {row: (value, text) for value, text, rows in spellings for row in rows or ()}
    shared = {value for value, _ in listed.values()}
    doubtful = np.isin(values, list(shared - {None})) | (np.isnan(values) & (None in shared))
    moved = any(
        listed[row][0] != value
        for row, value in zip(column.index, values, strict=True)
        if row in listed and not np.isnan(value)
    )
    for place, row in zip(np.flatnonzero(doubtful), column.index[doubtful], strict=True):
        gap = np.isnan(values[place])
        if moved or not (row in listed or gap):
            raise InputError(
                f'The file tells apart cells of "{column.name}" that are the same as numbers, such '
                f'as "{next(iter(listed.values()))[1]}", but the rows were renumbered after it '
                "was read. Name the column under categorical in read_table."
            )
        if row in listed and gap == (listed[row][0] is None):
            cells[place] = listed[row][1]
    return pd.Series(cells, index=column.index, name=column.name)
