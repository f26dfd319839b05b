"""Collecting the columns that a study uses, and dropping rows that lack a value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import IntArray
from bayes_pcl.errors import InputError, Refusals
from bayes_pcl.notes import Note, remark
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.derived.lags import parse_shift, shift_column
from bayes_pcl.preparing.follow_up.events import event_cautions
from bayes_pcl.preparing.follow_up.proxies import FollowedEvent
from bayes_pcl.preparing.gaps import uneven_gap_cautions
from bayes_pcl.preparing.roles import GROUPINGS, LISTS, Roles
from bayes_pcl.reading.meaning.settle import settle_listed, settle_series
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.sparse import at_rows, gaps_of, is_sparse
from bayes_pcl.reading.values import is_categorical, name_row, refuse_rows
from bayes_pcl.reading.wording import Wording


@dataclass(frozen=True)
class Gathered:
    """The clean columns on the complete rows, and what else was learned of each.

    Attributes:
        followed: The proxies that are seen over follow-up. An event's is not yet made.
    """

    frame: pd.DataFrame
    positions: IntArray
    gaps: dict[str, int]
    dropped: dict[str, int]
    wordings: dict[str, Wording]
    notes: list[Note]
    followed: dict[str, FollowedEvent | None]
    source: Derived


def gather(
    data: pd.DataFrame, roles: Roles, given: Mapping[str, Any], bounds: tuple[float, float]
) -> Gathered:
    """`given` holds the model's options, and `bounds` are the outcome's."""
    found = _Columns(Derived(data, roles), given, bounds)
    refusals = Refusals()
    for role, name in roles:
        with refusals:
            found.add(role, name)
    refusals.raise_any()
    meanings, gaps, source = found.meanings, found.gaps, found.source
    columns = {name: meaning.values for name, meaning in meanings.items()}
    notes = source.notes + [note for meaning in meanings.values() for note in meaning.notes]
    people = (
        each_person(columns[roles.counts], roles.counts) if roles.counts else np.arange(len(data))
    )
    if roles.event is not None:
        time, event = (meanings[name] for name in (roles.outcome, roles.event))
        notes += event_cautions(*(replace(m, values=m.values.iloc[people]) for m in (time, event)))
    counts = {name: int(gap[people].sum()) for name, gap in gaps.items() if gap[people].any()}
    if counts and given["missing"] == "error":
        first = next(iter(counts))
        row = name_row(columns[first], int(people[gaps[first][people].argmax()]))
        raise InputError(
            f'Values are missing ({describe_gaps(counts)}), first in {row} of "{first}". '
            'Fill them in, or set missing to "drop".'
        )
    dose, lacking = (
        columns[roles.treatment].iloc[people],
        gaps.get(roles.outcome, np.zeros(len(data), bool))[people],
    )
    notes += uneven_gap_cautions(dose, lacking, roles.outcome)
    idle, zeros = _idle_rows(columns, roles)
    kept, dropped = people, {}
    for reason, rows in ({f'"{name}" is missing': gaps[name] for name in counts} | idle).items():
        kept, dropped[reason] = kept[~rows[kept]], int(rows[kept].sum())
    whole = np.array_equal(kept, np.arange(len(data)))
    frame = pd.DataFrame(
        {
            name: own.array if whole and is_sparse(own) else at_rows(own, kept)
            for name, own in columns.items()
        }
    )
    dropped = {reason: count for reason, count in dropped.items() if count}
    followed = {
        name: source.events[name].take(kept) if name in source.events else None
        for name in (*roles.treatment_proxies, *roles.outcome_proxies, *roles.proxies)
        if source.made_by(name) in ("rate", "event")
    }
    wordings = {name: meaning.wording for name, meaning in meanings.items()}
    return Gathered(frame, kept, counts, dropped, wordings, notes + zeros, followed, source)


def each_person(counts: pd.Series, name: str) -> IntArray:
    """Each person's row. One whose count is missing stands once, to be dropped for that."""
    each = counts.fillna(1)
    advice = "If they are sampling weights, give them as weights."
    refuse_rows(each, each % 1 != 0, f'counts "{name}" must be whole numbers', advice)
    limits.require_at_most(int(each.sum()), limits.MOST_ROWS, f'people in "{name}"')
    return np.repeat(np.arange(len(each)), each.to_numpy(int))


