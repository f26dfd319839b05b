"""New values for some of a table's cells: the user's own, and those below a limit of detection."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import suggest
from bayes_pcl.errors import InputError, warn
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.cells import MISSING, interpret, label_of, tidy_cells
from bayes_pcl.parsing.column import is_categorical
from bayes_pcl.parsing.detection import BELOW, TRY_BOTH
from bayes_pcl.parsing.names import locate_name
from bayes_pcl.parsing.numbers import NumberCells
from bayes_pcl.reading.missing import is_code


def recoded(
    table: pd.DataFrame,
    given: Mapping[str, Mapping[Any, Any]],
    codes: list[list[Any]],
    mark: str | None,
) -> pd.DataFrame:
    """`codes` are each column's missing values, which have been emptied. `mark` is the decimal."""
    for name, pairs in given.items():
        place = locate_name(table.columns, str(name), "recode")
        column = table.iloc[:, place]
        written = origin.as_written(column)
        cells, changed = written.to_numpy(object, copy=True), np.zeros(len(column), bool)
        numbers = np.full(len(column), np.nan)
        for old, new in pairs.items():
            if _is_empty(old) and codes[place]:
                raise InputError(
                    f'recode fills the empty cells of "{name}", among which missing_values would '
                    'put others. Leave that out, and recode those to "".'
                )
            found = written.isna() if _is_empty(old) else is_code(written, [old])
            found = (found | is_code(column, [old])).to_numpy(bool)
            if not found.any():
                hint = suggest(old, map(label_of, written.dropna().unique()[:200]))
                warn(f'recode names "{old}", which "{name}" never holds. {hint}')
            cells[found], changed[found] = None if _is_empty(new) else _checked(new), True
            with suppress(TypeError, ValueError):
                numbers[found] = float(new)
        _replace(table, place, cells, changed, numbers, mark)
    return table


def with_limits(table: pd.DataFrame, share: float, mark: str | None) -> pd.DataFrame:
    """Only in columns that otherwise hold numbers, since "<18" may be a level beside "18-30"."""
    shares = {}
    for place, name in enumerate(table.columns):
        column = table.iloc[:, place]
        if column.dtype.kind not in "OU":
            continue
        text = tidy_cells(column.astype(object))
        limits = text.str.lower().str.extract(f"^{BELOW}$")[0]
        below = limits.notna().to_numpy()
        if not below.any() or not NumberCells(text.mask(below, limits)).is_numeric:
            continue
        read = NumberCells(limits)
        numbers = share * read.read(name, mark or read.evident_mark or _own_mark(text)).to_numpy()
        shares[name] = below.sum() / text.count()
        cells = column.to_numpy(object)
        _replace(table, place, cells, below, numbers, mark, below_limit=[shares[name], share])
    said = ", ".join(f'{part:.0%} of "{name}"' for name, part in shares.items())
    warn(
        f"Below a limit, and given {share:g} times that limit: {said}. {TRY_BOTH}"
        if shares
        else 'below_limit changes nothing: no column of numbers has a cell such as "<5".'
    )
    return table


def _own_mark(text: pd.Series) -> str | None:
    return None if text.str.contains(",").any() else "."


def _is_empty(value: Any) -> bool:
    return value.strip().lower() in MISSING if isinstance(value, str) else pd.isna(value) is True


def _checked(new: Any) -> Any:
    if np.ndim(new) or isinstance(new, Mapping):
        raise InputError(f"recode must give one new value for each old one, not {new!r}.")
    return new


def _replace(
    table: pd.DataFrame,
    place: int,
    cells: np.ndarray,
    changed: np.ndarray,
    numbers: np.ndarray,
    mark: str | None,
    **facts: Any,
) -> None:
    """Read the column afresh from its cells. `numbers` are those that the changed ones hold."""
    column = table.iloc[:, place]
    name, kept = str(column.name), column.to_numpy(object)
    own = [v if isinstance(v, int | float) else np.nan for v in kept]
    stored = pd.Series(np.where(changed, numbers, own), dtype=float)
    text = tidy_cells(pd.Series(cells).map(label_of, na_action="ignore"))
    if is_categorical(column) and stored.count() < text.count():
        new = dict(zip(map(label_of, kept), text, strict=True))
        levels = pd.Series([new.get(label_of(v), v) for v in column.cat.categories]).dropna()
        levels = list(dict.fromkeys([*levels, *text.dropna().unique()]))
        values = pd.Series(pd.Categorical(text.astype(object), levels, column.cat.ordered))
    else:
        read = NumberCells(text, stored)
        values = interpret(name, read, mark or read.evident_mark or _own_mark(read.text), None)
    gone = set(kept[changed]) | set(stored[changed])
    labels = [pair for pair in origin.value_labels(column).items() if pair[0] not in gone]
    table.isetitem(place, values.array)
    spellings = origin.spellings_of(text, values) if values.dtype == float else []
    origin.forget(table, name)
    origin.remember(table, name, labels=labels, spellings=spellings, **facts)
