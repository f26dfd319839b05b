"""Columns whose role needs numbers of a certain sort: outcomes, times, weights and events."""

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing.column import clean_column, is_categorical, is_date, name_row

YES_NO = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0, "y": 1.0, "n": 0.0}
YES_OR_NO = "yes or no, or 1 or 0"


def as_quantity(column: pd.Series, role: str, name: str, bounds: tuple[float, float]) -> pd.Series:
    """A clean column as numbers, or as dates if it is the time. `bounds` are the outcome's."""
    subject = f'{role} "{name}"'
    if is_categorical(column):
        text = column.astype(object).astype("string")
        values = pd.to_numeric(text, errors="coerce").astype(float)
        if role in ("outcome", "event") and values.isna().all():
            values = text.str.lower().astype(object).map(YES_NO).astype(float)
        rule = {"time": "numeric or a date", "event": YES_OR_NO}.get(role, "numeric")
        _refuse(column, values.isna() & column.notna(), f"{subject} must be {rule}")
        column = clean_column(values, subject, name)
    if role == "time":
        return column
    if is_date(column):
        raise InputError(f"{subject} must be numeric, but it holds dates.")
    if role == "event":
        _refuse(column, column.notna() & ~column.isin((0, 1)), f"{subject} must be {YES_OR_NO}")
    low, high = bounds if role == "outcome" else (0, np.inf)
    rule = f"must be from {low:g} to {high:g}" if high < np.inf else "cannot be negative"
    _refuse(column, (column < low) | (column > high), f"{subject} {rule}")
    return column


def _refuse(column: pd.Series, wrong: pd.Series, rule: str) -> None:
    if wrong.any():
        position = int(wrong.to_numpy().argmax())
        cell = column.iloc[position]
        shown = f'"{cell}"' if isinstance(cell, str) else f"{cell:g}"
        raise InputError(f"{rule}, but {name_row(column, position)} holds {shown}.")


def rows_that_count(
    columns: dict[str, pd.Series], outcome: str, weights: str | None, exposure: str | None
) -> tuple[np.ndarray, list[str]]:
    """A row with no weight or no exposure says nothing, and is left out."""
    counted, notes = np.ones(len(columns[outcome]), bool), []
    if exposure is not None:
        impossible = (columns[exposure] == 0) & (columns[outcome] > 0)
        _refuse(
            columns[exposure],
            impossible,
            f'exposure "{exposure}" must be above 0 where the outcome is',
        )
    for name in filter(None, (weights, exposure)):
        if count := int((zero := (columns[name] == 0).to_numpy()).sum()):
            counted &= ~zero
            notes.append(f'{count:,} rows in which "{name}" is 0 were left out.')
    return counted, notes
