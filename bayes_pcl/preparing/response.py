"""What the outcome column means: its kind and link, and the number that is fitted for each row."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_number
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.links import IDENTITY, LINKS, Link
from bayes_pcl.kinds.outcome import Outcome, choose_kind
from bayes_pcl.kinds.outcome.binary import RareEvent
from bayes_pcl.kinds.outcome.count import Rate
from bayes_pcl.kinds.outcome.time_to_event import Incidence, RiskByHorizon, TimeToHorizon
from bayes_pcl.notes import Note, remark
from bayes_pcl.preparing.follow_up.censoring import Censoring
from bayes_pcl.preparing.follow_up.horizon import horizon_cautions, small_group_cautions
from bayes_pcl.preparing.roles import Roles
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.reading.meaning.answers import COMPETED, HAPPENED
from bayes_pcl.reading.wording import Wording

# A logit with a level for each of many smaller groups is biased, however many groups there are.
LEAST_LOGIT_GROUP = 20
MEASURES = {"risk": RiskByHorizon, "time": TimeToHorizon}


@dataclass(frozen=True)
class OutcomeOptions:
    link: str
    horizon: Any
    measure: str
    event_value: tuple[Any, ...]
    competing: tuple[Any, ...]
    prevalence: float | str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "OutcomeOptions":
        return cls(**{field.name: given[field.name] for field in fields(cls)})

    def check(self, roles: Roles) -> None:
        if (roles.event is None) != (self.horizon is None):
            raise InputError("event and horizon go together: the curve is the risk by the horizon.")
        if roles.event is None and self.measure != "risk":
            raise InputError('measure="time" needs event and horizon.')
        if self.competing and roles.event is None:
            raise InputError("competing names values of the event, so it needs event and horizon.")
        if self.competing and self.measure == "time":
            raise InputError(
                'competing cannot be combined with measure="time". For the time free of both '
                "kinds of event, list both under event_value."
            )
        if self.event_value and roles.exposure is not None:
            raise InputError("event_value cannot be combined with exposure, which needs a count.")
        if roles.exposure is not None and roles.event is not None:
            raise InputError(
                "exposure and event cannot be combined. Give a count and its exposure for a rate, "
                "or a time and its event for a risk."
            )
        if self.prevalence == "rare" and self.link not in ("auto", "log"):
            raise InputError(
                f'prevalence="rare" has a log link, so it cannot take link="{self.link}".'
            )
        if self.link == "logit" and (roles.exposure is not None or self.measure == "time"):
            other = "exposure" if roles.exposure else 'measure="time"'
            raise InputError(f'link="logit" is for a risk, so it cannot be combined with {other}.')

    def bounds(self, roles: Roles) -> tuple[float, float]:
        """Of the outcome's column."""
        counted = roles.exposure is not None or roles.event is not None
        return (0, np.inf) if counted else LINKS.get(self.link, IDENTITY).bounds


def build_outcome(
    frame: pd.DataFrame,
    roles: Roles,
    wordings: dict[str, Wording],
    rows: Rows,
    options: OutcomeOptions,
) -> tuple[Outcome, FloatArray, list[Note]]:
    """The outcome, each row's value in the user's units, and notes. `rows.y` is not used."""
    wording, values = wordings[roles.outcome], frame[roles.outcome].to_numpy()
    kind = RareEvent if options.prevalence == "rare" else choose_kind(values)
    facts: dict[str, Any] = {}
    if roles.exposure is not None:
        unit = wordings[roles.exposure].unit.removesuffix("s") or "unit"
        kind, facts = Rate, {"per": f"{unit} of {roles.exposure}", "exposure": roles.exposure}
        values = values / frame[roles.exposure].to_numpy()
    if roles.event is not None:
        horizon = require_number("horizon", wording.meant(options.horizon), above=0)
        kind, event = MEASURES[options.measure], wordings[roles.event]
        facts = {"horizon": horizon, "event": roles.event, "words": event.being(HAPPENED)}
        if options.competing:
            kind, facts["competing"] = Incidence, event.being(COMPETED)
        codes = frame[roles.event].to_numpy()
        censoring = Censoring(rows, values, codes, horizon, kind is not TimeToHorizon)
        values, facts["cautions"] = censoring.outcome(), horizon_cautions(censoring, wording)
        facts["cautions"] += small_group_cautions(censoring, roles.outcome)
        facts["censoring"] = censoring.methods()
    link, notes = _choose_link(kind, options.link, rows)
    outcome = kind.of(wording, values, link, options.link != "identity", **facts)
    if np.isfinite(link.bounds[1]) and not 0 < values.mean() < 1:
        raise InputError(f"The {outcome.label} is {values.mean():.0%}, so nothing can change it.")
    return outcome, values, notes


def _choose_link(kind: type[Outcome], asked: str, rows: Rows) -> tuple[Link, list[Note]]:
    link, groups = LINKS[kind.usual_link if asked == "auto" else asked], rows.fixed_effects.rank
    if link.name != "logit" or len(rows) >= LEAST_LOGIT_GROUP * groups:
        return link, []
    cause = (
        f"The fixed effects have {len(rows) / groups:.0f} rows to a group, and with fewer than "
        f"{LEAST_LOGIT_GROUP} a logit is biased."
    )
    if asked == "logit":
        raise InputError(f'link="logit" cannot be combined with these fixed effects. {cause}')
    return IDENTITY, [
        remark(f"{cause} The risk was fitted on its own scale, and is kept from 0 to 1.")
    ]
