"""Dates as people write them."""

import warnings

import pandas as pd

from bayes_pcl.errors import InputError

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


class AmbiguousDates(InputError):
    """No cell shows whether the day or the month comes first."""


def read_dates(name: str, cells: pd.Series, dayfirst: bool | None) -> pd.Series | None:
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
    lookup = pd.Series(dates[distinct.index].to_numpy(), index=distinct.to_numpy(object))
    return pd.Series(lookup.reindex(cells.to_numpy(object)).to_numpy(), index=cells.index)


def as_naive(dates: pd.Series) -> pd.Series:
    """Local clock times, so that a change to summer time leaves daily rows a day apart."""
    return dates.dt.tz_localize(None).astype("datetime64[us]")


def _parse(text: pd.Series, dayfirst: bool = False) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
    return as_naive(dates)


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
