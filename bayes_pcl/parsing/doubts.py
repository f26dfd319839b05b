"""Cells that could be read in two ways: the column's role settles them, or the user is told."""

from collections.abc import Iterable

import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted
from bayes_pcl.errors import InputError
from bayes_pcl.parsing import origin
from bayes_pcl.parsing.column import as_labels, is_categorical
from bayes_pcl.parsing.detection import TRY_BOTH, limit_advice

# Among numbers these may be a gap, or nothing given.
NOTHING = ("none", "nil")


def settle(raw: pd.Series, column: pd.Series, role: str, name: str) -> tuple[pd.Series, list[str]]:
    """The clean column as it should be taken, and notes for the user."""
    if is_categorical(column):
        return column, []
    labels, values = origin.value_labels(raw), column.dropna().unique()
    notes = []
    if (
        role not in ("outcome", "event")
        and len(values) > 2
        and labels
        and all(v in labels for v in values)
    ):
        notes.append(
            f'{role} "{name}" has a label on every value, and was taken as the numbers that it '
            "stores. If they are only codes, list it under categorical."
        )
    texts = (
        origin.written_gaps(raw) if raw.dtype == float else raw[column.isna().to_numpy()].dropna()
    )
    notes += _limits(raw, texts, role, name)
    words = sorted({str(text).strip() for text in texts if str(text).strip().lower() in NOTHING})
    if not words:
        return column, notes
    if role == "treatment" and len(values) < limits.MOST_TREATMENT_LEVELS and 0 not in values:
        none = origin.as_written(raw).astype("string").str.strip().isin(words).to_numpy()
        if none.sum() >= limits.LEAST_ROWS_PER_LEVEL:
            notes.append(
                f'treatment "{name}" holds {quoted(words[:1])} beside a few numbers, so that was '
                "taken as an arm of its own. If it means a missing value, list it under "
                "missing_values, or empty those cells."
            )
            return as_labels(column.astype(object).mask(none, words[0])), notes
    notes.append(
        f'{role} "{name}" holds {quoted(words)} among its numbers, which was taken as missing. If '
        "it means zero, write 0. If it is a level, list the column under categorical."
    )
    return column, notes


def _limits(raw: pd.Series, gaps: Iterable[object], role: str, name: str) -> list[str]:
    """`gaps` are the words that were read as missing. Some may be results that were too low."""
    central, notes = role in ("outcome", "treatment"), []
    for text in sorted({str(each) for each in gaps}):
        if advice := limit_advice(text):
            said = f'{role} "{name}" holds "{text}" among its numbers'
            if central:
                raise InputError(f"{said}. {advice}")
            notes.append(f"Caution: {said}, and those rows were dropped. {advice}")
    if central and (replaced := origin.below_limit(raw)):
        notes.append(
            f'Caution: {replaced[0]:.0%} of {role} "{name}" was below a limit of detection, and '
            f"was given {replaced[1]:g} times the limit. {TRY_BOTH}"
        )
    return notes
