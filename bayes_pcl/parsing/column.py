"""Finding a user's column, and reducing it to floats, dates or a categorical of text."""

import datetime
import numbers
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from bayes_pcl.base import limits
from bayes_pcl.errors import InputError
from bayes_pcl.parsing.cells import interpret, label_of, tidy_cells
from bayes_pcl.parsing.dates import as_naive
from bayes_pcl.parsing.detection import limit_advice
from bayes_pcl.parsing.durations import KINDS, as_durations, in_days
from bayes_pcl.parsing.names import locate_name, matches
from bayes_pcl.parsing.numbers import NumberCells, widen, with_whole_numbers
from bayes_pcl.parsing.order import are_amounts, in_order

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


def locate(frame: pd.DataFrame, name: str, argument: str) -> int:
    return locate_name(frame.columns, name, argument)


def name_row(column: pd.Series, position: int) -> str:
    """A row's number, counted from 1, with its index label if that says more."""
    label = column.index[position]
    plain = isinstance(label, numbers.Integral) and label == position
    return f"row {position + 1}" + ("" if plain else f" (index {label})")


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_date(column: pd.Series) -> bool:
    return types.is_datetime64_any_dtype(column)


def as_labels(column: pd.Series) -> pd.Series:
    """A categorical of text, in which an empty cell is missing. A given order is kept.

    It is `ordered` if the user's was, or if its labels are amounts.
    """
    column = _as_categorical(column)
    given = column.cat.categories if is_categorical(column) else None
    codes, values = pd.factorize(widen(column)) if given is None else (column.cat.codes, given)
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


def _as_categorical(column: pd.Series) -> pd.Series:
    """An Arrow dictionary as pandas' own."""
    if not pa.types.is_dictionary(getattr(column.dtype, "pyarrow_dtype", pa.null())):
        return column
    values = pa.table({"values": column})["values"].unify_dictionaries().to_pandas()
    return pd.Series(values.array, column.index, name=column.name)


def clean_column(column: pd.Series, subject: str, name: str) -> pd.Series:
    """Floats, dates or labels. `subject` is how an error speaks of the column."""
    if is_categorical(column := _as_categorical(column)):
        return as_labels(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if (durations := as_durations(column)) is not None:
        column = in_days(durations)
    if is_date(column):
        return as_naive(pd.Series(pd.DatetimeIndex(column), index=column.index))
    if types.is_complex_dtype(column):
        raise InputError(f"{subject} holds complex numbers.")
    if not (types.is_numeric_dtype(column) or types.is_bool_dtype(column)):
        return clean_column(_read_text(column, subject, name), subject, name)
    values = widen(column).to_numpy(dtype=float, na_value=np.nan, copy=True)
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
    if timed := [kind for kind in kinds if issubclass(kind, KINDS)]:
        position = int(np.argmax([not (isinstance(v, tuple(timed)) or pd.isna(v)) for v in plain]))
        raise InputError(
            f"{subject} holds durations, but {name_row(column, position)} holds "
            f'"{plain.iloc[position]}". Correct or empty that cell.'
        )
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
        advice = limit_advice(values.iloc[position]) or (
            "Correct or empty that cell. If the column holds labels, list it under categorical."
        )
        raise InputError(
            f"{subject} must {'hold dates' if dated else 'be numeric'}, but "
            f'{name_row(column, position)} holds "{values.iloc[position]}". {advice}'
        )
    return values


def as_floats(column: pd.Series) -> np.ndarray:
    """Numbers as they are, and dates as days since 1970."""
    if is_date(column):
        return ((column - pd.Timestamp(0).as_unit("s")) / pd.Timedelta(days=1)).to_numpy(float)
    return column.to_numpy(float)
