"""The time followed, from a column of starts and columns of ends."""

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.gathering.calls import spell
from bayes_pcl.options import documented
from bayes_pcl.parsing.codes import code_cautions
from bayes_pcl.parsing.column import clean_column, is_categorical, is_date
from bayes_pcl.parsing.dates import SPELLED, has_zone, on_one_clock, spelled_dates
from bayes_pcl.parsing.placeholders import placeholders

# Among dates that are written as numbers, these stand for none.
NO_DATE = r"0|9{6,}|8{6,}|(9999|8888|2[1-9]99)(12|01)[0-9]*"
# Dates in these orders cannot be told from each other.
OTHER_ORDERS = ("%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y")
# Starts in this range are taken as days from 1900, 1960 or 1970.
SERIALS = (5000, 60_000)


@documented
def elapsed(start: str, end: str, *otherwise: str) -> str:
    """Names the time from `start` to `end`, or where that is empty, to the next column given.

    Args:
        start: The column of dates, or numbers, at which follow-up starts.
        end: The column of those at which the event happened.
        otherwise: Columns such as the date last seen.

    Examples:
        >>> pcl.elapsed("admitted", "died_on", "last_seen")
        'elapsed(admitted, died_on, last_seen)'
    """
    return spell("elapsed", start, end, *otherwise)


def time_elapsed(name: str, raw: list[pd.Series]) -> tuple[np.ndarray, list[str]]:
    """With notes for the user."""
    raw = [raw[0], *([each for each in raw[1:] if each.count()] or raw[1:2])]
    if len({has_zone(each) for each in raw if each.count()}) > 1:
        raise InputError(
            f"{name} mixes times that have a zone with times that have none, so the time between "
            "them is not known. Give each column its zone."
        )
    names = [str(each.name) for each in raw]
    columns = [
        clean_column(each, f'column "{own}"', own)
        for own, each in zip(names, on_one_clock(raw), strict=True)
    ]
    notes: list[str] = []
    if not any(map(is_categorical, columns)):
        columns = [_as_dates(*each, notes) for each in zip(names, columns, strict=True)]
    if any(map(is_categorical, columns)) or len({is_date(c) for c in columns if c.count()}) > 1:
        raise InputError(f"{name} needs columns that all hold dates, or all hold numbers.")
    if not all(each.count() for each in columns):
        return np.full(len(raw[0]), np.nan), notes
    calendar = _on_a_calendar(columns)
    for stand_in in placeholders(calendar) if calendar else ():
        for place, own in enumerate(names):
            columns[place] = _without(own, columns[place], calendar[place] == stand_in, notes)
    start, end, *others = columns
    for other in others:
        end = end.where(end.notna().to_numpy(), other.to_numpy())
    return end.to_numpy() - start.to_numpy(), notes


def _on_a_calendar(columns: list[pd.Series]) -> list[pd.Series]:
    """Dates as they are. Days from some package's origin are put around the year 2000."""
    if is_date(columns[0]):
        return list(columns)
    middle = columns[0].median()
    if not SERIALS[0] < middle < SERIALS[1]:
        return []
    days = ((each - middle).clip(-3e5, 3e5).round().to_numpy() for each in columns)
    return [
        pd.Series(np.datetime64("2000-07-01", "s") + each.astype("timedelta64[D]"), column.index)
        for each, column in zip(days, columns, strict=True)
    ]


def _without(name: str, column: pd.Series, idle: pd.Series, notes: list[str]) -> pd.Series:
    if idle.any():
        cell = column[idle].iloc[0]
        notes.append(
            f'"{name}" holds {cell.date() if is_date(column) else int(cell)} in {idle.sum():,} '
            "rows. That is no real date of this study, so it was taken as an empty cell."
        )
    return column.mask(idle)


def _as_dates(name: str, column: pd.Series, notes: list[str]) -> pd.Series:
    """Numbers that spell dates become those. Other numbers stay."""
    if is_date(column):
        return column
    distinct = pd.Series(column.dropna().unique())
    text = distinct.head(5000).map("{:.0f}".format).astype("string")
    idle = column.isin(distinct[: len(text)][text.str.fullmatch(NO_DATE).to_numpy(bool)])
    if (dates := spelled_dates(column.mask(idle), tuple(SPELLED))) is not None:
        _without(name, column, idle, notes)
        return dates
    text = text[~text.str.fullmatch(NO_DATE)]
    for order in OTHER_ORDERS if len(text) > 31 and text.str.len().min() > 4 else ():
        padded = text.str.zfill(8 if "Y" in order else 6)
        read = pd.to_datetime(padded, format=order, errors="coerce")
        # Counts of days can pass for such dates, but then the day or the month hardly varies.
        if read.notna().all() and min(read.dt.day.nunique(), read.dt.month.nunique()) > 3:
            raise InputError(
                f'"{name}" seems to hold dates that are written as numbers, such as '
                f"{padded.iloc[0]}, in an order that is not certain. Write them as 2015-01-31."
            )
    notes += code_cautions(column, f'column "{name}"', {})
    return column
