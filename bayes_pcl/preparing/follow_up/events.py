"""A time and its event, laid out in a way that would give a wrong risk."""

import re

import numpy as np

from bayes_pcl.errors import InputError
from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.preparing.gaps import LEAST_SHARE, differing
from bayes_pcl.reading.meaning.answers import CENSORED, HAPPENED
from bayes_pcl.reading.meaning.state import Meaning

NAMED_FOR_CENSORING = re.compile(
    r"cnsr|(?<!un)(?<!li)cens(?!us)|zens|alive|surviv(ed|or)|(^|[\W_])(lost|ltfu)($|[\W_])|event.?free"
)
# Follow-up that is cut off leaves at least this many rows at the longest time.
LEAST_PILE = 10


def event_cautions(time: Meaning, event: Meaning) -> list[Note]:
    times, codes = time.values.to_numpy(), event.values.to_numpy()
    return _reversed(times, codes, event) + _blanks(times, codes, time.name, event.name)


def _reversed(time: np.ndarray, codes: np.ndarray, event: Meaning) -> list[Note]:
    """Those who are still there when follow-up ends are censored. Failing that, a name may tell."""
    known = np.isfinite(codes) & np.isfinite(time)
    if event.assumed is None or not known.any():
        return []
    (value, said, other), flagged, time = event.assumed, codes[known] == HAPPENED, time[known]
    last = time == time.max()
    before = (time == time[~last].max(initial=-np.inf)).sum()
    piled = last.sum() >= max(LEAST_PILE, 3 * before) and not flagged.all()
    named = NAMED_FOR_CENSORING.search(event.name.casefold())
    if piled and flagged[last].mean() > 0.95:
        cause = f"all who were followed longest have {said}"
    elif named and not (piled and flagged[last].mean() < 0.5):
        cause = "its name says so"
    else:
        return []
    text = (
        f"{event.subject} may flag censoring and not the event, since {cause}. If it does, this "
        f"answer is wrong: set event_value={other}. If not, set event_value={value}."
    )
    return [caution(Kind.MEANING, text, event.name)]


def _blanks(times: np.ndarray, codes: np.ndarray, time_name: str, event_name: str) -> list[Note]:
    """Refuse a table that leaves the time or the event blank for those who had none."""
    untimed, blank, censored = np.isnan(times), np.isnan(codes), codes == CENSORED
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
    if shares := differing(untimed[~blank], censored[~blank]):
        cautions.append(
            f'the time "{time_name}" is blank in {shares[1]:.0%} of the censored rows and '
            f"{shares[0]:.0%} of the others. They were dropped, which biases the risks. Fill it in."
        )
    if blank.sum() > censored.sum() and blank.mean() >= LEAST_SHARE:
        cautions.append(
            f'event "{event_name}" is blank in {blank.sum():,} rows, which were dropped. '
            f"If they had no event, the risks are too high: {fill}"
        )
    return [caution(Kind.GAPS, text, time_name, event_name) for text in cautions]
