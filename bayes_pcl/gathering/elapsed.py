"""The time followed, from a column of starts and columns of ends."""

import re

import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing.column import clean_column, is_categorical, is_date, locate
from bayes_pcl.parsing.names import matches

ELAPSED = re.compile(r"\s*elapsed\s*\((.+,.+)\)\s*", re.IGNORECASE)


def elapsed(start: str, end: str, *otherwise: str) -> str:
    """Names the time from `start` to `end`, or where that is empty, to the next column given."""
    return f"elapsed({', '.join([start, end, *otherwise])})"


def with_elapsed(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The table with a column for each of the names that is such a time."""
    for name in names:
        if matches(data.columns, name) or not (found := ELAPSED.fullmatch(name)):
            continue
        parts = [part.strip() for part in found[1].split(",")]
        start, end, *others = columns = [
            clean_column(data.iloc[:, locate(data, part, name)], f'column "{part}"', part)
            for part in parts
        ]
        if any(map(is_categorical, columns)) or len({is_date(c) for c in columns if c.count()}) > 1:
            raise InputError(f"{name} needs columns that all hold dates, or all hold numbers.")
        for other in others:
            end = end.where(end.notna().to_numpy(), other.to_numpy()) if end.count() else other
        data = data.copy(deep=False)
        data[name] = end.to_numpy() - start.to_numpy()
    return data
