"""A censored event as a proxy: whether it happens by a horizon, weighted by its own censoring."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_number
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Kind, Note, caution, remark
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.follow_up.censoring import Censoring
from bayes_pcl.preparing.follow_up.horizon import horizon_cautions
from bayes_pcl.preparing.follow_up.proxies import FollowedEvent
from bayes_pcl.preparing.prepared import Prepared

# When the outcome ends a proxy's follow-up in this share of the rows, a risk is off by about 0.01.
MOST_ENDED_BY_OUTCOME = 0.2


def with_event_proxies(
    prepared: Prepared, followed: Mapping[str, FollowedEvent | None], horizon: Any
) -> Prepared:
    """`horizon` is the model's own, if it has one."""
    frame, notes, made = prepared.frame.copy(deep=False), list(prepared.notes), {}
    for name, event in followed.items():
        if event is None or name not in frame:
            continue
        until = event.horizon
        if until is None and horizon is not None:
            until = require_number("horizon", event.wording.meant(horizon), above=0)
        if until is None:
            until = event.usual_horizon()
            said = f"{name} has no horizon, so it got the median follow-up of {until:g}."
            notes.append(remark(said, name))
        censoring = Censoring(prepared.rows, event.time, event.codes, until, risk=True)
        try:
            thin = horizon_cautions(censoring, event.wording)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        notes += [each.reworded(f"{each} This is for {name}.") for each in thin]
        notes += _ended_by_outcome(prepared, censoring, name)
        frame[name] = censoring.outcome()
        said = f"an event by {event.wording.say(until)}, weighted by its own censoring"
        made[name] = Encoder.of(name, frame[name], said)
    if not made:
        return prepared
    z, w = (tuple(made.get(e.name, e) for e in side) for side in (prepared.z, prepared.w))
    return replace(prepared, frame=frame, notes=tuple(notes), z=z, w=w)


def _ended_by_outcome(prepared: Prepared, censoring: Censoring, name: str) -> list[Note]:
    frame, roles = prepared.frame, prepared.roles
    if roles.event is None:
        return []
    same = np.isclose(censoring.time, frame[roles.outcome]) & (frame[roles.event] == 1)
    if (share := (same & censoring.lost).mean()) <= MOST_ENDED_BY_OUTCOME:
        return []
    text = (
        f"the outcome ends the follow-up of {name} in {share:.0%} of the rows, which "
        "leaves some bias. Give that proxy an earlier horizon."
    )
    return [caution(Kind.FOLLOW_UP, text, name)]
