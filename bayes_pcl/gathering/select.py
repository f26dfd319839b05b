"""Choosing rows by conditions on columns, as study files and subgroups do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_choice, suggest
from bayes_pcl.base.arrays import BoolArray
from bayes_pcl.errors import InputError, warn
from bayes_pcl.parsing.cells import label_of
from bayes_pcl.parsing.column import clean_column, is_categorical, is_date, locate
from bayes_pcl.parsing.wording import Wording


def conditions_met(
    frame: pd.DataFrame,
    conditions: Mapping[str, Any],
    argument: str,
    wordings: Mapping[str, Wording] | None = None,
) -> list[BoolArray]:
    """The rows that meet each column's condition: a value, a list, {min, max} or {same_as}."""
    masks = []
    for name, condition in conditions.items():
        subject = f'{argument} column "{name}"'
        raw = frame.iloc[:, locate(frame, name, argument)]
        column = clean_column(raw, subject, name)
        wording = (wordings or {}).get(str(raw.name)) or Wording.of(name, raw)
        if isinstance(condition, Mapping) and list(condition) == ["same_as"]:
            other = str(condition["same_as"])
            twin = clean_column(frame.iloc[:, locate(frame, other, argument)], subject, other)
            masks.append(column.to_numpy(object) == twin.to_numpy(object))
            continue
        if isinstance(condition, Mapping):
            masks.append(
                _within(column, {k: wording.meant(v) for k, v in condition.items()}, subject)
            )
            continue
        listed = (
            condition
            if isinstance(condition, list | tuple | set | range | np.ndarray)
            else [condition]
        )
        wanted = [_like(column, wording.meant(value), subject) for value in listed]
        for value in wanted:
            if not (column == value).any():
                hint = suggest(value, column.dropna().unique()) if is_categorical(column) else ""
                warn(f'{subject} never holds "{value}". {hint}'.strip())
        masks.append(column.isin(wanted).to_numpy())
    return masks


def _within(column: pd.Series, bounds: Mapping[str, Any], subject: str) -> BoolArray:
    if is_categorical(column):
        raise InputError(f"{subject} holds labels, so give a list of them, not min or max.")
    if not bounds:
        raise InputError(f"{subject} needs a min or a max.")
    mask = np.ones(len(column), bool)
    for key, bound in bounds.items():
        require_choice(f"A bound on {subject}", key, ("min", "max"))
        edge = _like(column, bound, subject)
        mask &= (column >= edge if key == "min" else column <= edge).to_numpy()
    return mask


def _like(column: pd.Series, value: Any, subject: str) -> Any:
    """The value, in the column's own type."""
    if is_categorical(column):
        return label_of(value)
    try:
        if is_date(column):
            return pd.Timestamp(str(value)).tz_localize(None)
        return float(value)
    except (TypeError, ValueError):
        kind = "dates" if is_date(column) else "numbers"
        raise InputError(
            f"{subject} holds {kind}, so it cannot be compared to {value!r}."
        ) from None
