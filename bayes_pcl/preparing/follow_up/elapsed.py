"""The time followed, from a column of starts and columns of ends."""

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.options import documented
from bayes_pcl.preparing.derived.calls import spell
from bayes_pcl.reading.cells.dates import has_zone, on_one_clock, placeholders
from bayes_pcl.reading.meaning.forms import drop_placeholder
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.values import is_categorical, is_date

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


def time_elapsed(name: str, raw: list[pd.Series]) -> tuple[np.ndarray, list[Meaning]]:
    """With the meanings of the columns that it is made from."""
    raw = [raw[0], *([each for each in raw[1:] if each.count()] or raw[1:2])]
    if len({has_zone(each) for each in raw if each.count()}) > 1:
        raise InputError(
            f"{name} mixes times that have a zone with times that have none, so the time between "
            "them is not known. Give each column its zone."
        )
    parts = [
        settle_series(each, "start or end", subject=f'column "{each.name}"')
        for each in on_one_clock(raw)
    ]
    columns = [part.values for part in parts]
    if any(map(is_categorical, columns)) or len({is_date(c) for c in columns if c.count()}) > 1:
        raise InputError(f"{name} needs columns that all hold dates, or all hold numbers.")
    if not all(each.count() for each in columns):
        return np.full(len(raw[0]), np.nan), parts
    calendar = _on_a_calendar(columns)
    for stand_in in placeholders(calendar) if calendar else ():
        for part, dates in zip(parts, calendar, strict=True):
            drop_placeholder(part, dates == stand_in)
    start, end, *others = (part.values for part in parts)
    for other in others:
        end = end.where(end.notna().to_numpy(), other.to_numpy())
    return end.to_numpy() - start.to_numpy(), parts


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
