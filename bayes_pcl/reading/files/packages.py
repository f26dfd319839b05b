"""Files that store each column's type: Parquet, R, Stata, SAS and SPSS."""

import codecs
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyarrow import parquet

from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.numbers import widen, with_whole_numbers
from bayes_pcl.reading.cells.words import tidy_name
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.files import r_files
from bayes_pcl.reading.files.calendars import package_format

SAS_MARK = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
# The options of layout that mean something for each.
TAKES: dict[str, tuple[str, ...]] = dict.fromkeys(READERS, ("encoding",))
TAKES |= {"Parquet": (), "SPSS portable": (), "R": ("encoding", "sheet")}


def typed_format(raw: bytes, name: str) -> str | None:
    """The format, by the file's own mark. Old Stata files have none, so their name decides."""
    suffix = Path(name).suffix.lower()
    # A short mark could be the start of a header, but then a line of text would follow.
    binary = re.search(rb"[\x00-\x08\x0e-\x1f]", raw[:500]) or not re.search(rb"[\r\n]", raw)
    marks = {
        "Parquet": binary and raw.startswith(b"PAR1"),
        "R": r_files.MARK.match(raw),
        "SPSS": binary and raw.startswith((b"$FL2", b"$FL3")),
        "SPSS portable": b"SPSS PORT FILE" in raw[:200],
        "SAS": raw[12:32] == SAS_MARK,
        "SAS transport": raw.startswith(b"HEADER RECORD*******LIB"),
        "Stata": raw.startswith(b"<stata_dta>") or (suffix == ".dta" and 0 in raw[:500]),
    }
    return next((kind for kind, found in marks.items() if found), None)


def read_typed(
    raw: bytes, kind: str, path: Path, encoding: str | None, sheet: str | None
) -> list[Column]:
    """The codes that the file itself declares missing are missing."""
    try:
        if kind == "Parquet":
            columns = _read_parquet(raw)
        elif kind == "R":
            columns = r_files.read_r(raw, sheet, encoding)
        else:
            columns = _read_package(raw, kind, path, encoding)
    except InputError:
        raise
    except Exception as error:  # Each reader has its own many errors for a damaged file.
        advice = " If its text is the cause, set encoding." * ("encoding" in TAKES[kind])
        raise InputError(f"This is not a readable {kind} file ({error}).{advice}") from None
    return [replace(column, name=tidy_name(column.name)) for column in columns]


def _read_parquet(raw: bytes) -> list[Column]:
    stored = parquet.read_table(io.BytesIO(raw))
    table = with_whole_numbers(stored.to_pandas(), stored)
    named = any(name is not None and name not in table for name in table.index.names)
    return [Column.of(column) for _, column in table.reset_index(drop=not named).items()]


def _iconv_name(encoding: str) -> str:
    """ReadStat knows an encoding only by the name that iconv gives it."""
    try:
        name = codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError:
        return encoding
    name = name.replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return name.replace("mac-roman", "macintosh").upper()


def _read_package(raw: bytes, kind: str, path: Path, encoding: str | None) -> list[Column]:
    import pyreadstat

    options: dict[str, Any] = {"encoding": _iconv_name(encoding)} if encoding else {}
    reader = getattr(pyreadstat, READERS[kind])
    # Its own conversion knows few formats, and wraps a duration at 24 hours.
    table, about = reader(io.BytesIO(raw), disable_datetime_conversion=True, **options)
    labels = dict(about.variable_value_labels)
    # SAS keeps its labels in a catalogue beside the data.
    catalogues = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind.startswith("SAS") and (found := [each for each in catalogues if each.is_file()]):
        formats = pyreadstat.read_sas7bcat(found[0], **options)[1].value_labels
        labels = {name: formats[f] for name, f in about.variable_to_label.items() if f in formats}
    columns = []
    for name, values in table.items():
        if (stored := about.readstat_variable_types[name]) == "string":
            columns.append(Column(name, values))
            continue
        numbers = pd.to_numeric(values).astype(np.float32 if stored == "float" else float)
        form = package_format(kind, about.original_variable_types.get(name) or "")
        own = {float(k): str(v) for k, v in labels.get(name, {}).items() if not isinstance(k, str)}
        columns.append(Column(name, numbers if form else widen(numbers), None, own, form))
    return columns
