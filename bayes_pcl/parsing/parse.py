"""A user's column on its way in: the one call that settles its type, its words and its doubts."""

from dataclasses import dataclass, replace

import pandas as pd

from bayes_pcl.parsing.column import as_labels, clean_column, is_categorical
from bayes_pcl.parsing.doubts import settle
from bayes_pcl.parsing.origin import as_written
from bayes_pcl.parsing.wording import Wording


@dataclass(frozen=True)
class Parsed:
    """Floats, dates or labels; how to speak of them; and what to tell the user."""

    values: pd.Series
    wording: Wording
    notes: list[str]


def parse_column(raw: pd.Series, role: str, name: str, *, labels: bool) -> Parsed:
    """With `labels`, the cells are kept as the file spelled them."""
    if labels:
        values, notes = as_labels(as_written(raw)), list[str]()
    else:
        values, notes = settle(raw, clean_column(raw, f'{role} "{name}"', name), role, name)
    wording = Wording.of(name, raw)
    return Parsed(values, replace(wording, unit="") if is_categorical(values) else wording, notes)
