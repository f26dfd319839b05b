"""Text as it is compared: names, levels, and the usual spellings of a gap, a yes and a no."""

import unicodedata
from datetime import timedelta

import numpy as np
import pandas as pd

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "."})
LEAST_CODES = 4
# Survey tools put up to this many rows of descriptions or units under the header.
MOST_DESCRIPTIONS = 3
TRUTH = {"true": 1.0, "false": 0.0}
YES_NO = {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0} | TRUTH
INVISIBLE = " \t\r\n\u00a0\u200b\u202f\u2009\u3000\ufeff"


def tidy_name(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).strip(INVISIBLE).split())


def tidy_cells(column: pd.Series) -> pd.Series:
    """Trimmed text, in which the usual spellings of a missing value are missing."""
    cells = column.astype("string[pyarrow]").str.strip(INVISIBLE)
    gaps = cells.str.lower().isin(MISSING)
    # Among other codes of two capitals, NA is Namibia or North America.
    if (maybe := cells == "NA").any():
        others = pd.Series(cells[~gaps].dropna().unique(), dtype=cells.dtype)
        if len(others) >= LEAST_CODES and others.str.fullmatch("[A-Z]{2}").all():
            gaps &= ~maybe.fillna(False)
    return cells.mask(gaps)


def label_of(value: object) -> str:
    """A level's text, the same for 2, 2.0 and "2"."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return tidy_name(
        pd.Timedelta(value) if isinstance(value, np.timedelta64 | timedelta) else value
    )
