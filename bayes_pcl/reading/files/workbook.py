"""Spreadsheets: xlsx, xls, xlsb and ods."""

import datetime
import io

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.errors import InputError

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook(raw: bytes, sheet: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every cell as text, indexed by line, and beside it the cells that are stored as numbers."""
    try:
        book = pd.ExcelFile(io.BytesIO(raw), engine="calamine")
        sheets = pd.read_excel(book, None, header=None, dtype=object, na_filter=False)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic of the Rust reader is no Exception.
        raise InputError(
            f"This is not a readable xlsx or xls workbook ({error}). If it has a password, take "
            "that off. Save it as xlsx or CSV."
        ) from None
    if sheet is None:
        tables = [name for name, grid in sheets.items() if min(grid.shape) > 2] or list(sheets)[:1]
        if len(tables) > 1:
            raise InputError(f"The sheets {quoted(tables)} all hold tables. Set sheet to one.")
        sheet = tables[0]
    if sheet not in sheets:
        raise InputError(f'There is no sheet "{sheet}". {suggest(sheet, sheets)}')
    cells = sheets[sheet].fillna("").to_numpy(object, copy=True)
    # A cell that is merged down holds for each of its rows. One merged across is only a heading.
    for (top, left), (bottom, _) in book.book.get_sheet_by_name(sheet).merged_cell_ranges or ():
        cells[top + 1 : bottom + 1, left : left + 1] = cells[top : top + 1, left : left + 1]
    grid = pd.DataFrame(cells, 1 + np.arange(len(cells)), dtype=object)
    stored = grid.map(lambda cell: cell if type(cell) in (int, float) else np.nan).astype(float)
    return grid.map(_as_text).astype("string[pyarrow]"), stored


def _as_text(cell: object) -> str:
    return str(pd.Timedelta(cell) if isinstance(cell, datetime.timedelta) else cell)
