"""Lengths of time, however they are held. As numbers they count in days."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

UNIT = "days"
CLOCK = r"[0-9]+:[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?"
WRITTEN = rf"-?[0-9]+ days?(?:,? \+?{CLOCK})?|{CLOCK}"
KINDS = (datetime.timedelta, np.timedelta64, datetime.time)


def is_duration(value: object) -> bool:
    return isinstance(value, KINDS)


def read_durations(cells: pd.Series) -> pd.Series | None:
    """Cells such as "2 days 08:00:00", or None if the column holds anything else."""
    filled = cells.dropna()
    if filled.empty or not all(c.str.fullmatch(WRITTEN).all() for c in (filled.head(9), filled)):
        return None
    return pd.to_timedelta(cells.astype(object).where(cells.notna(), None))


def as_durations(column: pd.Series) -> pd.Series | None:
    """A column of NumPy, Arrow or Python durations as NumPy's, or None for any other column."""
    if column.dtype.kind == "m":
        return pd.Series(pd.TimedeltaIndex(column), index=column.index)
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    filled = column.dropna()
    if filled.empty or not all(map(is_duration, filled)):
        return None
    return pd.to_timedelta(column.astype(object).map(_length, na_action="ignore"))


def in_days(value: Any) -> Any:
    """One duration, or a column of them."""
    return (value if isinstance(value, pd.Series) else _length(value)) / pd.Timedelta(days=1)


def _length(value: Any) -> pd.Timedelta:
    """A time of day counts from midnight."""
    return pd.Timedelta(value.isoformat() if isinstance(value, datetime.time) else value)
