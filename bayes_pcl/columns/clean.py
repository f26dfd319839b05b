"""Finding a user's column, and reducing it to floats, dates or a categorical of text."""

import datetime
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.errors import InputError
from bayes_pcl.files.cells import interpret, tidy_cells, tidy_name
from bayes_pcl.files.dates import as_naive
from bayes_pcl.files.numbers import NumberCells


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas view of a pandas or polars table."""
    if type(data).__module__.startswith("polars") and hasattr(data, "columns"):
        data = (data.collect() if hasattr(data, "collect") else data).to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{argument} must be a pandas or polars DataFrame, not a {type(data).__name__}. "
            "To read a file, use read_table."
        )
    limits.require_at_most(len(data), limits.MOST_ROWS, "rows")
    return data


def matches(names: Any, wanted: str) -> list[int]:
    """Where a name stands: exactly if it can, or else apart from spacing and letter case."""

    def loose(name: object) -> str:
        return re.sub(r"[\s_]+", " ", tidy_name(name).casefold())

    for key in (str, tidy_name, loose):
        target = key(wanted)
        if found := [index for index, name in enumerate(names) if key(name) == target]:
            return found
    return []


def locate(frame: pd.DataFrame, name: str, argument: str) -> int:
    found = matches(frame.columns, name)
    if not found:
        hint = suggest(name, frame.columns)
        raise InputError(f'{argument} names "{name}", which is not a column. {hint}')
    if len(found) > 1:
        raise InputError(
            f'{argument} names "{name}", which matches {len(found)} columns: '
            f"{quoted(frame.columns[found])}. Rename all but one."
        )
    return found[0]


def name_row(column: pd.Series, position: int) -> str:
    """A row's number, counted from 1, with its index label if that says more."""
    label = column.index[position]
    plain = isinstance(label, numbers.Integral) and label == position
    return f"row {position + 1}" + ("" if plain else f" (index {label})")


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_date(column: pd.Series) -> bool:
    return types.is_datetime64_any_dtype(column)


def label_of(value: object) -> str:
    """A level's text, the same for 2, 2.0 and "2"."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return tidy_name(value)


def as_labels(column: pd.Series) -> pd.Series:
    """A categorical of text, in which an empty cell is missing. A given order is kept."""
    given = column.cat.categories if is_categorical(column) else None
    codes, values = pd.factorize(column) if given is None else (column.cat.codes, given)
    labels = tidy_cells(pd.Series([label_of(value) for value in values], dtype=object))
    levels = pd.Index(labels.dropna().unique().astype(object), dtype=object)
    levels = levels.sort_values() if given is None else levels
    recode = np.append(levels.get_indexer(labels.astype(object)), -1)
    return pd.Series(pd.Categorical.from_codes(recode[codes], levels), index=column.index)


def clean_column(column: pd.Series, subject: str, name: str) -> pd.Series:
    """Floats, dates or labels. `subject` is how an error speaks of the column."""
    if is_categorical(column):
        return as_labels(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds() / 86_400
    if is_date(column):
        return as_naive(pd.Series(pd.DatetimeIndex(column), index=column.index))
    if types.is_complex_dtype(column):
        raise InputError(f"{subject} holds complex numbers.")
    if not (types.is_numeric_dtype(column) or types.is_bool_dtype(column)):
        return clean_column(_read_text(column, subject, name), subject, name)
    values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    huge = np.abs(values) > 1e150
    if huge.any():
        position = int(huge.argmax())
        raise InputError(
            f"{subject} must be finite, but {name_row(column, position)} holds "
            f"{values[position]:g}. Infinite values cannot be fitted."
        )
    return pd.Series(values, index=column.index)


def _read_text(column: pd.Series, subject: str, name: str) -> pd.Series:
    plain = column.reset_index(drop=True)
    kinds = set(map(type, plain.dropna())) if plain.dtype == object else {str}
    if any(issubclass(kind, list | dict | set | tuple | np.ndarray) for kind in kinds):
        raise InputError(f"{subject} holds lists or other collections, not single values.")
    if all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in kinds):
        return column.where(column.notna(), np.nan).astype(float)
    cells = NumberCells(tidy_cells(plain))
    mark = cells.evident_mark or (None if cells.text.str.contains(",").any() else ".")
    values = interpret(name, cells, mark, None).set_axis(column.index)
    if isinstance(values.dtype, pd.StringDtype):
        return as_labels(values)
    if values.dtype == object:
        position = int(np.argmax([isinstance(value, str) for value in values]))
        dated = any(isinstance(value, datetime.date) for value in values)
        raise InputError(
            f"{subject} must {'hold dates' if dated else 'be numeric'}, but "
            f'{name_row(column, position)} holds "{values.iloc[position]}". Correct or empty that '
            "cell. If the column holds labels, list it under categorical."
        )
    return values


def as_floats(column: pd.Series) -> np.ndarray:
    """Numbers as they are, and dates as days since 1970."""
    if is_date(column):
        return ((column - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)
    return column.to_numpy(float)
