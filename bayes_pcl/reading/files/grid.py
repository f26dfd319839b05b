"""Finding the table in a grid of cells: below titles, above notes, between empty rows."""

import re

import pandas as pd

from bayes_pcl.errors import InputError, warn
from bayes_pcl.reading.cells.detection import limit_advice
from bayes_pcl.reading.cells.numbers import MISSING_NUMBERS, NumberCells
from bayes_pcl.reading.cells.words import MOST_DESCRIPTIONS, tidy_cells, tidy_name

SEARCHED_ROWS = 500
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def find_table(grid: pd.DataFrame, header: int | None) -> tuple[pd.DataFrame, pd.Index]:
    """The part of a grid, indexed by line, that holds the data, and its columns' names."""
    filled = grid.apply(lambda column: column.str.strip().fillna("") != "").astype(bool)
    grid, filled = grid[filled.any(axis=1)], filled[filled.any(axis=1)]
    if grid.empty:
        raise InputError("The file is empty.")
    if header is None:
        header = _find_header(grid, filled)
    elif header not in grid.index:
        raise InputError(f"header is {header!r}, but that line is empty or past the end.")
    top = grid.loc[header]
    body = grid[(grid.index > header) & ~grid.fillna("").eq(top.fillna("")).all(axis=1)]
    body = _without_footer(body, filled.loc[body.index], int(filled.loc[header].sum()))
    body = _without_descriptions(body)
    if body.empty:
        raise InputError(f"There are no rows below the header on line {header}.")
    filled = filled.loc[body.index]
    _check_widths(body, filled, top)
    names = [tidy_name(name) for name in top.fillna("")]
    used = [index for index, name in enumerate(names) if name or filled.iloc[:, index].any()]
    return body.iloc[:, used], pd.Index([names[i] or f"column {i + 1}" for i in used])


def _find_header(grid: pd.DataFrame, filled: pd.DataFrame) -> int:
    head = filled.head(SEARCHED_ROWS)
    counts = head.sum(axis=1)
    header = int(counts.index[counts > 0.6 * counts.quantile(0.9)][0])
    names = NumberCells(tidy_cells(grid.loc[header]).dropna())
    if 2 * names.readable.sum() > len(names.readable):
        raise InputError(
            f"Line {header} holds numbers where the column names should be. Add a line of names, "
            "or set header to the number of the line that has them."
        )
    return header


def _without_footer(body: pd.DataFrame, filled: pd.DataFrame, width: int) -> pd.DataFrame:
    end = len(body)
    while end and width > 2:
        cells = body.iloc[end - 1][filled.iloc[end - 1]].str.strip()
        first = cells.iloc[0]
        words = len(first.split()) > 1 and re.search(r"[^\W\d]{3}", first)
        if not (TOTAL.fullmatch(first) or (words and len(cells) == 1)):
            break
        if (body[cells.index[0]].iloc[: end - 1].str.strip() == first).any():
            break
        warn(f'Line {body.index[end - 1]} ("{first}") was left out as a note or a total.')
        end -= 1
    return body.iloc[:end]


def _without_descriptions(body: pd.DataFrame) -> pd.DataFrame:
    """A first row that has words of its own over every column of numbers describes them."""
    for _ in range(MOST_DESCRIPTIONS if len(body) > 2 * MOST_DESCRIPTIONS else 0):
        first = NumberCells(tidy_cells(body.iloc[0]))
        words = first.cells.notna() & ~first.cells.str.lower().isin(MISSING_NUMBERS)
        if first.readable.any() or words.sum() < 2:
            break
        below = body.iloc[MOST_DESCRIPTIONS:SEARCHED_ROWS]
        over = [
            first.cells[key]
            for key in words.index[words]
            if (cells := NumberCells(tidy_cells(below[key]))).is_numeric
            and not (cells.cells == first.cells[key]).any()
        ]
        if len(set(over)) < 2 or any(map(limit_advice, over)):
            break
        warn(f'Line {body.index[0]} ("{over[0][:60]}") was left out, as it describes the columns.')
        body = body.iloc[1:]
    return body


def _check_widths(body: pd.DataFrame, filled: pd.DataFrame, top: pd.Series) -> None:
    width = int(top.notna().sum())
    named = int((top.fillna("").str.strip() != "").to_numpy().nonzero()[0].max()) + 1
    lengths = body.notna().sum(axis=1)
    long = filled.iloc[:, width:].any(axis=1)
    if long.any():
        line = long.idxmax()
        raise InputError(
            f"Line {line} has {lengths[line]} cells, but the header on line {top.name} has "
            f"{width}. Quote any cell that holds the separator, or set separator or header."
        )
    short = lengths < named
    if short.any():
        line = short.idxmax()
        warn(
            f"Line {line} has {lengths[line]} cells, but the header has {named}. "
            f"In {short.sum():,} such lines the last columns were read as missing. Check that "
            "the file is whole."
        )
