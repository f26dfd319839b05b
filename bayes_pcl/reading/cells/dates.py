"""Dates as people write them."""

import re
import warnings

import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.notes import Note, remark

CLOCK = r"(?:(?:T|,? +)[0-9]{1,2}:[0-9]{2}.*)?"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DAY = r"[0-9]{1,2}(?:st|nd|rd|th|\.)?"
YEAR_FIRST = rf"[0-9]{{4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}{CLOCK}|[12][0-9]{{3}}-[01][0-9]"
YEAR_LAST = rf"([0-9]{{1,2}})[-/.]([0-9]{{1,2}})[-/.](?:[0-9]{{4}}|[0-9]{{2}}){CLOCK}"
WORDED = (
    rf"(?:[a-z]+,? )?(?:{DAY}[- /]?{MONTH}|{MONTH}[- ]{DAY}),?[- /]?[0-9]{{2,4}}{CLOCK}"
    rf"|{MONTH}[- ][0-9]{{4}}"
)
COMPACT = r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])"

# Numbers that spell a date, by their digits.
SPELLED = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
OFFSET = r"[0-9]:[0-9]{2}.*(?:[+-][0-9]{1,2}(?::?[0-9]{2})?|Z|UTC|GMT)$"
# A visit may be planned this many years ahead. A later year in two digits is of the last century.
PLANNED_YEARS = 5
# No study reaches outside these years.
FIRST_YEAR, LAST_YEAR = 1800, 2098
# A repeated date stands apart when this many years lie between it and any other.
APART = pd.Timedelta(days=5 * 365)
ORIGINS = ("1899-12-30", "1899-12-31", "1900-01-01")


class AmbiguousDates(InputError):
    """No cell shows whether the day or the month comes first."""


def read_dates(
    name: str, cells: pd.Series, dayfirst: bool | None, notes: list[Note]
) -> pd.Series | None:
    """The dates, with NaT for any other cell, or None if this is not a column of dates."""
    filled = cells.dropna()
    shape = f"(?:{YEAR_FIRST}|{YEAR_LAST}|{WORDED})"
    if not filled.empty and filled.head(200).str.fullmatch(COMPACT).all():
        compact = pd.to_datetime(cells, format="%Y%m%d", errors="coerce")
        return as_naive(compact) if compact.count() == len(filled) else None
    if filled.empty or filled.head(200).str.fullmatch(shape, case=False).mean() < 0.5:
        return None
    distinct = pd.Series(filled.unique(), dtype=cells.dtype)
    distinct = distinct[distinct.str.fullmatch(shape, case=False)]
    parts = distinct.str.extract(f"^{YEAR_LAST}$").dropna().astype(int)
    year_last = distinct.index.isin(parts.index)
    if len(parts):
        dayfirst = _day_comes_first(name, parts, distinct[year_last].iloc[0], dayfirst)
    dates = pd.concat([_parse(distinct[year_last], bool(dayfirst)), _parse(distinct[~year_last])])
    # The parser swaps day and month rather than fail, which would hide a slip.
    dates[parts.index[parts[1 if dayfirst else 0] > 12]] = pd.NaT
    dates = _in_their_century(name, distinct, dates[distinct.index], notes)
    lookup = pd.Series(dates.to_numpy(), index=distinct.to_numpy(object))
    return pd.Series(lookup.reindex(cells.to_numpy(object)).to_numpy(), index=cells.index)


def spelled_dates(numbers: pd.Series, digits: tuple[int, ...] = (8,)) -> pd.Series | None:
    """Numbers such as 20150131 as dates, if that is what all of them are."""
    filled = numbers.dropna()
    width = len(f"{filled.min():.0f}") if len(filled) else 0
    if width not in digits or (filled % 1 != 0).any():
        return None
    distinct, unit = filled.unique(), 10 ** (width - 4)
    if not ((distinct >= 1900 * unit) & (distinct < 2100 * unit)).all():
        return None
    found = pd.to_datetime([f"{v:.0f}" for v in distinct], format=SPELLED[width], errors="coerce")
    return None if found.hasnans else as_naive(numbers.map(pd.Series(found, distinct)))


