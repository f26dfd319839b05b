"""What a column of text holds: numbers, dates, truth values or labels."""

import unicodedata
from collections.abc import Iterable

import pandas as pd

from bayes_pcl.files.dates import read_dates
from bayes_pcl.files.numbers import MISSING_NUMBERS, NumberCells

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "."})
TRUTH = {"true": 1.0, "false": 0.0}
INVISIBLE = " \t\r\n\u00a0\u200b\u202f\u2009\u3000\ufeff"


def tidy_name(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).strip(INVISIBLE).split())


def tidy_cells(column: pd.Series, missing_values: Iterable[object] = ()) -> pd.Series:
    """Trimmed text, in which the usual spellings of a missing value are missing."""
    cells = column.astype("string[pyarrow]").str.strip(INVISIBLE)
    spellings = MISSING | {str(value).lower() for value in missing_values}
    return cells.mask(cells.str.lower().isin(spellings))


def interpret(
    name: str, numbers: NumberCells, mark: str | None, dayfirst: bool | None
) -> pd.Series:
    """Numbers or dates if the cells mostly are, or else the text itself.

    A stray cell among numbers or dates stays as text in an object column, so that a model that
    uses the column can name the row.
    """
    cells = numbers.cells
    lower = cells.str.lower()
    blank = cells.isna() | lower.isin(MISSING_NUMBERS)
    values = read_dates(name, cells.mask(blank), dayfirst)
    if values is None and numbers.is_numeric:
        values = numbers.read(name, mark)
    if values is None:
        truthful = lower.isin(TRUTH)
        if cells.isna().all() or (truthful.any() and (truthful | blank).all()):
            return lower.astype(object).map(TRUTH).astype(float)
        return cells.str.normalize("NFC")
    stray = values.isna() & ~blank
    return values.astype(object).mask(stray, cells.astype(object)) if stray.any() else values
