"""Files that store each column's type: Parquet, R, Stata, SAS and SPSS."""

import codecs
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyarrow import parquet

from bayes_pcl.errors import InputError
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.cells import tidy_name
from bayes_pcl.parsing.numbers import widen, with_whole_numbers
from bayes_pcl.reading import r_files
from bayes_pcl.reading.calendars import as_formatted

SAS_MARK = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
# The reading options that mean something for each, if that is not just the encoding.
TAKES = {"Parquet": (), "SPSS portable": (), "R": ("encoding", "sheet")}


def typed_format(raw: bytes, name: str) -> str | None:
    """The format, by the file's own mark. Old Stata files have none, so their name decides."""
    suffix = Path(name).suffix.lower()
    marks = {
        "Parquet": raw.startswith(b"PAR1"),
        "R": r_files.MARK.match(raw),
        "SPSS": raw.startswith((b"$FL2", b"$FL3")),
        "SPSS portable": b"SPSS PORT FILE" in raw[:200],
        "SAS": raw[12:32] == SAS_MARK,
        "SAS transport": raw.startswith(b"HEADER RECORD*******LIB"),
        "Stata": raw.startswith(b"<stata_dta>") or (suffix == ".dta" and 0 in raw[:500]),
    }
    return next((kind for kind, found in marks.items() if found), None)


def options_of(kind: str) -> tuple[str, ...]:
    return TAKES.get(kind, ("encoding",))


def read_typed(
    raw: bytes, kind: str, path: Path, encoding: str | None, sheet: str | None
) -> pd.DataFrame:
    """Numbers stay numbers, and their labels are remembered. Declared missing codes are missing."""
    labels: r_files.Labels = {}
    try:
        if kind == "Parquet":
            table = _read_parquet(raw)
        elif kind == "R":
            table, labels = r_files.read_r(raw, sheet, encoding)
        else:
            table, labels = _read_package(raw, kind, path, encoding)
    except InputError:
        raise
    except Exception as error:  # Each reader has its own many errors for a damaged file.
        advice = " If its text is the cause, set encoding." * ("encoding" in options_of(kind))
        raise InputError(f"This is not a readable {kind} file ({error}).{advice}") from None
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    table = table.apply(widen).rename(columns=tidy_name).reset_index(drop=True)
    for name, names in labels.items():
        pairs = [(float(k), str(v)) for k, v in names.items() if isinstance(k, int | float)]
        origin.remember(table, tidy_name(name), labels=pairs)
    return table


def _read_parquet(raw: bytes) -> pd.DataFrame:
    stored = parquet.read_table(io.BytesIO(raw))
    return with_whole_numbers(stored.to_pandas(), stored)


def _iconv_name(encoding: str) -> str:
    """ReadStat knows an encoding only by the name that iconv gives it."""
    try:
        name = codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError:
        return encoding
    name = name.replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return name.replace("mac-roman", "macintosh").upper()


def _read_package(
    raw: bytes, kind: str, path: Path, encoding: str | None
) -> tuple[pd.DataFrame, r_files.Labels]:
    import pyreadstat

    options: dict[str, Any] = {"encoding": _iconv_name(encoding)} if encoding else {}
    reader = getattr(pyreadstat, READERS[kind])
    # Its own conversion knows few formats, and wraps a duration at 24 hours.
    table, about = reader(io.BytesIO(raw), disable_datetime_conversion=True, **options)
    for name, stored in about.readstat_variable_types.items():
        if stored != "string":
            numbers = pd.to_numeric(table[name]).astype(np.float32 if stored == "float" else float)
            timed = as_formatted(numbers, kind, about.original_variable_types.get(name) or "")
            table[name] = numbers if timed is None else timed
    labels = dict(about.variable_value_labels)
    # SAS keeps its labels in a catalogue beside the data.
    catalogues = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind.startswith("SAS") and (found := [each for each in catalogues if each.is_file()]):
        formats = pyreadstat.read_sas7bcat(found[0], **options)[1].value_labels
        labels = {name: formats[f] for name, f in about.variable_to_label.items() if f in formats}
    return table, labels
