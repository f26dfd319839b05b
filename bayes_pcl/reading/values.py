"""A user's table, and the three forms of a settled column: floats, dates and levels."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bayes_pcl.base import limits
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.numbers import with_whole_numbers
from bayes_pcl.reading.cells.order import are_amounts, in_order
from bayes_pcl.reading.cells.words import label_of, tidy_cells
from bayes_pcl.reading.names import matches

# More labels than this are ids, whose order means nothing.
MOST_SORTED = 5000


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas view of a pandas or polars table. Its index's named levels are columns too."""
    if type(data).__module__.startswith("polars") and hasattr(data, "columns"):
        data = data.collect() if hasattr(data, "collect") else data
        whole = [name for name, kind in data.schema.items() if kind.is_integer()]
        data = with_whole_numbers(data.to_pandas(), data.select(whole).to_arrow())
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{argument} must be a pandas or polars DataFrame, not a {type(data).__name__}. "
            "To read a file, use read_table."
        )
    limits.require_at_most(len(data), limits.MOST_ROWS, "rows")
    levels = [n for n in data.index.names if n is not None and not matches(data.columns, str(n))]
    if levels:
        data = data.copy(deep=False)
        for name in levels:
            data[name] = data.index.get_level_values(data.index.names.index(name))
    return data


def name_row(column: pd.Series, position: int) -> str:
    """A row's number, counted from 1, with its index label if that says more."""
    label = column.index[position]
    plain = isinstance(label, numbers.Integral) and label == position
    return f"row {position + 1}" + ("" if plain else f" (index {label})")


def refuse_rows(column: pd.Series, wrong: pd.Series, rule: str, advice: str = "") -> None:
    """If any row is wrong, name the first."""
    if wrong.any():
        position = int(wrong.to_numpy().argmax())
        cell = column.iloc[position]
        shown = f"{cell:g}" if isinstance(cell, float) else f'"{cell}"'
        raise InputError(
            f"{rule}, but {name_row(column, position)} holds {shown}. {advice}".strip()
        )


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_date(column: pd.Series) -> bool:
    return types.is_datetime64_any_dtype(column)


def as_labels(column: pd.Series) -> pd.Series:
    """A categorical of text, in which an empty cell is missing. A given order is kept.

    It is `ordered` if the user's was, or if its labels are amounts.
    """
    given = column.cat.categories if is_categorical(column) else None
    codes, values = pd.factorize(column) if given is None else (column.cat.codes, given)
    labels = tidy_cells(pd.Series([label_of(value) for value in values], dtype=object))
    levels, ordered = list(labels.dropna().unique()), given is not None and column.cat.ordered
    if not ordered and len(levels) <= MOST_SORTED:
        ordered = are_amounts(levels)
        levels = in_order(levels) if given is None or ordered else levels
    elif given is None:
        levels.sort()
    index = pd.Index(levels, dtype=object)
    recode = np.append(index.get_indexer(labels.astype(object)), -1)
    return pd.Series(pd.Categorical.from_codes(recode[codes], index, ordered), index=column.index)


def as_floats(column: pd.Series) -> np.ndarray:
    """Numbers as they are, and dates as days since 1970."""
    if is_date(column):
        return ((column - pd.Timestamp(0).as_unit("s")) / pd.Timedelta(days=1)).to_numpy(float)
    return column.to_numpy(float)


def row_keys(index: pd.Index) -> np.ndarray:
    """A whole number for each label of an index, which a saved fit can hold in its place."""
    if index.dtype.kind in "iu" and not index.hasnans:
        return index.to_numpy(np.int64)
    texts = np.array([str(label) for label in index], dtype=object)
    return pd.util.hash_array(texts, categorize=False).view(np.int64)