def _idle_rows(columns: dict[str, pd.Series], roles: Roles) -> tuple[dict[str, Any], list[Note]]:
    """A row with no weight or no exposure says nothing, and is left out."""
    idle, notes = {}, []
    if (times := columns.get(roles.exposure or "")) is not None:
        rule = f'exposure "{roles.exposure}" must be above 0 where the outcome is'
        refuse_rows(times, (times == 0) & (columns[roles.outcome] > 0), rule)
    for name in filter(None, (roles.weights, roles.exposure)):
        if count := int((zero := (columns[name] == 0).to_numpy()).sum()):
            idle[f'"{name}" is 0'] = zero
            notes.append(remark(f'{count:,} rows in which "{name}" is 0 were left out.', name))
    return idle, notes


class _Columns:
    """Reads each column as its role needs. Those that group the rows must come first."""

    def __init__(
        self, source: Derived, given: Mapping[str, Any], bounds: tuple[float, float]
    ) -> None:
        self.source, self.roles, self.given, self.bounds = source, source.roles, given, bounds
        self.meanings: dict[str, Meaning] = {}
        self.gaps: dict[str, np.ndarray] = {}
        self.taken: dict[tuple[int, int], list[str]] = {}
        self.labelled = {source.place(name, "categorical") for name in given["categorical"]}

    def add(self, role: str, name: str) -> None:
        known = matches(self.source.table.columns, name)
        own, periods = (None if known else parse_shift(name)) or (name, 0)
        place = self.source.place(own, "covariates" if periods else role, role)
        _claim(self.taken, (place, periods), role, name)
        if name in self.meanings and (name == self.roles.time or role == "fixed_effects"):
            return
        if role == "cluster":
            # A cluster is a label in any role.
            self.labelled.add(place)
        grouping = role == "fixed_effects" and name not in self.roles.covariates
        meaning = self._read(role, name, place, grouping or place in self.labelled)
        column = meaning.values
        absent = gaps_of(column) & (role not in LISTS or not is_categorical(column))
        if periods:
            if self.roles.time is None or role in GROUPINGS:
                raise InputError(f'{role} names "{name}", which needs a time column: set time.')
            if {self.roles.time, self.roles.cluster} - {None, *self.meanings}:
                return  # That column's own fault will be named.
            cluster = self.meanings.get(self.roles.cluster or "")
            clock = self.meanings[self.roles.time].values, cluster and cluster.values
            meaning.values = shift_column(column, periods, *clock)
            absent = (
                shift_column(pd.Series(absent * 1.0, column.index), periods, *clock).to_numpy() != 0
            )
        for each in self.source.decisions.get(own, ()):
            meaning.decide(each)
        self.source.may_be_codes |= {name} if meaning.may_be_codes else set()
        self.meanings[name] = meaning
        if absent.any():
            self.gaps[name] = absent | self.gaps.get(name, False)

    def _read(self, role: str, name: str, place: int, levels: bool) -> Meaning:
        flags = role == ("event" if self.roles.event else "outcome") and not self.roles.exposure
        asked = {key: self.given[key] for key in ("event_value", "competing") if flags}
        raw = self.source.table.iloc[:, place]
        settle = (
            settle_listed
            if name in self.roles.in_long_lists and not parse_shift(name)
            else settle_series
        )
        meaning = settle(raw, role, name, expects="levels" * levels, **asked)
        if role == "outcome":
            (low, high), values = self.bounds, meaning.values
            rule = f"must be from {low:g} to {high:g}" if high < np.inf else "cannot be negative"
            refuse_rows(values, (values < low) | (values > high), f"{meaning.subject} {rule}")
        return meaning


def describe_gaps(counts: dict[str, int]) -> str:
    return quoted(counts, each=lambda name: f'{counts[name]:,} in "{name}"')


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
