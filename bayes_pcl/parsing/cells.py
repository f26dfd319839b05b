"""What a column of text holds: numbers, dates, truth values or labels."""

import unicodedata
from collections.abc import Collection
from datetime import timedelta

import numpy as np
import pandas as pd

from bayes_pcl.parsing.dates import read_dates, spelled_dates
from bayes_pcl.parsing.durations import read_durations
from bayes_pcl.parsing.numbers import MISSING_NUMBERS, NumberCells
from bayes_pcl.parsing.order import are_ranges

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "."})
LEAST_CODES = 4
TRUTH = {"true": 1.0, "false": 0.0}
INVISIBLE = " \t\r\n\u00a0\u200b\u202f\u2009\u3000\ufeff"


def tidy_name(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).strip(INVISIBLE).split())


def tidy_cells(column: pd.Series, missing_values: Collection[object] = ()) -> pd.Series:
    """Trimmed text, in which the usual spellings of a missing value are missing."""
    cells = column.astype("string[pyarrow]").str.strip(INVISIBLE)
    spellings = MISSING | {str(value).lower() for value in missing_values}
    gaps = cells.str.lower().isin(spellings)
    # Among other codes of two capitals, NA is Namibia or North America.
    if (maybe := cells == "NA").any() and "NA" not in missing_values:
        others = pd.Series(cells[~gaps].dropna().unique(), dtype=cells.dtype)
        if len(others) >= LEAST_CODES and others.str.fullmatch("[A-Z]{2}").all():
            gaps &= ~maybe.fillna(False)
    return cells.mask(gaps)


def interpret(
    name: str, numbers: NumberCells, mark: str | None, dayfirst: bool | None
) -> pd.Series:
    """Numbers, dates or durations if the cells mostly are, or else the text itself.

    A stray cell among numbers or dates stays as text in an object column, so that a model that
    uses the column can name the row.
    """
    cells = numbers.cells
    lower = cells.str.lower()
    blank = cells.isna() | lower.isin(MISSING_NUMBERS)
    values = read_durations(cells.mask(blank))
    if values is None:
        values = read_dates(name, cells.mask(blank | numbers.stored.notna()), dayfirst)
    if values is None and numbers.is_numeric and not _are_ranges(numbers):
        values = numbers.read(name, mark)
        # One value by itself may as well be an id.
        whole = values.count() == (~blank).sum() and values.min() < values.max()
        if whole and (dates := spelled_dates(values)) is not None:
            return dates
    if values is None:
        truthful = lower.isin(TRUTH)
        if cells.isna().all() or (truthful.any() and (truthful | blank).all()):
            return lower.astype(object).map(TRUTH).astype(float)
        return cells.str.normalize("NFC")
    stray = values.isna() & ~blank
    return values.astype(object).mask(stray, cells.astype(object)) if stray.any() else values


def _are_ranges(numbers: NumberCells) -> bool:
    cells = numbers.cells.dropna()
    return numbers.readable.sum() < len(cells) and are_ranges(list(cells.unique()))


def label_of(value: object) -> str:
    """A level's text, the same for 2, 2.0 and "2"."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return tidy_name(
        pd.Timedelta(value) if isinstance(value, np.timedelta64 | timedelta) else value
    )
