"""Collecting the columns that a study uses, and dropping rows that lack a value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import IntArray
from bayes_pcl.errors import InputError
from bayes_pcl.gathering.elapsed import with_elapsed
from bayes_pcl.gathering.lags import parse_shift, shift_column
from bayes_pcl.gathering.quantities import as_quantity, rows_that_count
from bayes_pcl.gathering.roles import EXTRAS, GROUPINGS, LISTS, Roles
from bayes_pcl.parsing.column import (
    is_categorical,
    locate,
    name_row,
)
from bayes_pcl.parsing.names import matches
from bayes_pcl.parsing.parse import parse_column
from bayes_pcl.parsing.wording import Wording


@dataclass(frozen=True)
class Gathered:
    """The clean columns on the complete rows, and what else was learned of each."""

    frame: pd.DataFrame
    positions: IntArray
    gaps: dict[str, int]
    wordings: dict[str, Wording]
    notes: list[str]


def gather(
    data: pd.DataFrame,
    roles: Roles,
    categorical: tuple[str, ...],
    missing: str,
    bounds: tuple[float, float],
) -> Gathered:
    labelled = {locate(data, name, "categorical") for name in categorical}
    columns: dict[str, pd.Series] = {}
    gaps: dict[str, np.ndarray] = {}
    wordings, notes = {}, []
    taken: dict[tuple[int, int], list[str]] = {}
    # A cluster is a label in any role.
    if roles.cluster is not None and matches(data.columns, roles.cluster):
        labelled.add(locate(data, roles.cluster, "cluster"))
    data = with_elapsed(data, [name for _, name in roles])
    for role, name in roles:
        source, periods = (None if matches(data.columns, name) else parse_shift(name)) or (name, 0)
        place = locate(data, source, role)
        _claim(taken, (place, periods), role, name)
        raw = data.iloc[:, place]
        if name in columns and (name == roles.time or role == "fixed_effects"):
            continue
        grouping = role == "fixed_effects" and name not in roles.covariates
        parsed = parse_column(raw, role, name, labels=grouping or place in labelled)
        column, wordings[name] = parsed.values, parsed.wording
        notes += parsed.notes
        if role in ("outcome", "time", *EXTRAS):
            column = as_quantity(column, role, name, bounds)
        absent = column.isna()
        if role in LISTS and is_categorical(column):
            absent = pd.Series(False, index=column.index)
        if periods:
            if roles.time is None or role in GROUPINGS:
                raise InputError(f'{role} names "{name}", which needs a time column: set time.')
            clock = (columns[roles.time], columns.get(roles.cluster or ""))
            column = shift_column(column, periods, *clock)
            absent = shift_column(absent.astype(float), periods, *clock) != 0
        columns[name], gaps[name] = column, absent.to_numpy() | gaps.get(name, False)
    counts = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    if counts and missing == "error":
        first = next(iter(counts))
        raise InputError(
            f"Values are missing ({describe_gaps(counts)}), first in "
            f'{name_row(columns[first], int(gaps[first].argmax()))} of "{first}". '
            'Fill them in, or set missing to "drop".'
        )
    counted, zeros = rows_that_count(columns, roles.outcome, roles.weights, roles.exposure)
    kept = np.flatnonzero(counted & ~np.any(list(gaps.values()), axis=0))
    frame = pd.DataFrame({name: column.array[kept] for name, column in columns.items()})
    return Gathered(frame, kept, counts, wordings, notes + zeros)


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
