"""Making the columns that a study names by a call, such as "elapsed(start, end)"."""

import numpy as np
import pandas as pd

from bayes_pcl.errors import InputError
from bayes_pcl.gathering.calls import Call, parse_call
from bayes_pcl.gathering.elapsed import time_elapsed
from bayes_pcl.gathering.events import read_event
from bayes_pcl.gathering.followed import FollowedEvent
from bayes_pcl.gathering.gaps import follow_up_cautions
from bayes_pcl.gathering.quantities import as_quantity, require_time_for
from bayes_pcl.gathering.roles import PROXIES, Roles
from bayes_pcl.gathering.since import periods_since
from bayes_pcl.parsing.column import locate
from bayes_pcl.parsing.names import matches
from bayes_pcl.parsing.parse import Parsed, parse_column

# The roles that each function may take, if not any, and what to do in another.
PLACES = {
    "rate": ((*PROXIES, "covariates"), "For a rate as the outcome, give exposure."),
    "event": (PROXIES, "For an event as the outcome, give event and horizon."),
    "since": (("treatment",), ""),
}
POSITIVE = (0.0, np.inf)


class Derived:
    """A user's table, which is never changed, with further columns as they are asked for.

    Attributes:
        calls: How each of those was made.
        events: For an event proxy, the column is only the raw flag, and this holds the rest.
    """

    def __init__(self, table: pd.DataFrame, roles: Roles) -> None:
        self.table, self.roles = table, roles
        self.notes: list[str] = []
        self.calls: dict[str, Call] = {}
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
        return locate(self.table, name, argument or role)

    def raw(self, name: str, role: str, argument: str = "") -> pd.Series:
        place = self.place(name, role, argument)
        return self.table.iloc[:, place]

    def _parsed(self, part: str, role: str, name: str, labels: bool = False) -> Parsed:
        parsed = parse_column(self.raw(part, role, name), role, part, labels=labels)
        self.notes += parsed.notes
        return parsed

    def _amounts(self, part: str, role: str, name: str) -> pd.Series:
        return as_quantity(self._parsed(part, role, name).values, role, part, POSITIVE)

    def _elapsed(self, name: str, *parts: str) -> np.ndarray:
        values, notes = time_elapsed(name, [self.raw(part, "time", name) for part in parts])
        self.notes += notes
        return values

    def _each(self, name: str, *parts: str) -> np.ndarray:
        """A number for each combination of labels."""
        codes = [self._parsed(p, "cluster", "cluster", True).values.cat.codes.array for p in parts]
        groups = pd.DataFrame(dict(enumerate(codes))).groupby(list(range(len(parts))), sort=False)
        return np.where(np.min(codes, axis=0) < 0, np.nan, groups.ngroup())

    def _rate(self, name: str, count: str, per: str) -> np.ndarray:
        self._require_other(name, count, self.roles.outcome)
        counts, times = self._amounts(count, "count", name), self._amounts(per, "exposure", name)
        require_time_for(counts, times, f'In {name}, "{per}" must be above 0 where the count is')
        return counts.to_numpy() / times.mask(times == 0).to_numpy()

    def _event(self, name: str, time: str, flag: str, horizon: str, values: str) -> np.ndarray:
        if self.roles.event is not None and not values:
            self._require_other(name, flag, self.roles.event)
        timed = self._parsed(time, "exposure", name)
        times, chosen = as_quantity(timed.values, "follow-up", time, POSITIVE), values.split("|")
        raw, named = self.raw(flag, "event", name), tuple(filter(None, chosen))
        parsed = parse_column(raw, "event", flag, labels=False, spared=named)
        flags = read_event(parsed, times, named, ())
        self.notes += flags.notes + follow_up_cautions(times, flags.values, (time, flag))
        until = float(pd.to_numeric(horizon, errors="coerce")) if horizon else None
        if until is not None and not 0 < until < np.inf:
            raise InputError(f"In {name}, horizon must be a number above 0.")
        codes = flags.values.to_numpy()
        self.events[name] = FollowedEvent(times.to_numpy(), codes, until, timed.wording)
        return np.where(times.isna(), np.nan, codes)

    def _since(self, name: str, adopted: str) -> np.ndarray:
        time, cluster = self.roles.time, self.roles.cluster
        if time is None:
            raise InputError(f'treatment names "{name}", which needs a time column: set time.')
        clock = as_quantity(self._parsed(time, "time", "time").values, "time", time, POSITIVE)
        units = np.zeros(len(clock), int)
        if cluster is not None:
            units = self._parsed(cluster, "cluster", "cluster", True).values.cat.codes.to_numpy()
        elif clock.dropna().duplicated().any():
            raise InputError(f"{name} counts within each unit of a panel. Name those as cluster.")
        raw = self.raw(adopted, "time", name)
        parsed = parse_column(raw.mask(raw == np.inf), "adoption", adopted, labels=False)
        values, notes = periods_since(name, parsed.values, clock, units)
        self.notes += notes
        return values

    def _require_other(self, name: str, part: str, own: str) -> None:
        if matches([own], part):
            raise InputError(f'"{name}" is made from the outcome itself, so it is no proxy.')
