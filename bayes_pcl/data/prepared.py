"""A study's data once it is checked: clean columns, their encoding, and what was left out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse
from bayes_pcl.columns.clean import as_frame, is_categorical
from bayes_pcl.columns.encoding import Encoder, encode
from bayes_pcl.columns.gather import describe_gaps, gather
from bayes_pcl.columns.masks import row_keys
from bayes_pcl.columns.roles import Roles
from bayes_pcl.columns.vetting import vet_columns
from bayes_pcl.columns.wording import Wording
from bayes_pcl.data.rows import Rows
from bayes_pcl.data.variation import variation_notes
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.dependence import Dependence, choose_dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.outcome import Outcome, choose_outcome
from bayes_pcl.kinds.treatment import Treatment, choose_treatment

# A category with more levels is taken as a fixed effect. That costs no columns, but such a
# covariate cannot change the treatment's effect, and the policy does not see it.
MOST_INDICATORS = 30


@dataclass(frozen=True, eq=False)
class Prepared:
    """The complete rows of the columns in use.

    Attributes:
        positions: Where each row stood in the user's table, which had `given_rows` rows.
        keys: The index of that table, as whole numbers. Fits in format 1 have none.
        missing: For each column with gaps, how many rows lacked it.
        notes: What the user was warned of.
    """

    frame: pd.DataFrame
    roles: Roles
    positions: IntArray
    keys: np.ndarray
    wordings: dict[str, Wording]
    given_rows: int
    missing: dict[str, int]
    notes: tuple[str, ...]
    treatment: Treatment
    outcome: Outcome
    dependence: Dependence
    z: tuple[Encoder, ...]
    w: tuple[Encoder, ...]
    x: tuple[Encoder, ...]

    @cached_property
    def rows(self) -> Rows:
        frame, roles = self.frame, self.roles
        return Rows(
            a=self.treatment(frame[roles.treatment]),
            y=self.outcome(frame[roles.outcome].to_numpy()),
            z=encode(self.z, frame),
            w=encode(self.w, frame),
            x=encode(self.x, frame),
            treatment=self.treatment,
            dependence=self.dependence,
            fixed_effects=FixedEffects.of((frame[name] for name in self.absorbed), len(frame)),
        )

    @property
    def absorbed(self) -> tuple[str, ...]:
        """The fixed effects, and the covariates that have too many levels to be encoded."""
        encoded = {each.name for each in self.x}
        many = (name for name in self.roles.covariates if name not in encoded)
        return tuple(dict.fromkeys([*self.roles.fixed_effects, *many]))

    @property
    def doses(self) -> pd.Series:
        return self.frame[self.roles.treatment]

    def grid(self, given: Any = None) -> np.ndarray:
        if given is None:
            return self.treatment.default_grid(self.doses)
        return self.treatment.check(given)

    def describe(self) -> str:
        dropped = self.given_rows - len(self.frame)
        text = f"{len(self.frame):,} rows{self.dependence.describe()} are used"
        return text + (f", and {dropped:,} lacked a value." if dropped else ".")

    def with_proxies(self, z: tuple[Encoder, ...], w: tuple[Encoder, ...]) -> "Prepared":
        """The same rows, with other proxies."""
        z_names, w_names = (tuple(each.name for each in side) for side in (z, w))
        roles = replace(self.roles, treatment_proxies=z_names, outcome_proxies=w_names)
        return replace(self, roles=roles, z=z, w=w)


def prepare(
    data: Any, roles: Roles, *, categorical: tuple[str, ...], missing: str, treatment_type: str
) -> Prepared:
    data = as_frame(data)
    found = gather(data, roles, categorical, missing)
    frame, gaps, notes, wordings = found.frame, found.gaps, list(found.notes), found.wordings
    if gaps:
        notes.append(
            f"{len(data) - len(frame):,} of {len(data):,} rows were dropped for missing values: "
            f"{describe_gaps(gaps)}."
        )
    if len(frame) < limits.LEAST_ROWS:
        raise InputError(
            f"Too few rows: a fit needs at least {limits.LEAST_ROWS}, but there are "
            f"{len(frame)}. {' '.join(notes)}".strip()
        )
    roles, vetting_notes = vet_columns(frame, roles)
    frame = frame[list(dict.fromkeys(name for _, name in roles))]
    encoded = [
        name
        for name in roles.covariates
        if not is_categorical(frame[name]) or frame[name].nunique() <= MOST_INDICATORS
    ]
    z, w, x = (
        tuple(Encoder.of(name, frame[name]) for name in names)
        for names in (roles.treatment_proxies, roles.outcome_proxies, encoded)
    )
    _check_widths(len(frame), *(sum(each.width for each in side) for side in (z, w, x)))
    prepared = Prepared(
        frame=frame,
        roles=roles,
        positions=found.positions,
        keys=row_keys(data.index),
        wordings={name: wordings[name] for name in frame},
        given_rows=len(data),
        missing=gaps,
        notes=(),
        treatment=choose_treatment(
            wordings[roles.treatment], frame[roles.treatment], treatment_type
        ),
        outcome=choose_outcome(wordings[roles.outcome], frame[roles.outcome].to_numpy()),
        dependence=choose_dependence(frame, roles.cluster, roles.time),
        z=z,
        w=w,
        x=x,
    )
    notes += vetting_notes + prepared.dependence.notes(roles.cluster or roles.time or "")
    notes += variation_notes(prepared.rows, prepared.absorbed)
    dependence = prepared.dependence.measured(lambda: _shocks(prepared.rows))
    return replace(prepared, notes=(*notes, *dependence.remarks()), dependence=dependence)


def _check_widths(count: int, z: int, w: int, x: int) -> None:
    unit = "(a category counts once for each level)"
    limits.require_at_most(max(z, w), limits.MOST_PROXY_COLUMNS, f"proxies of one kind {unit}")
    limits.require_at_most(x, limits.MOST_COVARIATE_COLUMNS, f"covariates {unit}")
    if count < 1.5 * (z + w + x):
        raise InputError(
            f"Too few rows: {z + w + x} proxies and covariates {unit} need at least "
            f"{int(1.5 * (z + w + x) + 0.5)}, but there are {count}."
        )


def _shocks(rows: Rows) -> FloatArray:
    """The outcome less the dose's linear part, and less the proxies' and covariates' too."""
    doses = rows.treatment.columns(rows.a)
    y, design = map(rows.fixed_effects.within, (rows.y, np.hstack([doses, rows.w, rows.x])))
    slopes = pseudo_inverse(design.T @ design)[0] @ (y @ design)
    count = doses.shape[1]
    return np.column_stack([y - design[:, :count] @ slopes[:count], y - design @ slopes])
