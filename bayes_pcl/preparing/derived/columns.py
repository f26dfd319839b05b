"""Making the columns that a study names by a call, such as "elapsed(start, end)"."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.notes import Note
from bayes_pcl.preparing.derived.calls import Call, parse_call
from bayes_pcl.preparing.derived.since import periods_since
from bayes_pcl.preparing.follow_up.elapsed import time_elapsed
from bayes_pcl.preparing.follow_up.events import event_cautions
from bayes_pcl.preparing.follow_up.proxies import FollowedEvent
from bayes_pcl.preparing.roles import PROXIES, Roles
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.names import locate, matches
from bayes_pcl.reading.values import refuse_rows

# The roles that each function may take, if not any, and what to do in another.
PLACES = {
    "rate": ((*PROXIES, "covariates"), "For a rate as the outcome, give exposure."),
    "event": (PROXIES, "For an event as the outcome, give event and horizon."),
    "equals": (("covariates",), ""),
    "since": (("treatment",), ""),
}


class Derived:
    """A user's table, which is never changed, with further columns as they are asked for.

    Attributes:
        given: That table. `table` has the further columns too.
        calls, decisions: How each of those was made, and how its parts were read.
        may_be_codes: The columns whose `Meaning` says so.
        events: For an event proxy, the column is only the raw flag, and this holds the rest.
    """

    def __init__(self, table: pd.DataFrame, roles: Roles) -> None:
        self.given, self.table, self.roles = table, table, roles
        self.notes: list[Note] = []
        self.calls: dict[str, Call] = {}
        self.may_be_codes: set[str] = set()
        self.decisions: dict[str, list[str]] = {}
        self.events: dict[str, FollowedEvent] = {}

    def place(self, name: str, role: str, argument: str = "") -> int:
        """Where the column stands in `table`."""
        if not matches(self.table.columns, name) and (call := parse_call(name)):
            allowed, advice = PLACES.get(call.function, ((role,), ""))
            if role not in allowed:
                where = " or ".join(allowed)
                raise InputError(f'"{name}" can be among {where}, but not {role}. {advice}'.strip())
            values = getattr(self, f"_{call.function}")(name, *call.arguments)
            self.table, self.calls[name] = self.table.copy(deep=False), call
            self.table[name] = values
        return locate(self.table.columns, name, argument or role)

    def made_by(self, name: str) -> str:
        """The function that made a column, or nothing for one of the user's own."""
        return self.calls[name].function if name in self.calls else ""

    def raw(self, name: str, role: str, argument: str = "") -> pd.Series:
        place = self.place(name, role, argument)
        return self.table.iloc[:, place]

    def _part(self, part: str, role: str, argument: str, **asked: Any) -> Meaning:
        meaning = settle_series(self.raw(part, role, argument), role, part, **asked)
        return self._noted(argument, meaning)

    def _noted(self, name: str, part: Meaning) -> Meaning:
        self.notes += part.notes
        said = (f'in "{part.name}", {each}' for each in part.column.decisions)
        self.decisions.setdefault(name, []).extend(said)
        return part

    def _groups(self, part: str) -> np.ndarray:
        return self._part(part, "cluster", "cluster", expects="levels").values.cat.codes.to_numpy()

    def _elapsed(self, name: str, *parts: str) -> np.ndarray:
        values, meanings = time_elapsed(name, [self.raw(part, "time", name) for part in parts])
        for meaning in meanings:
            self._noted(name, meaning)
        return values

    def _each(self, name: str, *parts: str) -> np.ndarray:
        """A number for each combination of labels."""
        codes = list(map(self._groups, parts))
        groups = pd.DataFrame(dict(enumerate(codes))).groupby(list(range(len(parts))), sort=False)
        return np.where(np.min(codes, axis=0) < 0, np.nan, groups.ngroup())

    def _equals(self, name: str, part: str, number: str) -> np.ndarray:
        """A flag for one value of an amount, such as a 0 that stands for not measured."""
        if np.isnan(value := float(pd.to_numeric(number, errors="coerce"))):
            raise InputError(f'In {name}, "{number}" must be a number.')
        self._require_other(name, part, self.roles.outcome)
        values = self._part(part, "covariates", name).values
        if values.dtype != float:
            raise InputError(f'In {name}, "{part}" must hold numbers. Labels need no flag.')
        return np.where(values.isna(), np.nan, values == value)

    def _rate(self, name: str, count: str, per: str) -> np.ndarray:
        self._require_other(name, count, self.roles.outcome)
        counts, times = (self._part(*p, name).values for p in ((count, "count"), (per, "exposure")))
        rule = f'In {name}, "{per}" must be above 0 where the count is'
        refuse_rows(times, (times == 0) & (counts > 0), rule)
        return counts.to_numpy() / times.mask(times == 0).to_numpy()

    def _event(self, name: str, time: str, flag: str, horizon: str, values: str) -> np.ndarray:
        if self.roles.event is not None and not values:
            self._require_other(name, flag, self.roles.event)
        timed, named = self._part(time, "follow-up", name), tuple(filter(None, values.split("|")))
        flags = self._part(flag, "event", name, event_value=named)
        self.notes += event_cautions(timed, flags)
        until = float(pd.to_numeric(horizon, errors="coerce")) if horizon else None
        if until is not None and not 0 < until < np.inf:
            raise InputError(f"In {name}, horizon must be a number above 0.")
        times, codes = timed.values.to_numpy(), flags.values.to_numpy()
        self.events[name] = FollowedEvent(times, codes, until, timed.wording)
        return np.where(np.isnan(times), np.nan, codes)

    def _since(self, name: str, adopted: str) -> np.ndarray:
        time, cluster = self.roles.time, self.roles.cluster
        if time is None:
            raise InputError(f'treatment names "{name}", which needs a time column: set time.')
        clock = self._part(time, "time", "time").values
        units = np.zeros(len(clock), int)
        if cluster is not None:
            units = self._groups(cluster)
        elif clock.dropna().duplicated().any():
            raise InputError(f"{name} counts within each unit of a panel. Name those as cluster.")
        raw = self.raw(adopted, "time", name)
        start = settle_series(raw.mask(raw == np.inf), "adoption", adopted)
        values, notes = periods_since(name, start.values, clock, units)
        self.notes += notes
        return values

    def _require_other(self, name: str, part: str, own: str) -> None:
        if matches([own], part):
            raise InputError(
                f'"{name}" is made from the outcome itself, so it cannot have this role.'
            )
