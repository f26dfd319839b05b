"""The user's own changes to cells: `missing_values`, `recode` and `below_limit`."""

import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed, suggest
from bayes_pcl.base.arrays import BoolArray
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.dates import AmbiguousDates, read_dates
from bayes_pcl.reading.cells.detection import BELOW
from bayes_pcl.reading.cells.numbers import EXACT, NumberCells, number_of
from bayes_pcl.reading.cells.words import MISSING, label_of
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.names import locate
from bayes_pcl.reading.values import is_categorical, is_date


def codes_by_column(given: Any, names: pd.Index) -> list[list[Any]]:
    """From a code, a list of them, a mapping from column to either, or a list of all these."""
    codes: list[list[Any]] = [[] for _ in names]
    for item in _listed(given):
        if not isinstance(item, Mapping):
            codes = [[*each, item] for each in codes]
            continue
        for name, own in item.items():
            codes[locate(names, str(name), "missing_values")] += _listed(own)
    for code in (code for each in codes for code in each):
        if not (isinstance(code, str | numbers.Real) or hasattr(code, "isoformat")):
            raise InputError(f"missing_values must hold numbers, text or dates, not {code!r}.")
    return codes


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if several else [] if value is None else [value]


def replace_cells(m: Meaning) -> None:
    """Every old value is sought among the cells as they came, so that two may trade places."""
    changes, taken, decisions = [], np.zeros(len(m.values), bool), []
    for code in m.asked.missing:
        if (found := _holds(m, code)).any():
            changes.append((found, None))
            taken |= found
            decisions.append(f"{label_of(code)} is a gap, by missing_values")
    for old, new in m.asked.recode.items():
        if np.ndim(new) or isinstance(new, Mapping):
            raise InputError(f"recode must give one new value for each old one, not {new!r}.")
        found = m.column.cells.cells.isna().to_numpy() if _is_empty(old) else _holds(m, old)
        if (found := found & ~taken).any():
            changes.append((found, None if _is_empty(new) else new))
            said = ("a gap" if _is_empty(each) else label_of(each) for each in (old, new))
            decisions.append(f"{' is '.join(said)}, by recode")
        else:
            hint = suggest(old, m.column.cells.cells.dropna().unique()[:200])
            m.remark(f'recode names "{old}", which "{m.name}" never holds. {hint}')
    if changes:
        m.column = _changed(m.column, changes)
        m.decide("; ".join(decisions))


def substitute_limits(m: Meaning) -> None:
    """Only among numbers, since "<18" may be a level beside "18-30"."""
    share = m.asked.below_limit
    if share is None or (m.column.text is None and m.column.values.dtype.kind not in "OU"):
        return
    cells = m.column.cells
    limits = cells.cells.str.lower().str.extract(f"^{BELOW}$")[0]
    below = limits.notna().to_numpy()
    if not below.any():
        return
    both = NumberCells(cells.cells.mask(below, limits), cells.stored)
    if both.is_numeric:
        values = both.read(m.name, m.asked.decimal or both.mark(m.asked.marks)).where(below)
        m.column = _changed(m.column, [(values == v, share * v) for v in values.dropna().unique()])
        said = listed(f'"{cell}"' for cell in cells.cells[below].unique()[:5])
        m.decide(
            f"{said} is {share:g} times its limit, by below_limit",
            substituted=(below.sum() / cells.cells.count(), share),
        )


def _is_empty(value: Any) -> bool:
    return value.strip().lower() in MISSING if isinstance(value, str) else pd.isna(value) is True


def _holds(m: Meaning, code: Any) -> BoolArray:
    """Whether each cell is the code: as it is stored, labelled or spelled, or as it reads."""
    column, text, number = m.column, str(code).strip().lower(), number_of(code)
    wanted = [value for value, label in column.labels.items() if label.lower() == text]
    # In a factor of numbers, a number means the label and not the code.
    if number is not None and number_of(column.labels.get(number, "")) in (None, number):
        wanted.append(number)
    found = np.zeros(len(m.values), bool)
    if column.stored.dtype.kind in "biuf":
        found |= column.stored.isin(wanted).to_numpy(bool)
    dates = column.values if is_date(column.values) else None
    if column.text is not None or column.values.dtype.kind in "OUm":
        cells = column.cells
        found |= column.written.str.lower().isin([text, label_of(code).lower()]).to_numpy(bool)
        # Levels are as they are written, so that 250.1 is not 250.10.
        exact = number is not None and abs(number) < EXACT
        if exact and m.asked.expects != "levels" and cells.is_numeric:
            read = cells.read(m.name, m.asked.decimal or cells.mark(m.asked.marks) or ".")
            found |= (read == number).to_numpy()
        with suppress(AmbiguousDates):
            dates = read_dates(m.name, cells.cells, m.asked.dayfirst, [])
    if dates is not None:
        day = pd.to_datetime(pd.Series([str(code).strip()]), format="ISO8601", errors="coerce")
        found |= dates.dt.tz_localize(None).isin(day.dt.tz_localize(None).dropna()).to_numpy(bool)
    return found


def _changed(column: Column, changes: list[tuple[Any, Any]]) -> Column:
    """With each new value, or None for a gap, where its mask is true."""
    stored, text = column.stored, column.text
    news = [None if new is None else number_of(new) for _, new in changes]
    numeric = stored.dtype.kind in "biuf" and text is None
    if numeric and stored.dtype.kind != "f":
        long = stored.dtype.kind != "b" and max(stored.max(), -int(stored.min())) >= EXACT
        stored = stored.convert_dtypes() if long else stored.astype(float)
    as_text = any(
        new is not None and (n is None or not numeric)
        for (_, new), n in zip(changes, news, strict=True)
    )
    if as_text:
        stored, text = column.cells.stored, column.written
    gone = set()
    for (found, new), number in zip(changes, news, strict=True):
        gone |= {*stored[found], number} if column.labels else set()
        stored = stored.mask(found) if number is None else stored.mask(found, number)
        if text is not None:
            text = text.mask(found) if new is None else text.mask(found, label_of(new))
    labels = {value: label for value, label in column.labels.items() if value not in gone}
    if text is not None and is_categorical(column.stored) and stored.count() < text.count():
        renamed = dict(zip(column.written, text, strict=True))
        levels = [renamed.get(label_of(v), label_of(v)) for v in column.stored.cat.categories]
        levels = pd.Series([*levels, *text.unique()], dtype=object).dropna().unique()
        stored = pd.Series(pd.Categorical(text.astype(object), levels, column.stored.cat.ordered))
        text = None
    form = None if as_text else column.format
    return replace(column, stored=stored, text=text, labels=labels, format=form)
