"""Columns whose role needs numbers of a certain sort: outcomes, times, weights and events."""

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing.column import clean_column, is_categorical, is_date, name_row
from bayes_pcl.parsing.detection import limit_advice

YES_NO = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0, "y": 1.0, "n": 0.0}


def as_quantity(column: pd.Series, role: str, name: str, bounds: tuple[float, float]) -> pd.Series:
    """A clean column as numbers, or as dates if it is the time. `bounds` are the outcome's."""
    subject = f'{role} "{name}"'
    if is_categorical(column):
        text = column.astype(object).astype("string")
        values = pd.to_numeric(text, errors="coerce").astype(float)
        if role == "outcome" and values.isna().all():
            values = text.str.lower().astype(object).map(YES_NO).astype(float)
        wrong = values.isna() & column.notna()
        advice = limit_advice(text[wrong].iloc[0]) if wrong.any() else ""
        if role == "outcome" and wrong.sum() == column.count():
            advice = advice or "For a risk, set event_value to the values that mean yes."
        rule = "numeric or a date" if role == "time" else "numeric"
        _refuse(column, wrong, f"{subject} must be {rule}", advice)
        column = clean_column(values, subject, name)
    if role == "time":
        return column
    if is_date(column):
        raise InputError(f"{subject} must be numeric, but it holds dates.")
    low, high = bounds if role == "outcome" else (0, np.inf)
    rule = f"must be from {low:g} to {high:g}" if high < np.inf else "cannot be negative"
    _refuse(column, (column < low) | (column > high), f"{subject} {rule}")
    return column


def _refuse(column: pd.Series, wrong: pd.Series, rule: str, advice: str = "") -> None:
    if wrong.any():
        position = int(wrong.to_numpy().argmax())
        cell = column.iloc[position]
        shown = f'"{cell}"' if isinstance(cell, str) else f"{cell:g}"
        raise InputError(
            f"{rule}, but {name_row(column, position)} holds {shown}. {advice}".strip()
        )


def require_time_for(counts: pd.Series, times: pd.Series, rule: str) -> None:
    _refuse(times, (times == 0) & (counts > 0), rule)


def rows_that_count(
    columns: dict[str, pd.Series], outcome: str, weights: str | None, exposure: str | None
) -> tuple[np.ndarray, list[str]]:
    """A row with no weight or no exposure says nothing, and is left out."""
    counted, notes = np.ones(len(columns[outcome]), bool), []
    if exposure is not None:
        rule = f'exposure "{exposure}" must be above 0 where the outcome is'
        require_time_for(columns[outcome], columns[exposure], rule)
    for name in filter(None, (weights, exposure)):
        if count := int((zero := (columns[name] == 0).to_numpy()).sum()):
            counted &= ~zero
            notes.append(f'{count:,} rows in which "{name}" is 0 were left out.')
    return counted, notes
