"""Reading a table from a file."""

import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted, require_choice, require_count, suggest
from bayes_pcl.errors import InputError, warn
from bayes_pcl.files.cells import interpret, tidy_cells, tidy_name
from bayes_pcl.files.dates import AmbiguousDates
from bayes_pcl.files.layout import find_table
from bayes_pcl.files.numbers import NumberCells
from bayes_pcl.files.text import decode, split_cells

UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF, not a table",
    b"\x89HDF": "a netCDF or HDF5 file, not a table",
}
ENCODING_REMEDY = 'To choose another encoding, set encoding (such as "cp1251" or "gbk").'


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    dayfirst: bool | None = None,
    missing_values: Sequence[str | float] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Parquet or Stata file.

    The options are needed only where the file is ambiguous, and an error then names the one.

    Args:
        encoding: The text encoding, such as "cp1251".
        separator: The character between cells.
        decimal: The decimal mark, "." or ",".
        header: The line that holds the column names, counted from 1.
        sheet: The name of a workbook's sheet.
        dayfirst: Whether 01/02/2024 is the first of February.
        missing_values: Further cells that mean "missing", such as -999.
    """
    if decimal is not None:
        require_choice("decimal", decimal, (".", ","))
    if header is not None:
        require_count("header", header, 1)
    if isinstance(missing_values, str | int | float):
        missing_values = [missing_values]
    raw = read_bytes(path)
    try:
        if raw.startswith(b"PAR1"):
            table = _read_typed(raw, "Parquet")
        elif raw.startswith(b"<stata_dta>") or (Path(path).suffix.lower() == ".dta" and 0 in raw):
            table = _read_typed(raw, "Stata")
        else:
            if raw.startswith(b"PK\x03\x04"):
                grid = _read_workbook(raw, sheet)
            else:
                grid, separator = split_cells(decode(raw, encoding, ENCODING_REMEDY), separator)
            del raw
            cells = find_table(grid, header)
            table = _interpret_table(cells, separator, decimal, dayfirst, missing_values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    limits.require_at_most(len(table), limits.MOST_ROWS, "rows")
    limits.require_at_most(table.shape[1], limits.MOST_TABLE_COLUMNS, "columns in a table")
    codes = pd.to_numeric(pd.Series(missing_values, dtype=object), errors="coerce").dropna()
    return table.mask(table.isin([*missing_values, *codes])) if len(missing_values) else table


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, or an InputError that says why not."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        limits.require_at_most(file.stat().st_size, limits.MOST_FILE_BYTES, "bytes in a file")
        raw = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    for start, kind in UNREADABLE.items():
        if raw.startswith(start):
            raise InputError(f"{path} is {kind}.")
    return raw


def _read_typed(raw: bytes, kind: str) -> pd.DataFrame:
    try:
        if kind == "Parquet":
            table = pd.read_parquet(io.BytesIO(raw))
        else:
            table = pd.read_stata(io.BytesIO(raw), order_categoricals=False)
    except Exception as error:  # Each reader has its own many errors for a damaged file.
        raise InputError(f"This is not a readable {kind} file ({error}).") from None
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    for name, column in table.select_dtypes("category").items():
        # Labels on only some values, such as 99 = "refused", do not make numbers a category.
        if len({isinstance(level, str) for level in column.cat.categories}) > 1:
            table[name] = column.astype(object)
    return table.rename(columns=tidy_name).reset_index(drop=True)


def _read_workbook(raw: bytes, sheet: str | None) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = pd.read_excel(
                io.BytesIO(raw), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
    except Exception as error:
        raise InputError(f"This is not a readable xlsx workbook ({error}).") from None
    if sheet is None:
        tables = [name for name, grid in sheets.items() if min(grid.shape) > 2] or list(sheets)[:1]
        if len(tables) > 1:
            raise InputError(f"The sheets {quoted(tables)} all hold tables. Set sheet to one.")
        sheet = tables[0]
    if sheet not in sheets:
        raise InputError(f'There is no sheet "{sheet}". {suggest(sheet, sheets)}')

    def as_text(cell: object) -> str:
        # The exponent tells a stored 1.234 from typed text, whose point may group thousands.
        return (
            f"{cell!r}e0" if isinstance(cell, float) and f"{cell:.3f}" == repr(cell) else str(cell)
        )

    grid = sheets[sheet].fillna("").map(as_text).astype("string[pyarrow]")
    return grid.set_axis(grid.index + 1)


def _interpret_table(
    cells: pd.DataFrame,
    separator: str | None,
    decimal: str | None,
    dayfirst: bool | None,
    missing_values: Sequence[str | float],
) -> pd.DataFrame:
    columns = [NumberCells(tidy_cells(column, missing_values)) for _, column in cells.items()]
    marks = {column.evident_mark for column in columns if column.is_numeric} - {None}
    shared = marks.pop() if len(marks) == 1 else None
    result = []
    for name, column in zip(cells.columns, columns, strict=True):
        mark = decimal or column.evident_mark or shared
        if (
            mark is None
            and not marks
            and separator != ";"
            and not column.text.str.contains(",").any()
        ):
            mark = "."
        try:
            result.append(interpret(name, column, mark, dayfirst))
        except AmbiguousDates as doubt:
            warn(f"{doubt} Until then it is kept as text, and no model will take it.")
            result.append(column.cells)
    return pd.concat(result, axis=1).set_axis(cells.columns, axis=1)
