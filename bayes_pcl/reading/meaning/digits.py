"""Codes that are made of digits, such as postcodes, which are no amounts."""

import re

import numpy as np

from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.values import as_labels

PADDED = re.compile("0[0-9]")
# Codes of one width, from this many digits, are scattered if they span so many times their number.
LEAST_WIDTH, SCATTERED = 3, 4


def codes_from_digits(m: Meaning) -> None:
    """Taking an amount as levels costs a little precision. The reverse leaves confounding."""
    column, values = m.column, m.values
    padded = [text for _, text, _ in column.spellings if PADDED.match(text)]
    if values.dtype != float or m.unit or not (padded or column.textual):
        return
    distinct = values.dropna().unique()
    # Values that hardly repeat are no levels, and an amount may have a sign or a fraction.
    plain = len(distinct) > values.count() / 2 or distinct.min(initial=0) < 0
    if plain or len(distinct) < 3 or ((distinct % 1).any() and not padded):
        return
    widths = {len(f"{value:.0f}") for value in (distinct.min(), distinct.max())}
    step = np.gcd.reduce(np.diff(np.sort(distinct)).clip(max=2**53).astype(int))
    scattered = np.ptp(distinct) > SCATTERED * len(distinct) * step
    if padded:
        why = f'"{padded[0]}" has a leading zero'
    elif len(widths) == 1 and min(widths) >= LEAST_WIDTH and scattered:
        why = f"it is text of {min(widths)} digits in every row"
    else:
        m.may_be_codes = True
        return
    if m.asked.role == "treatment":
        # A dose that is padded with zeros is common, and its levels could not be put on a line.
        m.may_be_codes = True
        return
    written = column.as_written() if column.stored.dtype == float else column.cells.cells
    m.values = as_labels(written.set_axis(values.index).where(values.notna()))
    m.decide(f"its digits are codes, since {why}")
    m.remark(
        f"{m.subject} was taken as levels, since {why}. If it is an amount, store it as numbers, "
        "with no leading zeros."
    )
