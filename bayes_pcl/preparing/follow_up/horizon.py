"""Whether the follow-up can bear a horizon."""

import numpy as np

from bayes_pcl.errors import InputError
from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.preparing.follow_up.censoring import Censoring
from bayes_pcl.reading.wording import Wording

# Follow-up is thin when this share of the rows has under this chance of lasting to the horizon.
THIN_SHARE, THIN_CHANCE = 0.05, 0.1
# The product of what the two Cox models do not know of a group, in log hazard. At this, the risk
# can be off by about a point.
MOST_GROUP_DOUBT = 0.15


def horizon_cautions(censoring: Censoring, wording: Wording) -> list[Note]:
    """Refuse a horizon that the follow-up cannot bear, and flag one that it barely can."""
    rows, time, horizon = censoring.rows, censoring.time, wording.say(censoring.horizon)
    if not censoring.happened.any():
        raise InputError(f"No event happens by the horizon of {horizon}. Choose a later one.")
    for arm in [rows.a == code for code in rows.treatment.codes] or [np.ones(len(rows), bool)]:
        last = time[arm].max()
        if last < censoring.horizon and censoring.lost[arm & (time == last)].any():
            who = "nobody" if arm.all() else "at one level of the treatment nobody"
            raise InputError(
                f"The horizon of {horizon} is beyond the follow-up: {who} is followed for longer "
                f"than {wording.say(last)}. Choose an earlier horizon."
            )
    thin = float((censoring.chances() < THIN_CHANCE).mean())
    if thin <= THIN_SHARE:
        return []
    text = (
        f"the follow-up barely reaches the horizon of {horizon}. {thin:.0%} of the rows "
        f"have under a {THIN_CHANCE:.0%} chance of staying uncensored that long, so the answer "
        "leans on the model of censoring. Choose an earlier horizon."
    )
    return [caution(Kind.FOLLOW_UP, text, wording.name)]


def small_group_cautions(censoring: Censoring, name: str) -> list[Note]:
    if censoring.group_doubt <= MOST_GROUP_DOUBT:
        return []
    text = (
        "both the event and the loss to follow-up differ between the groups of the fixed "
        "effects, which are too small to measure either. If the two go together, the answer is "
        "biased. Merge the groups, or choose an earlier horizon."
    )
    return [caution(Kind.FOLLOW_UP, text, name)]
