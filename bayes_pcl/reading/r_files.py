"""R's .rds and .RData files, with the classes that a data frame's columns commonly have."""

import re
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.base.extras import install_advice
from bayes_pcl.errors import InputError
from bayes_pcl.reading.calendars import DAY, durations, moments

MARK = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n[0-9]{6}\r?\n")
SECONDS = {"secs": 1.0, "mins": 60.0, "hours": 3600.0, "days": DAY, "weeks": 7 * DAY}

Labels = dict[str, dict[Any, str]]


@dataclass(frozen=True)
class _Labelled:
    values: Any
    labels: dict[Any, str]


@dataclass(frozen=True)
class _Frame:
    columns: dict[str, Any]
    rows: Any


def read_r(raw: bytes, sheet: str | None, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    """In a file of several data frames, `sheet` names the one."""
    if find_spec("rdata") is None:
        raise InputError(f"This is an R file. Reading it {install_advice('r')}")
    import rdata

    try:
        with warnings.catch_warnings():
            # It warns of each class that it leaves to the next, such as a tibble's.
            warnings.simplefilter("ignore")
            found = rdata.conversion.convert(
                rdata.parser.parse_data(raw),
                CLASSES,
                default_encoding=encoding,
                force_default_encoding=encoding is not None,
            )
    except Exception as error:  # The parser has many errors for a damaged file.
        raise InputError(f"This is not a readable R file ({error}).") from None
    return _table(_choose(found, sheet))


def _choose(found: Any, sheet: str | None) -> _Frame:
    if isinstance(found, _Frame):
        if sheet is not None:
            raise InputError("sheet has no meaning for an R file of one unnamed table.")
        return found
    named = found.items() if isinstance(found, dict) else ()
    frames = {str(name): each for name, each in named if isinstance(each, _Frame)}
    if not frames:
        raise InputError("This R file holds no data frame. In R, save as.data.frame() of it.")
    if sheet is None and len(frames) > 1:
        raise InputError(f"The objects {quoted(frames)} all hold tables. Set sheet to one.")
    if sheet is not None and sheet not in frames:
        raise InputError(f'There is no table "{sheet}". {suggest(sheet, frames)}')
    return frames[sheet or next(iter(frames))]


def _table(frame: _Frame) -> tuple[pd.DataFrame, Labels]:
    columns, labels = {}, {}
    for name, values in frame.columns.items():
        if isinstance(values, _Labelled):
            values, labels[str(name)] = values.values, values.labels
        columns[str(name)] = _column(values, name)
    if np.asarray(frame.rows).dtype.kind == "U":
        columns = {"row name": _column(frame.rows, "")} | columns
    return pd.DataFrame(columns), labels


def _column(values: Any, name: str) -> Any:
    if isinstance(values, pd.Categorical | pd.Index):
        return values
    if isinstance(values, list):
        return pd.Series(values, dtype=object)
    if np.ndim(values) == 0 or np.size(values) != len(values):
        raise InputError(f'Column "{name}" is itself a table. In R, split it or leave it out.')
    if values.dtype.kind in "biuf":
        return _numbers(values).ravel()
    cells = np.asarray(values, object).ravel()
    if any(isinstance(cell, bytes) for cell in cells):
        raise InputError(f'The text of "{name}" is in an unknown encoding. Set encoding.')
    return pd.array(cells, "string")


def _numbers(values: Any) -> np.ndarray:
    """R's NA is a signalling NaN, at which NumPy would warn."""
    numbers = np.ma.filled(np.ma.asarray(np.asanyarray(values)).astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _factor(values: Any, about: Any) -> pd.Categorical:
    # A factor may have NA among its levels.
    places, levels = pd.factorize(np.asarray(about["levels"], object))
    codes = np.append(-1, places)[np.nan_to_num(_numbers(values)).astype(int)]
    return pd.Categorical.from_codes(codes, levels.astype(str), "ordered" in about["class"])


def _instants(values: Any, about: Any) -> pd.DatetimeIndex:
    zone = str(about.get("tzone", [""])[0]) or "UTC"
    return pd.DatetimeIndex(moments(_numbers(values))).tz_localize("UTC").tz_convert(zone)


def _labelled(values: Any, about: Any) -> Any:
    """As haven keeps a Stata, SAS or SPSS column, with any codes that it declares missing."""
    if values.dtype.kind not in "iuf":
        return values
    numbers, (low, high) = _numbers(values), about.get("na_range", (np.inf, np.inf))
    numbers[np.isin(numbers, about.get("na_values", ())) | (low <= numbers) & (numbers <= high)] = (
        np.nan
    )
    given = about.get("labels")
    if given is None:
        return numbers
    pairs = zip(_numbers(given.to_numpy()), given[given.dims[0]].to_numpy(), strict=True)
    return _Labelled(numbers, {float(k): str(v) for k, v in pairs if np.isfinite(k)})


def _integer64(values: Any, about: Any) -> pd.Index:
    """The package bit64 keeps whole numbers in a double's bits."""
    whole = np.ascontiguousarray(values, float).view(np.int64)
    return pd.Index(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))


CLASSES: dict[Any, Any] = {
    "data.frame": lambda columns, about: _Frame(dict(columns), about["row.names"]),
    "factor": _factor,
    "Date": lambda days, _: pd.DatetimeIndex(moments(_numbers(days) * DAY)),
    "POSIXct": _instants,
    "difftime": lambda lengths, about: pd.TimedeltaIndex(
        durations(_numbers(lengths) * SECONDS[about["units"][0]])
    ),
    "haven_labelled": _labelled,
    "labelled": _labelled,
    "integer64": _integer64,
}
