"""Columns that are mostly 0, held and examined by the cells that are not."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse


def is_sparse(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.SparseDtype)


def present(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a column of numbers that are not 0, and their values."""
    held: Any = column.array
    if is_sparse(column) and held.fill_value == 0:
        kept = held.sp_values != 0
        return held.sp_index.indices[kept], held.sp_values[kept].astype(float)
    plain = isinstance(column.dtype, np.dtype)
    values = column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    rows = np.flatnonzero(values != 0).astype(np.int32)
    return rows, values[rows].astype(float)


def sparse_column(count: int, rows: np.ndarray, values: np.ndarray) -> Any:
    """The way back from `present`."""
    made: Any = pd.arrays.SparseArray.from_spmatrix(
        sparse.csc_array((values, rows, [0, len(rows)]), (count, 1), float)
    )
    made.fill_value = 0.0
    return made


def compact(column: pd.Series) -> Any:
    """A column of numbers, as a sparse array if most of them are 0."""
    rows, values = present(column)
    if 2 * len(rows) >= len(column):
        return column.to_numpy(float, na_value=np.nan)
    return sparse_column(len(column), rows, values)


def condensed(column: pd.Series) -> pd.Series:
    """Of a sparse column, the cells that are present and just enough zeros to outnumber them."""
    if not is_sparse(column):
        return column
    values = present(column)[1]
    return pd.Series(np.append(values, np.zeros(len(values) + 1)), name=column.name)


def at_rows(column: pd.Series, rows: np.ndarray) -> Any:
    """A settled column's cells. pandas would search a sparse one for each of them."""
    return compact(pd.Series(column.to_numpy()[rows])) if is_sparse(column) else column.array[rows]


def gaps_of(column: pd.Series) -> np.ndarray:
    if not is_sparse(column):
        return column.isna().to_numpy()
    (rows, values), gaps = present(column), np.zeros(len(column), bool)
    gaps[rows] = np.isnan(values)
    return gaps


def dense(column: pd.Series) -> pd.Series:
    return column.sparse.to_dense() if is_sparse(column) else column
