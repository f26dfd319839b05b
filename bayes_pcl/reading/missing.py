"""The user's own codes for a missing value, for every column or for some."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.names import locate_name


def codes_by_column(given: Any, names: pd.Index) -> list[list[Any]]:
    """From a code, a list of them, a mapping from column to either, or a list of all these."""
    codes: list[list[Any]] = [[] for _ in names]
    for item in _listed(given):
        if not isinstance(item, Mapping):
            for each in codes:
                each.append(_checked(item))
            continue
        for name, own in item.items():
            codes[locate_name(names, str(name), "missing_values")] += map(_checked, _listed(own))
    return codes


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if several else [] if value is None else [value]


def _checked(code: Any) -> Any:
    if not (isinstance(code, str | numbers.Real) or hasattr(code, "isoformat")):
        raise InputError(f"missing_values must hold numbers, text or dates, not {code!r}.")
    return code


def is_code(column: pd.Series, codes: list[Any]) -> pd.Series:
    """Whether each cell is one of the codes, as a number, a date, a text or a value's label."""
    texts = pd.Series([str(code).strip() for code in codes], dtype=object)
    if pd.api.types.is_datetime64_any_dtype(column):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce").dropna()
        return column.dt.tz_localize(None).isin(dates)
    lower = set(texts.str.lower())
    labelled = [
        value for value, text in origin.value_labels(column).items() if text.lower() in lower
    ]
    found = column.isin([*pd.to_numeric(texts, errors="coerce").dropna(), *labelled])
    if pd.api.types.is_numeric_dtype(column):
        return found
    return found | column.astype("string").str.strip().str.lower().isin(lower)


def without_codes(table: pd.DataFrame, given: Any) -> pd.DataFrame:
    for place, codes in enumerate(codes_by_column(given, table.columns)):
        if codes and (found := is_code(table.iloc[:, place], codes)).any():
            column = table.iloc[:, place].mask(found)
            table.isetitem(place, column.infer_objects() if column.dtype == object else column)
    return table
