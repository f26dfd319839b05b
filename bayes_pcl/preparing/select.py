"""Choosing rows by conditions on columns, as study files and subgroups do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_choice, suggest
from bayes_pcl.base.arrays import BoolArray
from bayes_pcl.errors import InputError, warn
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.names import locate
from bayes_pcl.reading.values import is_categorical, is_date
from bayes_pcl.reading.wording import Wording

BOUNDS = {"min": "at least", "max": "at most", "same_as": "the same as"}


@dataclass(frozen=True)
class Condition:
    """One column's condition.

    Attributes:
        key: Equal for two spellings of one condition.
        words: Such as "age is at least 65".
    """

    met: BoolArray
    key: tuple[Any, ...]
    words: str


def read_conditions(
    frame: pd.DataFrame,
    conditions: Mapping[str, Any],
    argument: str,
    wordings: Mapping[str, Wording] | None = None,
) -> list[Condition]:
    """Each is a value, a list, {min, max} or {same_as}."""
    return [_read(frame, *each, argument, wordings or {}) for each in conditions.items()]


def conditions_met(frame: pd.DataFrame, given: Mapping[str, Any], argument: str) -> list[BoolArray]:
    return [each.met for each in read_conditions(frame, given, argument)]


def _read(
    frame: pd.DataFrame, name: str, condition: Any, argument: str, wordings: Mapping[str, Wording]
) -> Condition:
    subject, raw = (
        f'{argument} column "{name}"',
        frame.iloc[:, locate(frame.columns, name, argument)],
    )
    meaning = settle_series(raw, "condition", name, subject=subject)
    column, wording = meaning.values, wordings.get(str(raw.name)) or meaning.wording
    if not isinstance(condition, Mapping):
        several = isinstance(condition, list | tuple | set | range | np.ndarray)
        listed = list(condition) if several else [condition]
        terms: Any = [_like(column, wording.meant(value), subject) for value in listed]
        met, words = _among(column, terms, subject), " or ".join(map(str, listed))
        return Condition(met, (raw.name, frozenset(terms)), f"{name} is {words}")
    if list(condition) == ["same_as"]:
        other = frame.iloc[:, locate(frame.columns, str(condition["same_as"]), argument)]
        twin, terms = (
            settle_series(other, "condition", subject=subject).values,
            {"same_as": other.name},
        )
        met = column.to_numpy(object) == twin.to_numpy(object)
    else:
        terms = _edges(column, {k: wording.meant(v) for k, v in condition.items()}, subject)
        sides = [column >= v if key == "min" else column <= v for key, v in terms.items()]
        met = np.all(sides, axis=0)
    words = " and ".join(f"{BOUNDS[key]} {value}" for key, value in condition.items())
    return Condition(met, (raw.name, frozenset(terms.items())), f"{name} is {words}")


def _among(column: pd.Series, wanted: list[Any], subject: str) -> BoolArray:
    for value in wanted:
        if not (column == value).any():
            hint = suggest(value, column.dropna().unique()) if is_categorical(column) else ""
            warn(f'{subject} never holds "{value}". {hint}'.strip())
    return column.isin(wanted).to_numpy()


def _edges(column: pd.Series, bounds: Mapping[str, Any], subject: str) -> dict[str, Any]:
    if is_categorical(column):
        raise InputError(f"{subject} holds labels, so give a list of them, not min or max.")
    if not bounds:
        raise InputError(f"{subject} needs a min or a max.")
    for key in bounds:
        require_choice(f"A bound on {subject}", key, ("min", "max"))
    return {key: _like(column, bound, subject) for key, bound in bounds.items()}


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
