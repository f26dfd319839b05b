"""Files that store each column's type: Parquet, Stata, SAS and SPSS."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.cells import tidy_name
from bayes_pcl.parsing.numbers import widen

SAS_MARK = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
# Stata counts these periods from 1960. Each is so many months long.
STATA_PERIODS = {"%tm": 1, "%tq": 3, "%th": 6}


def typed_format(raw: bytes, name: str) -> str | None:
    """The format, by the file's own mark. Old Stata files have none, so their name decides."""
    suffix = Path(name).suffix.lower()
    marks = {
        "Parquet": raw.startswith(b"PAR1"),
        "SPSS": raw.startswith((b"$FL2", b"$FL3")),
        "SPSS portable": b"SPSS PORT FILE" in raw[:200],
        "SAS": raw[12:32] == SAS_MARK,
        "SAS transport": raw.startswith(b"HEADER RECORD*******LIB"),
        "Stata": raw.startswith(b"<stata_dta>") or (suffix == ".dta" and 0 in raw[:500]),
    }
    return next((kind for kind, found in marks.items() if found), None)


def read_typed(raw: bytes, kind: str, path: Path, encoding: str | None) -> pd.DataFrame:
    """Numbers stay numbers, and their labels are remembered. Declared missing codes are missing."""
    try:
        table, labels = (
            (pd.read_parquet(io.BytesIO(raw)), {})
            if kind == "Parquet"
            else _read_package(raw, kind, path, encoding)
        )
    except Exception as error:  # Each reader has its own many errors for a damaged file.
        advice = " If its text is the cause, set encoding." * (kind != "Parquet")
        raise InputError(f"This is not a readable {kind} file ({error}).{advice}") from None
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    table = table.apply(widen).rename(columns=tidy_name).reset_index(drop=True)
    for name, names in labels.items():
        pairs = [(float(k), str(v)) for k, v in names.items() if isinstance(k, int | float)]
        origin.remember(table, tidy_name(name), labels=pairs)
    return table


def _read_package(
    raw: bytes, kind: str, path: Path, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    reader = getattr(pyreadstat, READERS[kind])
    table, about = reader(io.BytesIO(raw), dates_as_pandas_datetime=True, **options)
    for name in table:
        months = STATA_PERIODS.get((about.original_variable_types.get(name) or "")[:3])
        if months:
            periods = pd.to_numeric(table[name]).to_numpy(float) * months - 120
            table[name] = periods.astype("timedelta64[M]") + np.datetime64("1970-01", "M")
        elif table[name].dtype.kind not in "mM" and about.readstat_variable_types[name] != "string":
            single = about.readstat_variable_types[name] == "float"
            numbers = pd.to_numeric(table[name], errors="coerce")
            if numbers.count() == table[name].count():
                table[name] = numbers.astype(np.float32 if single else float)
    labels = dict(about.variable_value_labels)
    # SAS keeps its labels in a catalogue beside the data.
    catalogues = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind.startswith("SAS") and (found := [each for each in catalogues if each.is_file()]):
        formats = pyreadstat.read_sas7bcat(found[0], **options)[1].value_labels
        labels = {name: formats[f] for name, f in about.variable_to_label.items() if f in formats}
    return table, labels
