"""Blank cells that stand for "no" or for "as above", and not for a gap."""

import numpy as np

from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.values import is_categorical, is_date

# Fewer blanks than this share are slips, and not a convention.
LEAST_SHARE = 0.05
# Dittos leave most cells blank, under at least this many headings.
DITTO_SHARE, LEAST_HEADINGS = 0.75, 3


def refuse_tick_box(m: Meaning) -> None:
    """Among covariates and proxies, a blank beside words is a level of its own already."""
    values, blank = m.values, m.values.isna()
    if blank.mean() < LEAST_SHARE or is_date(values) or values.nunique() != 1:
        return
    tick = values.dropna().iloc[0]
    if is_categorical(values):
        if m.asked.role not in ("treatment", "outcome", "adoption"):
            return
    elif not 0 < abs(tick) < 10:
        return
    no = '"no"' if is_categorical(values) else "0"
    raise InputError(
        f"{m.subject} holds only {label_of(tick)}, and is blank in {blank.sum():,} rows, as a tick "
        f'box is. If a blank means no, read the table with recode={{"{m.name}": {{"": {no}}}}}, or '
        "fill those cells. If it means unknown, the column can tell nothing."
    )


def refuse_dittos(m: Meaning) -> None:
    """Merged cells, once they are exported, name each group on its first row alone."""
    filled = m.values.notna().to_numpy()
    if filled.mean() > 1 - DITTO_SHARE or not is_categorical(m.values) or not filled[0]:
        return
    named = m.values[filled]
    if (
        len(named) >= LEAST_HEADINGS
        and named.is_unique
        and np.mean(filled[1:] & filled[:-1]) < 0.05
    ):
        raise InputError(
            f"{m.subject} is blank in {(~filled).mean():.0%} of the rows, and names each level "
            "once, as merged cells do when they are exported. If a blank means the level above, "
            f'fill it in with data["{m.name}"].ffill(), or read the workbook itself.'
        )