def has_zone(column: pd.Series) -> bool:
    """Whether its times are instants, and not readings of some unknown clock."""
    first = column.dropna().head(1)
    return bool(len(first) and re.search(OFFSET, str(first.iloc[0])))


def on_one_clock(columns: list[pd.Series]) -> list[pd.Series]:
    """Columns that have a zone, in UTC, unless their rows keep step with the local clock.

    Days do, across a change to summer time. Hours do not.
    """
    zoned = {
        place: pd.Series(pd.DatetimeIndex(column), column.index)
        for place, column in enumerate(columns)
        if column.dtype.kind == "M" and has_zone(column)
    }
    if not zoned:
        return columns
    universal = {place: column.dt.tz_convert(None) for place, column in zoned.items()}
    if len({str(each.dt.tz) for each in zoned.values()}) == 1 and len(zoned) == len(columns):
        local, other = (pd.concat(map(as_naive, each.values())) for each in (zoned, universal))
        if local.dt.time.nunique() < other.dt.time.nunique() and local.nunique() == other.nunique():
            return columns
    return [universal.get(place, column) for place, column in enumerate(columns)]


def as_naive(dates: pd.Series) -> pd.Series:
    """Local clock times, so that a change to summer time leaves daily rows a day apart."""
    return dates.dt.tz_localize(None).astype("datetime64[us]")


def _parse(text: pd.Series, dayfirst: bool = False) -> pd.Series:
    # The parser would read "UTC+01:00" as POSIX does, with the sign reversed.
    text = text.str.replace(r"\s*(?:UTC|GMT)\s*([+-][0-9])", r" \1", regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
    return as_naive(dates)


def _in_their_century(name: str, text: pd.Series, dates: pd.Series, notes: list[Note]) -> pd.Series:
    today = pd.Timestamp.today()
    without_clock = text.str.replace(r"(?:T|,? +)[0-9]{1,2}:.*", "", regex=True)
    ahead = (dates > today) & ~without_clock.str.contains("[0-9]{4}")
    if not ahead.any():
        return dates
    last = dates[ahead].idxmax()
    if dates[last].year > today.year + PLANNED_YEARS:
        dates = dates.mask(ahead, dates - pd.DateOffset(years=100))
    said = (
        f'Column "{name}" has years in two digits, so their century is a guess: "{text[last]}" '
        f"was read as {dates[last].year}. To be sure, write the years in full."
    )
    notes.append(remark(said, name))
    return dates


def _day_comes_first(name: str, parts: pd.DataFrame, example: str, given: bool | None) -> bool:
    if given is not None:
        return given
    days_first, days_second = (parts > 12).sum()
    if days_first == days_second and not (parts[0] == parts[1]).all():
        raise AmbiguousDates(
            f'Column "{name}" holds dates such as "{example}", where either the day or the month '
            "may come first. Set dayfirst to true or false when reading the table."
        )
    return bool(days_first > days_second)


def placeholders(columns: list[pd.Series]) -> list[pd.Timestamp]:
    """Those that stand for "never", such as 9999-12-31, among columns of the same rows."""
    counts = pd.concat(columns).value_counts().sort_index()
    real = (counts.index.year >= FIRST_YEAR) & (counts.index.year <= LAST_YEAR)
    found, dates = list(counts.index[~real]), counts.index[real]
    for ordered in (dates, dates[::-1]) if len(dates) > 3 else ():
        last, gap, span = ordered[-1], abs(ordered[-1] - ordered[-2]), abs(ordered[-2] - ordered[1])
        # One date for all the rows of a column is a real one, such as the end of a study.
        among_others = any((each == last).any() and each.nunique() > 1 for each in columns)
        origin = str(last.date()) in ORIGINS
        round_date = (last.month, last.day) in ((1, 1), (12, 31)) and counts[last] > 2
        if gap > APART and (
            origin or (among_others and (round_date or gap > max(span, 4 * APART)))
        ):
            found.append(last)
    return found
