"""Reading a table from a file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import as_names
from bayes_pcl.errors import InputError, warn
from bayes_pcl.options import checked, documented
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.cells import interpret, label_of, tidy_cells
from bayes_pcl.parsing.dates import AmbiguousDates
from bayes_pcl.parsing.names import locate_name
from bayes_pcl.parsing.numbers import NumberCells
from bayes_pcl.reading import missing, workbook
from bayes_pcl.reading.layout import find_table
from bayes_pcl.reading.recode import recoded, with_limits
from bayes_pcl.reading.source import read_bytes, unpack
from bayes_pcl.reading.text import decode, split_cells
from bayes_pcl.reading.typed import options_of, read_typed, typed_format

LAYOUT = ("encoding", "separator", "decimal", "header", "sheet", "dayfirst")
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
    layout = {k: v for k, v in checked(locals(), "data").items() if k in LAYOUT}
    raw, names = read_bytes(path), as_names(categorical, "categorical")
    try:
        raw, name = unpack(raw, os.fspath(path))
        if kind := typed_format(raw, name):
            _refuse(kind, **{k: v for k, v in layout.items() if k not in options_of(kind)})
            table = read_typed(raw, kind, Path(path).expanduser(), encoding, sheet)
            table = missing.without_codes(table, missing_values)
        else:
            if raw.startswith(workbook.MARKS):
                _refuse("workbook", encoding=encoding, separator=separator)
                grid, stored = workbook.read_workbook(raw, sheet)
            else:
                _refuse("text", sheet=sheet)
                grid, separator = split_cells(decode(raw, encoding, ENCODING_REMEDY), separator)
                stored = None
            del raw
            body, titles = find_table(grid, header)
            columns = _cells(body, stored, missing.codes_by_column(missing_values, titles))
            table = _interpret_table(columns, titles, separator, decimal, dayfirst, names)
            table = missing.without_codes(table, missing_values)
        if recode:
            table = recoded(
                table, recode, missing.codes_by_column(missing_values, table.columns), decimal
            )
        if below_limit is not None:
            table = with_limits(table, below_limit, decimal)
        table = _as_categories(table, names) if kind or recode else table
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    limits.require_at_most(len(table), limits.MOST_ROWS, "rows")
    limits.require_at_most(table.shape[1], limits.MOST_TABLE_COLUMNS, "columns in a table")
    return table


def _refuse(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} has no meaning for this {kind} file. Leave it out.")


def _as_categories(table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    for name in names:
        place = locate_name(table.columns, name, "categorical")
        labels = table.iloc[:, place].map(label_of, na_action="ignore")
        table.isetitem(place, labels.astype("category"))
    return table


def _cells(
    body: pd.DataFrame, stored: pd.DataFrame | None, codes: list[list[Any]]
) -> list[NumberCells]:
    """The user's codes go first, since one may be a word among numbers or dates."""
    return [
        NumberCells(
            tidy_cells(column.reset_index(drop=True), own),
            None if stored is None else stored.loc[body.index, key].reset_index(drop=True),
        )
        for (key, column), own in zip(body.items(), codes, strict=True)
    ]


def _interpret_table(
    columns: list[NumberCells],
    names: pd.Index,
    separator: str | None,
    decimal: str | None,
    dayfirst: bool | None,
    categorical: tuple[str, ...],
) -> pd.DataFrame:
    labelled = {locate_name(names, name, "categorical") for name in categorical}
    measured = [c for place, c in enumerate(columns) if place not in labelled]
    marks = {cells.evident_mark for cells in measured if cells.is_numeric} - {None}
    shared, result = next(iter(marks)) if len(marks) == 1 else None, []
    for place, (name, cells) in enumerate(zip(names, columns, strict=True)):
        mark = decimal or cells.evident_mark or shared
        if (
            mark is None
            and not marks
            and separator != ";"
            and not cells.text.str.contains(",").any()
        ):
            mark = "."
        try:
            values = (
                cells.cells.astype("category")
                if place in labelled
                else interpret(name, cells, mark, dayfirst)
            )
        except AmbiguousDates as doubt:
            warn(f"{doubt} Until then it is kept as text, and no model will take it.")
            values = cells.cells
        result.append(values)
    table = pd.concat(result, axis=1).set_axis(names, axis=1)
    for name, cells, values in zip(names, columns, result, strict=True):
        if values.dtype == float:
            origin.remember(table, name, spellings=origin.spellings_of(cells.cells, values))
    return table
