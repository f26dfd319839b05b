"""Gaps that are not at random, so that dropping their rows would give a wrong answer."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.reading.meaning.blanks import LEAST_SHARE
from bayes_pcl.reading.values import is_categorical, is_date

# Two shares of gaps differ if they do so by LEAST_SHARE, and chance would this seldom.
CHANCE = 0.001
DOSE_PARTS = 4


def uneven_gap_cautions(dose: pd.Series, lacking: np.ndarray, name: str) -> list[Note]:
    """Whether the share of rows that lack the outcome differs by dose."""
    known = dose.notna().to_numpy()
    if not lacking[known].any() or is_date(dose):
        return []
    dose = dose[known]
    if not is_categorical(dose) and dose.nunique() > DOSE_PARTS + 1:
        dose = np.ceil(dose.rank(pct=True) * DOSE_PARTS)
    shares = differing(lacking[known], dose.to_numpy())
    if not shares:
        return []
    text = (
        f'outcome "{name}" is missing in {min(shares):.0%} of the rows at some doses and '
        f"{max(shares):.0%} at others, and those rows were dropped. If a gap depends on the value "
        "that it hides, as below a limit of detection, the answer is biased."
    )
    return [caution(Kind.GAPS, text, name)]


def differing(gap: np.ndarray, group: np.ndarray) -> list[float]:
    """Each group's share of gaps, if they differ. Groups too small for the test are left out."""
    counts = pd.Series(gap).groupby(group).agg(["mean", "size"])
    overall = gap.mean() if len(gap) else 0.0
    counts = counts[counts["size"] * min(overall, 1 - overall) >= 3]
    if len(counts) < 2 or np.ptp(counts["mean"]) < LEAST_SHARE:
        return []
    statistic = counts["size"] @ (counts["mean"] - overall) ** 2 / (overall * (1 - overall))
    return list(counts["mean"]) if special.chdtrc(len(counts) - 1, statistic) < CHANCE else []
