"""Columns that would spoil a fit: identifiers, constants, copies and wild values."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted
from bayes_pcl.errors import InputError, Refusals
from bayes_pcl.kinds.scale import fences
from bayes_pcl.notes import Kind, Note, caution, remark
from bayes_pcl.preparing.roles import EXTRAS, GROUPINGS, LISTS, PROXIES, Roles
from bayes_pcl.reading.cells.dates import placeholders
from bayes_pcl.reading.sparse import condensed, is_sparse, present
from bayes_pcl.reading.values import as_floats, is_categorical, is_date

ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|identifier|key|index|row|unnamed|mrn|(pt|pat|patient|subject|user)id)"
    r"($|[\W_]))|[a-z]I[Dd]$"
)
TIME_NAME = re.compile("date|day|week|month|year|time|trend", re.IGNORECASE)


def vet_columns(frame: pd.DataFrame, roles: Roles, followed: set[str]) -> tuple[Roles, list[Note]]:
    """The roles without their useless columns, and notes for the user.

    Args:
        followed: Proxies that may rightly have wild values.
    """
    notes: list[Note] = []
    seen: dict[int, tuple[str, str]] = {}
    kept: dict[str, list[str]] = {role: [] for role in LISTS}
    refusals = Refusals()
    for role, name in roles:
        with refusals:
            useful, own = _vet(frame[name], role, name, roles, seen)
            if useful and role in LISTS:
                kept[role].append(name)
            if useful and is_categorical(frame[name]):
                own += _label_notes(frame[name], name)
            elif useful and name not in followed and role not in (*GROUPINGS, *EXTRAS):
                own += _wild(condensed(frame[name]), role, name)
            notes += own
    refusals.raise_any()
    for role in PROXIES:
        if getattr(roles, role) and not kept[role]:
            raise InputError(f"{role} must vary, but {quoted(getattr(roles, role))} is constant.")
    return replace(
        roles,
        treatment_proxies=tuple(kept["treatment_proxies"]),
        outcome_proxies=tuple(kept["outcome_proxies"]),
        covariates=tuple(kept["covariates"]),
        proxies=tuple(kept["proxies"]),
    ), list(dict.fromkeys(notes))


def _vet(
    column: pd.Series, role: str, name: str, roles: Roles, seen: dict[int, tuple[str, str]]
) -> tuple[bool, list[Note]]:
    """Whether the column is of use. `seen` holds the fingerprints of those before it."""
    if role in (*GROUPINGS, *EXTRAS):
        return True, []
    if condensed(column).nunique(dropna=False) == 1:
        if role == "outcome" and roles.event is not None:
            return False, []
        if role not in LISTS:
            raise InputError(f'{role} "{name}" is constant: every row holds {column.iloc[0]}.')
        return False, [remark(f'{role} "{name}" is constant, so it was set aside.', name)]
    other_role, other = seen.setdefault(_fingerprint(column), (role, name))
    if other != name:
        # Among many rare codes, two may be held by the same few people.
        spare = role == "covariates" or name in roles.in_long_lists
        if role != other_role and not (spare and other_role in LISTS):
            raise InputError(f'{role} "{name}" is a copy of {other_role} "{other}".')
        return False, [remark(f'{role} "{name}" duplicates "{other}", so it was set aside.', name)]
    if (
        role in LISTS
        and name not in (roles.cluster, *roles.fixed_effects)
        and not is_sparse(column)
    ):
        _refuse_identifier(column, role, name, ordered_in_time=roles.time is not None)
    return True, []


def _fingerprint(column: pd.Series) -> int:
    """Equal for columns that differ only in their units, sign or labels."""
    if is_sparse(column) and column.iloc[0] == 0:
        rows, values = present(column)
    else:
        values = pd.factorize(column)[0] * 1.0 if is_categorical(column) else as_floats(column)
        rows, values = present(pd.Series(values - values[0]))
    far = values[np.argmax(np.abs(values) > 0.61803 * np.abs(values).max())]
    values = (values / far).round(6)
    return hash((rows[values != 0].tobytes(), values[values != 0].tobytes()))


def _refuse_identifier(column: pd.Series, role: str, name: str, ordered_in_time: bool) -> None:
    distinct, count = column.nunique(), len(column)
    if is_categorical(column):
        suspect = distinct > count / 2
    elif is_date(column) or distinct < count / 2 or (column % 1 != 0).any():
        suspect = False
    else:
        numbering = distinct == count and column.max() - column.min() < 1.5 * count
        trend = ordered_in_time or TIME_NAME.search(name)
        suspect = bool(ID_NAME.search(name)) or (numbering and not trend)
    if suspect:
        raise InputError(
            f'{role} "{name}" looks like an identifier: it has {distinct:,} different values in '
            f"{count:,} rows. Leave it out. If it marks groups of rows, give it as cluster or "
            "under fixed_effects, and if it orders them, as time."
        )
    if is_categorical(column) and role != "covariates":
        limits.require_at_most(distinct, limits.MOST_CATEGORY_LEVELS, f'levels of "{name}"')


def _label_notes(column: pd.Series, name: str) -> list[Note]:
    labels = pd.Series(column.dropna().unique().astype(object), dtype=object)
    alike = labels[
        labels.str.normalize("NFKC").str.casefold().str.rstrip(".\u3002 ").duplicated(keep=False)
    ]
    if alike.empty:
        return []
    text = (
        f'"{name}" has levels that differ only in case, in the width of their letters or by a '
        f"full stop, and they were kept apart: {quoted(alike)}."
    )
    return [remark(text, name)]


def _wild(column: pd.Series, role: str, name: str) -> list[Note]:
    if is_date(column):
        advice = "If that stands for none, give it to missing_values when reading the table."
        said = (f'{role} "{name}" holds {each.date()}' for each in placeholders([column]))
        return [
            caution(Kind.MEANING, f"{s}, far from its other dates. {advice}", name) for s in said
        ]
    values = column.to_numpy()
    low, high = fences(values)
    distance = np.maximum(low - values, values - high)
    count = int((distance > (high - low)).sum())
    if not count:
        return []
    effect = (
        "The curve is a mean, so they move it and widen its band"
        if role == "outcome"
        else "Their pull on the fit was limited"
    )
    text = (
        f'{role} "{name}" has wild values in {count:,} of its rows, as far out as '
        f"{values[distance.argmax()]:g}. {effect}. Check that they are not slips, or codes for "
        "a missing value."
    )
    return [remark(text, name)]
