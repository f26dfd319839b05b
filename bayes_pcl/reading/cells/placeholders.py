"""Dates that stand for "never" or "not known", such as 9999-12-31."""

import pandas as pd

# No study reaches outside these years.
FIRST_YEAR, LAST_YEAR = 1800, 2098
# A repeated date stands apart when this many years lie between it and any other.
APART = pd.Timedelta(days=5 * 365)
ORIGINS = ("1899-12-30", "1899-12-31", "1900-01-01")


def placeholders(columns: list[pd.Series]) -> list[pd.Timestamp]:
    """Among columns of dates that describe the same rows."""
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
