"""A user's column on its way in: the one call that settles its type, its words and its doubts."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.parsing.codes import code_cautions, heed_labels
from bayes_pcl.parsing.column import as_labels, clean_column, is_categorical
from bayes_pcl.parsing.dates import on_one_clock, spelled_dates
from bayes_pcl.parsing.doubts import settle
from bayes_pcl.parsing.origin import as_written
from bayes_pcl.parsing.wording import Wording

# The roles in which a number may spell a date, and those in which it may be a code.
DATED = ("time", "covariates")
MEASURED = (
    *("treatment", "outcome", "event", "exposure"),
    *("treatment_proxies", "outcome_proxies", "covariates"),
)


@dataclass(frozen=True)
class Parsed:
    """Floats, dates or labels; how to speak of them; and what to tell the user."""

    values: pd.Series
    wording: Wording
    notes: list[str]


def parse_column(
    raw: pd.Series, role: str, name: str, *, labels: bool, spared: Collection[Any] = ()
) -> Parsed:
    """With `labels`, the cells are kept as the file spelled them.

    Args:
        spared: Values that the user has named, and that therefore mean what they say.
    """
    wording, subject = Wording.of(name, raw), f'{role} "{name}"'
    if labels:
        _require_exact(raw, subject)
        return Parsed(as_labels(as_written(raw)), replace(wording, unit=""), [])
    values = clean_column(on_one_clock([raw])[0] if role == "time" else raw, subject, name)
    notes: list[str] = []
    if values.dtype == float and role in DATED and (dates := spelled_dates(values)) is not None:
        values = dates
    if values.dtype == float and role in MEASURED:
        named = {str(each).casefold() for each in spared}
        known = {k: v for k, v in wording.labels.items() if not {f"{k:g}", v.casefold()} & named}
        values, notes = heed_labels(values, subject, known)
        notes += code_cautions(values, subject, wording.labels) if role != "event" else []
    values, more = settle(raw, values, role, name)
    wording = replace(wording, unit="") if is_categorical(values) else wording
    return Parsed(values, wording, notes + more)


def _require_exact(raw: pd.Series, subject: str) -> None:
    if raw.dtype.kind != "f":
        return
    large = np.unique(raw[raw.abs() > 2**53].to_numpy(float))
    close = np.diff(large) <= 4 * np.abs(np.spacing(large[1:]))
    if close.any() or (len(large) == 1 == raw.nunique()):
        raise InputError(
            f"{subject} holds ids too long for a decimal number, such as {large[0]:.0f}, so "
            'different ones have been rounded together. Read them as text, or as "Int64".'
        )
