"""A study's data once it is checked: clean columns, their encoding, and what was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import listed
from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse, to_single_precision
from bayes_pcl.errors import InputError
from bayes_pcl.gathering.encoding import Encoder, Scale, encode
from bayes_pcl.gathering.gather import describe_gaps, gather
from bayes_pcl.gathering.masks import row_keys
from bayes_pcl.gathering.roles import Roles
from bayes_pcl.gathering.vetting import vet_columns
from bayes_pcl.kinds.dependence import Dependence, choose_dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import IDENTITY
from bayes_pcl.kinds.outcome import Outcome
from bayes_pcl.kinds.treatment import Treatment, choose_treatment
from bayes_pcl.parsing.column import as_frame, is_categorical
from bayes_pcl.parsing.wording import Wording
from bayes_pcl.preparing.response import OutcomeOptions, build_outcome
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.preparing.variation import variation_notes

# A category with more levels is taken as a fixed effect. That costs no columns, but such a
# covariate cannot change the treatment's effect, and the policy does not see it.
MOST_INDICATORS = 30
GROUPINGS = f"groupings (fixed effects, and covariates of over {MOST_INDICATORS} levels)"


@dataclass(frozen=True, eq=False)
class Prepared:
    """The complete rows of the columns in use.

    Attributes:
        positions: Where each row stood in the user's table, which had `given_rows` rows.
        keys: The index of that table, as whole numbers. Fits in format 1 have none.
        missing: For each column with gaps, how many rows lacked it.
        response: What is fitted, in the user's units: the outcome, a rate, or what stands in for
            a censored time.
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
    response: FloatArray
    dependence: Dependence
    z: tuple[Encoder, ...]
    w: tuple[Encoder, ...]
    x: tuple[Encoder, ...]

    @cached_property
    def rows(self) -> Rows:
        frame, roles = self.frame, self.roles
        weight, exposure = (_shares(frame, name) for name in (roles.weights, roles.exposure))
        fixed = FixedEffects.of((frame[name] for name in self.absorbed), weight)
        precision = weight * exposure * fixed.pairing()
        return Rows(
            a=self.treatment(frame[roles.treatment]),
            y=self.outcome(self.response),
            z=encode(self.z, frame),
            w=encode(self.w, frame),
            x=encode(self.x, frame),
            weight=weight,
            exposure=exposure,
            events=self.outcome.events(frame),
            treatment=self.treatment,
            link=self.outcome.link,
            dependence=self.dependence,
            fixed_effects=replace(fixed, precision=precision / precision.mean()),
        )

    def with_outcome(self, options: OutcomeOptions) -> "Prepared":
        """The same rows, with the outcome as these options take it."""
        outcome, response, notes = build_outcome(
            self.frame, self.roles, self.wordings, self.rows, options
        )
        made = replace(self, outcome=outcome, response=response)
        dependence = self.dependence.measured(lambda: _shocks(made.rows))
        return replace(
            made, dependence=dependence, notes=(*self.notes, *notes, *dependence.remarks())
        )

    def without_link(self) -> "Prepared":
        outcome = self.outcome.of(
            self.outcome.wording, self.response, IDENTITY, False, **self.outcome.facts
        )
        return replace(self, outcome=outcome)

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

    def methods(self) -> list[str]:
        """The rows and columns that were used, and what was done to them."""
        dropped = self.given_rows - len(self.frame)
        left = f", after leaving out {dropped:,} that were incomplete or had no weight"
        terms = [listed(each.name for each in self.x)] if self.x else []
        terms += [f"fixed effects of {listed(self.absorbed)}"] if self.absorbed else []
        return [
            *self.roles.methods(),
            f"We used {len(self.frame):,} rows{self.dependence.describe()}{left * (dropped > 0)}.",
            *[f"We adjusted for {', and for '.join(terms)}."] * bool(terms),
            *[f"Rows were weighted by the sampling weight {self.roles.weights}."]
            * self.rows.weighted,
            *self.outcome.methods(),
        ]

    def take(self, index: IntArray) -> "Prepared":
        """Some of the rows, encoded as before."""
        return replace(
            self,
            frame=self.frame.iloc[index].reset_index(drop=True),
            positions=self.positions[index],
            response=self.response[index],
            dependence=self.dependence.take(index),
        )

    def with_proxies(self, z: tuple[Encoder, ...], w: tuple[Encoder, ...]) -> "Prepared":
        """The same rows, with other proxies."""
        z_names, w_names = (tuple(each.name for each in side) for side in (z, w))
        roles = replace(self.roles, treatment_proxies=z_names, outcome_proxies=w_names)
        return replace(self, roles=roles, z=z, w=w)


def prepare(data: Any, given: Mapping[str, Any]) -> Prepared:
    """`given` holds the options of the sections "roles" and "model", once they are checked."""
    data, roles, options = as_frame(data), Roles.of(**given), OutcomeOptions.of(given)
    options.check(roles)
    counted = roles.exposure is not None or roles.event is not None
    bounds = (0, np.inf) if counted else options.bounds
    found = gather(data, roles, given["categorical"], given["missing"], bounds)
    frame, gaps, notes, wordings = found.frame, found.gaps, list(found.notes), found.wordings
    if gaps:
        notes.append(
            f"{len(data) - len(frame):,} of {len(data):,} rows were dropped for missing values: "
            f"{describe_gaps(gaps)}. To keep them, impute the table several times, fit each, and "
            "join the answers with pcl.pool."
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
            wordings[roles.treatment], frame[roles.treatment], given["treatment_type"]
        ),
        outcome=Outcome(wordings[roles.outcome], Scale(0.0, 1.0)),
        response=frame[roles.outcome].to_numpy(),
        dependence=choose_dependence(frame, roles.cluster, roles.time),
        z=z,
        w=w,
        x=x,
    )
    limits.require_at_most(len(prepared.absorbed), limits.MOST_GROUPINGS, GROUPINGS)
    notes += vetting_notes + prepared.dependence.notes(roles.cluster or roles.time or "")
    notes += variation_notes(prepared.rows, prepared.absorbed)
    made = prepared.with_outcome(options)
    return replace(made, notes=(*notes, *made.notes))


def _shares(frame: pd.DataFrame, name: str | None) -> FloatArray:
    """A column over its mean. Equal values are exactly 1, as they are without the column."""
    if name is None or frame[name].nunique() == 1:
        return np.ones(len(frame))
    return to_single_precision(frame[name].to_numpy() / frame[name].mean()).clip(min=1e-30)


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
    y, design = (
        rows.inner(v - v.mean(axis=0)) for v in (rows.y, np.hstack([doses, rows.w, rows.x]))
    )
    slopes = pseudo_inverse(design.T @ design)[0] @ (y @ design)
    count = doses.shape[1]
    return np.column_stack([y - design[:, :count] @ slopes[:count], y - design @ slopes])
