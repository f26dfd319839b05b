"""R's .rds and .RData files, with the classes that a data frame's columns commonly have."""

import re
import warnings
from dataclasses import dataclass, replace
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.base.extras import install_advice
from bayes_pcl.errors import InputError
from bayes_pcl.reading.column import Column, Format
from bayes_pcl.reading.files.calendars import DAY, durations, moments

MARK = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n[0-9]{6}\r?\n")
SECONDS = {"secs": 1.0, "mins": 60.0, "hours": 3600.0, "days": DAY, "weeks": 7 * DAY}


@dataclass(frozen=True)
class _Classed:
    """A vector or a list with a class, and all its attributes."""

    values: Any
    about: Any

    @property
    def classes(self) -> set[str]:
        return set(self.about.get("class", ()))


def read_r(raw: bytes, sheet: str | None, encoding: str | None) -> list[Column]:
    """In a file of several data frames, `sheet` names the one."""
    if find_spec("rdata") is None:
        raise InputError(f"This is an R file. Reading it {install_advice('r')}")
    import rdata

    try:
        with warnings.catch_warnings():
            # It warns of text that it cannot decode, which is refused below.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(raw)
            _keep_as_lists(parsed.object)
            found = rdata.conversion.convert(
                parsed,
                SimpleNamespace(get=lambda *_: _Classed),  # type: ignore[arg-type]
                default_encoding=encoding,
                force_default_encoding=encoding is not None,
            )
    except Exception as error:  # The parser has many errors for a damaged file.
        raise InputError(f"This is not a readable R file ({error}).") from None
    frame = _choose(found, sheet)
    columns = list(zip(map(str, frame.about["columns"]), frame.values, strict=True))
    if np.asarray(rows := frame.about["row.names"]).dtype.kind == "U":
        columns.insert(0, ("row name", rows))
    # Rows that are only numbered are held as (NA, their number).
    count = abs(int(rows[1])) if np.ma.is_masked(rows) else len(rows)
    return [_column(name, values, count) for name, values in columns]


def _keep_as_lists(node: Any) -> None:
    """rdata makes a dict of a list with names, in which the last of one name would win."""
    if node.info.type.name not in ("LIST", "VEC"):
        return
    for child in node.value:
        _keep_as_lists(child)
    attribute = node.attributes if node.info.object else None
    while attribute is not None and attribute.info.type.name == "LIST":
        symbol = attribute.tag.referenced_object or attribute.tag
        if symbol.value.value == b"names":
            attribute.tag = replace(symbol, value=replace(symbol.value, value=b"columns"))
        attribute = attribute.value[1]


def _is_frame(found: Any) -> bool:
    return isinstance(found, _Classed) and "data.frame" in found.classes


def _choose(found: Any, sheet: str | None) -> _Classed:
    if _is_frame(found):
        if sheet is not None:
            raise InputError("sheet has no meaning for an R file of one unnamed table.")
        return found
    named = found.items() if isinstance(found, dict) else ()
    frames = {str(name): each for name, each in named if _is_frame(each)}
    if not frames:
        raise InputError("This R file holds no data frame. In R, save as.data.frame() of it.")
    if sheet is None and len(frames) > 1:
        raise InputError(f"The objects {quoted(frames)} all hold tables. Set sheet to one.")
    if sheet is not None and sheet not in frames:
        raise InputError(f'There is no table "{sheet}". {suggest(sheet, frames)}')
    return frames[sheet or next(iter(frames))]


def _column(name: str, vector: Any, rows: int) -> Column:
    """Every class counts, wherever it stands: Hmisc puts its own before a factor's or a date's."""
    vector = vector if isinstance(vector, _Classed) else _Classed(vector, {})
    values, about, classes = vector.values, vector.about, vector.classes
    if isinstance(values, list) and len(values) == rows and not _is_frame(vector):
        return Column(name, pd.Series(values, dtype=object))
    if not hasattr(values, "dtype") or np.size(values) != rows:
        raise InputError(f'Column "{name}" is itself a table. In R, split it or leave it out.')
    if values.dtype.kind not in "biuf":
        cells = np.asarray(values, object).ravel()
        if any(isinstance(cell, bytes) for cell in cells):
            raise InputError(f'The text of "{name}" is in an unknown encoding. Set encoding.')
        return Column(name, pd.Series(cells, dtype="string"))
    if "integer64" in classes:
        # The package bit64 keeps whole numbers in a double's bits.
        whole = np.ascontiguousarray(values, float).view(np.int64)
        return Column(name, pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min))
    numbers = _numbers(values).ravel()
    if "factor" in classes:
        # A factor may have NA among its levels.
        places, levels = pd.factorize(np.asarray(about["levels"], object))
        codes, ordered = (
            np.append(-1, places)[np.nan_to_num(numbers).astype(int)],
            "ordered" in classes,
        )
        return Column(
            name, pd.Series(pd.Categorical.from_codes(codes, levels.astype(str), ordered))
        )
    # haven keeps a Stata, SAS or SPSS column's labels, and any codes that it declares missing.
    (low, high), given = about.get("na_range", (np.inf, np.inf)), about.get("labels")
    numbers[np.isin(numbers, about.get("na_values", ())) | (low <= numbers) & (numbers <= high)] = (
        np.nan
    )
    pairs = (
        () if given is None else zip(_numbers(given), given[given.dims[0]].to_numpy(), strict=True)
    )
    labels = {float(k): str(v) for k, v in pairs if np.isfinite(k)}
    return Column(name, pd.Series(numbers), None, labels, _format(classes, about))


def _numbers(values: Any) -> np.ndarray:
    """R's NA is a signalling NaN, at which NumPy would warn."""
    numbers = np.ma.filled(np.ma.asarray(np.asanyarray(values)).astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _format(classes: set[str], about: dict[str, Any]) -> Format | None:
    if "Date" in classes:
        return Format("Date", lambda days: moments(days * DAY))
    if "difftime" in classes:
        return Format("difftime", lambda lengths: durations(lengths * SECONDS[about["units"][0]]))
    zone = str(about.get("tzone", [""])[0]) or "UTC"
    instants = Format("POSIXct", lambda v: pd.DatetimeIndex(moments(v), tz="UTC").tz_convert(zone))
    return instants if "POSIXct" in classes else None
