"""Rows that could have no early event: they had to live to get their dose, or they entered late."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.meaning.answers import HAPPENED

# Before one of its first few events, a group has under this share of those that its later hazard
# makes due, with this chance. Higher would also flag effects that merely wane.
FIRST_EVENTS, SHARE, CHANCE = 6, 0.1, 1e-4
LEAST_LATER = 10


def late_start(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    roles, frame, a = prepared.roles, prepared.frame, prepared.rows.a
    if roles.event is None:
        return
    treatment, wording = prepared.treatment, prepared.wordings[roles.outcome]
    time, ended = frame[roles.outcome].to_numpy(), frame[roles.event].to_numpy() == HAPPENED
    levels = zip(treatment.codes, prepared.grid(), strict=False)
    groups = {treatment.wording.say(level): a == code for code, level in levels}
    middle = np.median(a)
    for said, group in (
        groups or {"high": a > middle if middle < a.max() else a == middle}
    ).items():
        if found := _spared(time, ended, group):
            until, seen, due = found
            reached = wording.say(float(f"{until:.3g}"))
            text = (
                f'of the rows whose "{roles.treatment}" is {said}, {seen or "none"} had the event '
                f'before "{roles.outcome}" reached {reached}, where about {due:.0f} were due. If '
                "they had to live that long to get the treatment or to enter the study, this shows "
                "a benefit where there may be none. Use a landmark: keep those still followed at a "
                "later time, take the treatment as it then stood, and count time from there."
            )
            yield text, roles.treatment, roles.outcome
            return


def _spared(
    time: FloatArray, ended: BoolArray, group: BoolArray
) -> tuple[float, int, float] | None:
    """A time, the group's events before it, and those that were due."""
    own, others = np.sort(time[ended & group]), np.sort(time[ended & ~group])
    if len(own) < FIRST_EVENTS + LEAST_LATER:
        return None
    # At each of the others' events, the group's rows at risk for each of theirs.
    ours, theirs = (
        len(v) - np.searchsorted(v, others) for v in map(np.sort, (time[group], time[~group]))
    )
    odds, found = ours / theirs, {}
    for until in np.unique(own[:FIRST_EVENTS]):
        seen, early = int((own < until).sum()), others < until
        if (~early).sum() < LEAST_LATER:
            continue
        # Under proportional hazards, each of the group's events is early with this chance.
        share = odds[early].sum() / odds.sum()
        due = (len(own) - seen) * share / max(1 - share, 1e-9)
        # The others' events are themselves a sample, so that chance has a doubt of its own.
        worth = odds.sum() ** 2 / (odds @ odds)
        chance = stats.betabinom.cdf(seen, len(own), worth * share + 1e-9, worth * (1 - share) + 1)
        if seen <= SHARE * due:
            found[chance] = float(until), seen, float(due)
    return found[min(found)] if found and min(found) < CHANCE else None
