"""Gaps that are not at random, so that dropping their rows would give a wrong answer."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.errors import InputError
from bayes_pcl.parsing.column import is_categorical, is_date

# Fewer gaps than this share are slips, and not a convention.
LEAST_SHARE = 0.05
# Two shares of gaps differ if they do so by LEAST_SHARE, and chance would this seldom.
CHANCE = 0.001
DOSE_PARTS = 4


def follow_up_cautions(time: pd.Series, event: pd.Series, names: tuple[str, str]) -> list[str]:
    """Refuse a table that leaves the time or the event blank for those who had none."""
    (time_name, event_name), times, codes = names, time.to_numpy(), event.to_numpy()
    untimed, blank, censored = np.isnan(times), np.isnan(codes), codes == 0
    fill = (
        f'give them the value that means censored, as with recode={{"{event_name}": {{"": 0}}}} '
        "when reading the table, and the time at which they were last seen."
    )
    if blank.mean() >= LEAST_SHARE and not censored.any():
        raise InputError(
            f'event "{event_name}" is blank in {blank.sum():,} rows, and no row is censored. The '
            "blanks are most likely the censored rows, and dropping them would overstate every "
            f"risk. If so, {fill} If not, leave them out of the table."
        )
    lacking = [(untimed | (times == 0))[rows] for rows in (censored, codes > 0)]
    sorts = ("censored rows", "rows with an event")
    for own, other, who in zip(lacking, lacking[::-1], sorts, strict=True):
        if len(own) >= 10 and len(other) and own.mean() > 0.9 and other.mean() < 0.5:
            raise InputError(
                f'The time "{time_name}" is blank or 0 in {own.mean():.0%} of the {who}, and '
                "leaving those out would bias every risk. Give each row its time to the event, or "
                "to when it was last seen, as pcl.elapsed(start, event_date, last_seen) does."
            )
    cautions = []
    if shares := _differing(untimed[~blank], censored[~blank]):
        cautions.append(
            f'Caution: the time "{time_name}" is blank in {shares[1]:.0%} of the censored rows and '
            f"{shares[0]:.0%} of the others. They were dropped, which biases the risks. Fill it in."
        )
    if blank.sum() > censored.sum() and blank.mean() >= LEAST_SHARE:
        cautions.append(
            f'Caution: event "{event_name}" is blank in {blank.sum():,} rows, which were dropped. '
            f"If they had no event, the risks are too high: {fill}"
        )
    return cautions


def uneven_gap_cautions(dose: pd.Series, lacking: np.ndarray, name: str) -> list[str]:
    """Whether the share of rows that lack the outcome differs by dose."""
    known = dose.notna().to_numpy()
    if not lacking[known].any() or is_date(dose):
        return []
    dose = dose[known]
    if not is_categorical(dose) and dose.nunique() > DOSE_PARTS + 1:
        dose = np.ceil(dose.rank(pct=True) * DOSE_PARTS)
    shares = _differing(lacking[known], dose.to_numpy())
    if not shares:
        return []
    return [
        f'Caution: outcome "{name}" is missing in {min(shares):.0%} of the rows at some doses and '
        f"{max(shares):.0%} at others, and those rows were dropped. If a gap depends on the value "
        "that it hides, as below a limit of detection, the answer is biased."
    ]


def _differing(gap: np.ndarray, group: np.ndarray) -> list[float]:
    """Each group's share of gaps, if they differ. Groups too small for the test are left out."""
    counts = pd.Series(gap).groupby(group).agg(["mean", "size"])
    overall = gap.mean() if len(gap) else 0.0
    counts = counts[counts["size"] * min(overall, 1 - overall) >= 3]
    if len(counts) < 2 or np.ptp(counts["mean"]) < LEAST_SHARE:
        return []
    statistic = counts["size"] @ (counts["mean"] - overall) ** 2 / (overall * (1 - overall))
    return list(counts["mean"]) if special.chdtrc(len(counts) - 1, statistic) < CHANCE else []
