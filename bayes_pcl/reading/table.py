"""Reading a table from a file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import as_names
from bayes_pcl.errors import InputError, warn
from bayes_pcl.options import checked, documented
from bayes_pcl.reading.cells.detection import TRY_BOTH
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.files import workbook
from bayes_pcl.reading.files.grid import find_table
from bayes_pcl.reading.files.packages import TAKES, read_typed, typed_format
from bayes_pcl.reading.files.source import read_bytes, unpack
from bayes_pcl.reading.files.text import decode, split_cells
from bayes_pcl.reading.meaning.changes import codes_by_column
from bayes_pcl.reading.meaning.settle import settle
from bayes_pcl.reading.meaning.state import Asked
from bayes_pcl.reading.names import locate
from bayes_pcl.reading.patterns import expanded

LAYOUT = ("encoding", "separator", "decimal", "header", "sheet", "dayfirst")
CELL_BY_CELL: dict[str, tuple[str, ...]] = {
    "text": ("encoding", "separator", "decimal", "header", "dayfirst"),
    "workbook": ("decimal", "header", "sheet", "dayfirst"),
}
ENCODING_REMEDY = 'To choose another encoding, set encoding (such as "cp1251" or "gbk").'


@documented
def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    dayfirst: bool | None = None,
    missing_values: Sequence[str | float] | Mapping[str, Any] = (),
    recode: Mapping[str, Mapping[Any, Any]] | None = None,
    below_limit: float | None = None,
    categorical: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, Parquet, R, Stata, SAS or SPSS file, which may be compressed.

    The options are needed only where the file is ambiguous, and an error then names the one.

    Args:
        categorical: Columns of codes, to be kept as they are written.

    Examples:
        >>> sim.data.assign(days=88).to_csv("survey.csv", index=False)
        >>> float(pcl.read_table("survey.csv", recode={"days": {88: 0}})["days"].max())
        0.0
    """
    layout = {k: v for k, v in checked(locals(), "data").items() if k in LAYOUT and v is not None}
    raw, levelled = read_bytes(path), as_names(categorical, "categorical")
    try:
        columns, separator = _read_columns(*unpack(raw, os.fspath(path)), Path(path), layout)
        del raw
        names = pd.Index([column.name for column in columns])
        limits.require_at_most(len(names), limits.MOST_TABLE_COLUMNS, "columns in a table")
        limits.require_at_most(len(columns[0].stored) if columns else 0, limits.MOST_ROWS, "rows")
        own: list[dict[str, Any]] = [{"missing": v} for v in codes_by_column(missing_values, names)]
        for name, pairs in (recode or {}).items():
            own[locate(names, str(name), "recode")]["recode"] = pairs
        for name in expanded(levelled, names, "categorical"):
            own[locate(names, name, "categorical")]["expects"] = "levels"
        marks = _marks([c for k, c in enumerate(columns) if "expects" not in own[k]], separator)
        asked = Asked(below_limit=below_limit, decimal=decimal, dayfirst=dayfirst, marks=marks)
        meanings = [settle(column, replace(asked, **own[k])) for k, column in enumerate(columns)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    table = pd.DataFrame({k: m.values for k, m in enumerate(meanings)}).set_axis(names, axis=1)
    for meaning in meanings:
        meaning.column.keep_in(table)
        for note in meaning.notes:
            warn(note)
    if below_limit is not None:
        _tell_of_limits([m.column for m in meanings if m.column.substituted], below_limit)
    return table


def _read_columns(
    raw: bytes, name: str, path: Path, layout: dict[str, Any]
) -> tuple[list[Column], str | None]:
    """With the separator, if there is one. `layout` holds those of its options that were given."""
    kind = typed_format(raw, name) or ("workbook" if raw.startswith(workbook.MARKS) else "text")
    for option in layout:
        if option not in (TAKES | CELL_BY_CELL)[kind]:
            raise InputError(f"{option} has no meaning for this {kind} file. Leave it out.")
    encoding, sheet, separator = map(layout.get, ("encoding", "sheet", "separator"))
    if kind in TAKES:
        return read_typed(raw, kind, path.expanduser(), encoding, sheet), None
    if kind == "workbook":
        grid, stored = workbook.read_workbook(raw, sheet)
    else:
        grid, separator = split_cells(decode(raw, encoding, ENCODING_REMEDY), separator)
        stored = pd.DataFrame()
    body, names = find_table(grid, layout.get("header"))
    blank = pd.Series(np.nan, range(len(body)))
    numbers = {key: each[body.index].reset_index(drop=True) for key, each in stored.items()}
    textual = {key for key, each in numbers.items() if not each.count()}
    return [
        Column(name, numbers.get(key, blank), text.reset_index(drop=True), textual=key in textual)
        for name, (key, text) in zip(names, body.items(), strict=True)
    ], separator


def _marks(columns: list[Column], separator: str | None) -> frozenset[str]:
    """The decimal marks that any column shows. Semicolons put the mark in doubt."""
    typed = (column.cells for column in columns if column.text is not None)
    marks = frozenset(filter(None, (cells.evident_mark for cells in typed if cells.is_numeric)))
    return marks or frozenset(".," if separator == ";" else "")


def _tell_of_limits(columns: list[Column], share: float) -> None:
    said = ", ".join(f'{column.substituted[0]:.0%} of "{column.name}"' for column in columns)
    warn(
        f"Below a limit, and given {share:g} times that limit: {said}. {TRY_BOTH}"
        if columns
        else 'below_limit changes nothing: no column of numbers has a cell such as "<5".'
    )
