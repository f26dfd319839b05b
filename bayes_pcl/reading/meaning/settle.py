"""The one place where a column's meaning is decided, in one order for every source."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.reading.column import Column
from bayes_pcl.reading.meaning import answers, blanks, changes, codes, digits, forms
from bayes_pcl.reading.meaning.state import Asked, Meaning
from bayes_pcl.reading.sparse import compact, condensed, is_sparse

# Beside the roles of a study, these are the parts of a derived column, a condition and new rows.
EXPLAINING = ("treatment_proxies", "outcome_proxies", "proxies", "covariates")
MEASURED = ("treatment", "outcome", "event", "exposure", "follow-up", *EXPLAINING)
AMOUNTS = ("outcome", "exposure", "follow-up", "weights", "counts", "count", "time")
FITTED = {*MEASURED, *AMOUNTS, "adoption"}
EVERY = {*FITTED, "cluster", "fixed_effects", "start or end", "condition", "new rows"}

# Each step, and the roles that get it. "" is a column that is only being read from its file.
STEPS: tuple[tuple[Callable[[Meaning], None], Collection[str]], ...] = (
    (changes.replace_cells, ("",)),
    (changes.substitute_limits, ("",)),
    (forms.read_cells, {"", *EVERY}),
    (forms.to_floats_dates_or_levels, EVERY),
    (forms.dates_from_digits, ("time", "covariates", "new rows")),
    (forms.dates_of_follow_up, ("start or end",)),
    (digits.codes_from_digits, ("treatment", *EXPLAINING)),
    (codes.heed_labels, (*MEASURED, "new rows")),
    (codes.numbers_from_labels, EVERY),
    (codes.doubt_codes, {*MEASURED, "start or end"} - {"event"}),
    (codes.heed_words, FITTED),
    (blanks.refuse_tick_box, ("treatment", "outcome", "adoption", *EXPLAINING)),
    (blanks.refuse_dittos, ("treatment", "cluster", "fixed_effects", *EXPLAINING)),
    (answers.yes_or_no, ("outcome",)),
    (answers.event_or_censoring, ("event",)),
    (forms.to_amounts, AMOUNTS),
)


def settle(column: Column, asked: Asked) -> Meaning:
    """The user's own word comes first, then the file's, and last what the values suggest."""
    meaning = Meaning(column, asked, column.stored)
    for step, roles in STEPS:
        if asked.role in roles:
            step(meaning)
    return meaning


def settle_series(series: pd.Series, role: str, name: str | None = None, **asked: Any) -> Meaning:
    """For a column of a user's table."""
    return settle(Column.of(series, name), Asked(role=role, **asked))


def settle_listed(series: pd.Series, role: str, name: str, **asked: Any) -> Meaning:
    """For one of a long list. Whole numbers that are mostly 0 end as a sparse column.

    The steps see only its condensed cells, unless they then have something to say or to change.
    """
    if series.dtype.kind not in "biuf" or asked.get("expects") == "levels":
        return settle_series(series, role, name, **asked)
    held = pd.Series(compact(series), series.index, name=series.name)
    if not is_sparse(held) or not np.array_equal(
        few := condensed(held), few.round(), equal_nan=True
    ):
        return settle_series(series, role, name, **asked)
    column = Column.of(series.iloc[:1], name)
    with suppress(InputError):
        meaning = settle(replace(column, stored=few), Asked(role=role, **asked))
        if not meaning.notes and meaning.values.equals(few):
            return replace(meaning, column=replace(meaning.column, stored=held), values=held)
    return settle_series(series, role, name, **asked)
