"""Collecting the columns that a study uses, and dropping rows that lack a value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import IntArray
from bayes_pcl.errors import InputError
from bayes_pcl.gathering.derived import Derived
from bayes_pcl.gathering.events import read_event, read_outcome
from bayes_pcl.gathering.followed import FollowedEvent
from bayes_pcl.gathering.gaps import follow_up_cautions, uneven_gap_cautions
from bayes_pcl.gathering.lags import parse_shift, shift_column
from bayes_pcl.gathering.quantities import as_quantity, rows_that_count
from bayes_pcl.gathering.roles import EXTRAS, GROUPINGS, LISTS, Roles
from bayes_pcl.parsing.column import (
    is_categorical,
    name_row,
)
from bayes_pcl.parsing.names import matches
from bayes_pcl.parsing.parse import parse_column
from bayes_pcl.parsing.wording import Wording


@dataclass(frozen=True)
class Gathered:
    """The clean columns on the complete rows, and what else was learned of each.

    Attributes:
        followed: The proxies that are seen over follow-up. An event's is not yet made.
    """

    frame: pd.DataFrame
    positions: IntArray
    gaps: dict[str, int]
    wordings: dict[str, Wording]
    notes: list[str]
    followed: dict[str, FollowedEvent | None]


def gather(
    data: pd.DataFrame, roles: Roles, given: Mapping[str, Any], bounds: tuple[float, float]
) -> Gathered:
    """`given` holds the model's options, and `bounds` are the outcome's."""
    found = _Columns(Derived(data, roles), given, bounds)
    for role, name in roles:
        found.add(role, name)
    columns, gaps, source = found.columns, found.gaps, found.source
    notes = source.notes + found.notes
    if roles.event is not None:
        names = roles.outcome, roles.event
        notes += follow_up_cautions(columns[roles.outcome], columns[roles.event], names)
    counts = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    if counts and given["missing"] == "error":
        first = next(iter(counts))
        raise InputError(
            f"Values are missing ({describe_gaps(counts)}), first in "
            f'{name_row(columns[first], int(gaps[first].argmax()))} of "{first}". '
            'Fill them in, or set missing to "drop".'
        )
    notes += uneven_gap_cautions(columns[roles.treatment], gaps[roles.outcome], roles.outcome)
    counted, zeros = rows_that_count(columns, roles.outcome, roles.weights, roles.exposure)
    kept = np.flatnonzero(counted & ~np.any(list(gaps.values()), axis=0))
    frame = pd.DataFrame({name: column.array[kept] for name, column in columns.items()})
    followed = {
        name: source.events[name].take(kept) if name in source.events else None
        for name in (*roles.treatment_proxies, *roles.outcome_proxies)
        if name in source.calls and source.calls[name].function in ("rate", "event")
    }
    return Gathered(frame, kept, counts, found.wordings, notes + zeros, followed)


class _Columns:
    """Reads each column as its role needs. Those that group the rows must come first."""

    def __init__(
        self, source: Derived, given: Mapping[str, Any], bounds: tuple[float, float]
    ) -> None:
        self.source, self.roles, self.given, self.bounds = source, source.roles, given, bounds
        self.columns: dict[str, pd.Series] = {}
        self.gaps: dict[str, np.ndarray] = {}
        self.wordings: dict[str, Wording] = {}
        self.notes: list[str] = []
        self.taken: dict[tuple[int, int], list[str]] = {}
        self.labelled = {source.place(name, "categorical") for name in given["categorical"]}

    def add(self, role: str, name: str) -> None:
        known = matches(self.source.table.columns, name)
        own, periods = (None if known else parse_shift(name)) or (name, 0)
        place = self.source.place(own, "covariates" if periods else role, role)
        _claim(self.taken, (place, periods), role, name)
        if name in self.columns and (name == self.roles.time or role == "fixed_effects"):
            return
        if role == "cluster":
            # A cluster is a label in any role.
            self.labelled.add(place)
        grouping = role == "fixed_effects" and name not in self.roles.covariates
        column = self._read(role, name, place, grouping or place in self.labelled)
        absent = column.isna() & (role not in LISTS or not is_categorical(column))
        if periods:
            if self.roles.time is None or role in GROUPINGS:
                raise InputError(f'{role} names "{name}", which needs a time column: set time.')
            clock = (self.columns[self.roles.time], self.columns.get(self.roles.cluster or ""))
            column = shift_column(column, periods, *clock)
            absent = shift_column(absent.astype(float), periods, *clock) != 0
        self.columns[name], self.gaps[name] = column, absent.to_numpy() | self.gaps.get(name, False)

    def _read(self, role: str, name: str, place: int, labels: bool) -> pd.Series:
        values, competing = self.given["event_value"], self.given["competing"]
        flags = role == ("outcome" if self.roles.event is None else "event")
        raw, spared = self.source.table.iloc[:, place], (*values, *competing) * flags
        parsed = parse_column(raw, role, name, labels=labels, spared=spared)
        if role == "event":
            parsed = read_event(parsed, self.columns[self.roles.outcome], values, competing)
        elif flags and self.roles.exposure is None:
            parsed = read_outcome(parsed, values)
        self.wordings[name] = parsed.wording
        self.notes += parsed.notes
        if role in ("outcome", "time", *EXTRAS):
            return as_quantity(parsed.values, role, name, self.bounds)
        return parsed.values


def describe_gaps(counts: dict[str, int]) -> str:
    return ", ".join(f'{count:,} in "{name}"' for name, count in counts.items())


def _claim(
    taken: dict[tuple[int, int], list[str]], key: tuple[int, int], role: str, name: str
) -> None:
    """What groups or weighs the rows may also be a fixed effect or a covariate."""
    for other in taken.setdefault(key, []):
        if (
            other == role
            or other not in (*GROUPINGS, "weights", "exposure")
            or role not in ("fixed_effects", "covariates")
        ):
            where = f"twice in {role}" if other == role else f"as both {other} and {role}"
            raise InputError(f'A column can have only one role, but "{name}" is given {where}.')
    taken[key].append(role)
