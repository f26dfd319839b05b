"""Proxies that are seen over follow-up: a count in its person-time, or a censored event."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_number
from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.options import OPTIONS, documented
from bayes_pcl.preparing.derived.calls import spell
from bayes_pcl.reading.cells import durations
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.wording import Wording


@documented
def rate(count: str, per: str) -> str:
    """Names a count over its person-time, for use as a proxy.

    Args:
        count: The column of counts.
        per: The column of the time in which each was counted.

    Examples:
        >>> pcl.rate("visits", per="years")
        'rate(visits, per=years)'
    """
    return spell("rate", count, per=per)


@documented
def event(time: str, flag: str, horizon: Any = None, event_value: Any = None) -> str:
    """Names whether a censored event happens by a horizon, for use as a proxy.

    Args:
        time: The column of times to that event, or to the end of its follow-up.
        flag: The column that says whether it happened.
        horizon: By default the model's own. With none, the median follow-up.
        event_value: The value or values of `flag` that mean the event.

    Examples:
        >>> pcl.event("days_to_fracture", "fractured", horizon=365)
        'event(days_to_fracture, fractured, horizon=365)'
    """
    if horizon is not None:
        horizon = durations.in_days(horizon) if durations.is_duration(horizon) else horizon
        horizon = f"{require_number('horizon', horizon, above=0):.14g}"
    values = "|".join(map(label_of, OPTIONS["event_value"].checked(event_value)))
    return spell("event", time, flag, horizon=horizon, event_value=values or None)


@dataclass(frozen=True)
class FollowedEvent:
    """What an event proxy is made from, once the rows and their other columns are known."""

    time: FloatArray
    codes: FloatArray
    horizon: float | None
    wording: Wording

    def take(self, index: IntArray) -> "FollowedEvent":
        return replace(self, time=self.time[index], codes=self.codes[index])

    def usual_horizon(self) -> float:
        censored = self.time[self.codes == 0]
        return float(np.median(censored if len(censored) else self.time))
