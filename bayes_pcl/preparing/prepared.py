"""A study's data once it is checked: clean columns, their encoding, and what was left out."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import listed
from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse, to_single_precision
from bayes_pcl.errors import warn
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import IDENTITY
from bayes_pcl.kinds.outcome import Outcome
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.notes import Kind, Notes, gravest_first, remark
from bayes_pcl.preparing.case_control import CaseControl
from bayes_pcl.preparing.encoding import Encoder, encode, encode_unfenced, followed_methods
from bayes_pcl.preparing.response import OutcomeOptions, build_outcome
from bayes_pcl.preparing.roles import Roles
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.preparing.sides import Indices, Side, indices_methods
from bayes_pcl.preparing.sorted import Sorted
from bayes_pcl.reading.sparse import at_rows
from bayes_pcl.reading.wording import Wording

Encoders = tuple[Encoder, ...]


@dataclass(frozen=True, eq=False)
class Prepared:
    """The complete rows of the columns in use.

    Attributes:
        positions: Where each row stood in the user's table, which had `given_rows` rows. With
            `counts`, a row stands here once for each of its people.
        keys: The index of that table, as whole numbers. Fits in format 1 have none.
        missing: For each column with gaps, how many rows lacked it.
        dropped: The rows that were left out, each under the first reason that it met.
        response: What is fitted, in the user's units: the outcome, a rate, or what stands in for
            a censored time.
        notes: What the user was warned of. All but the remarks go with every result.
        sampling: For a case-control sample, what weighs its rows.
        indices: What stands for Z, and for W. Until a fit, only a long list has any.
        sorted: How any candidates got their roles.
    """

    frame: pd.DataFrame
    roles: Roles
    positions: IntArray
    keys: np.ndarray
    wordings: dict[str, Wording]
    given_rows: int
    missing: dict[str, int]
    dropped: dict[str, int]
    notes: Notes
    treatment: Treatment
    outcome: Outcome
    response: FloatArray
    dependence: Dependence
    z: tuple[Encoder, ...]
    w: tuple[Encoder, ...]
    x: tuple[Encoder, ...]
    sampling: CaseControl | None = None
    indices: tuple[Indices | None, Indices | None] = (None, None)
    sorted: Sorted | None = None

    @property
    def sides(self) -> tuple[Side, Side]:
        return Side(self.z, self.indices[0]), Side(self.w, self.indices[1])

    def plain_columns(self) -> tuple[FloatArray, ...]:
        """Z, W and X for two-stage least squares, which runs wild with a long list."""
        return *self.plain_proxies(limits.LONG_LIST), encode_unfenced(self.x, self.frame)

    def plain_proxies(self, most: int) -> list[FloatArray]:
        """Z and W for a plain regression: with nothing pulled in, and as indices if too many."""
        return [
            side.indices.values
            if side.indices and self.is_crowded(most)
            else encode_unfenced(side.encoders, self.frame)
            for side in self.sides
        ]

    def is_crowded(self, most: int = limits.LONG_LIST) -> bool:
        z, w, x = (sum(each.width for each in own) for own in (self.z, self.w, self.x))
        few_rows = len(self.frame) < limits.ROWS_A_COLUMN * (z + w + x)
        return few_rows or (any(self.indices) and max(z, w) > most)

    @cached_property
    def rows(self) -> Rows:
        frame, roles, (z, w) = self.frame, self.roles, self.sides
        weight, exposure = (_shares(frame, name) for name in (roles.weights, roles.exposure))
        if self.sampling is not None:
            weight = self.sampling.weights(weight, frame[roles.outcome].to_numpy())
        fixed = FixedEffects.of((frame[name] for name in self.absorbed), weight)
        precision = weight * exposure * fixed.pairing()
        return Rows(
            a=self.treatment(frame[roles.treatment]),
            y=self.outcome(self.response),
            z=z.of_fitted(frame),
            w=w.of_fitted(frame),
            x=encode(self.x, frame),
            weight=weight,
            exposure=exposure,
            events=self.outcome.events(frame),
            treatment=self.treatment,
            link=self.outcome.link,
            dependence=self.dependence,
            fixed_effects=replace(fixed, precision=precision / precision.mean()),
            followed=(z.followed, w.followed),
            fixed_cases=self.sampling is not None,
        )

    @property
    def cautions(self) -> Notes:
        """What every result must repeat."""
        return (
            *(note for note in self.notes if note.kind is not Kind.REMARK),
            *self.outcome.cautions,
        )

    def tell(self) -> None:
        for note in gravest_first([*self.notes, *self.outcome.cautions]):
            warn(note)

    def with_outcome(self, options: OutcomeOptions) -> "Prepared":
        """The same rows, with the outcome as these options take it."""
        outcome, response, notes = build_outcome(
            self.frame, self.roles, self.wordings, self.rows, options
        )
        made = replace(self, outcome=outcome, response=response)
        dependence = self.dependence.measured(lambda: _shocks(made.rows))
        notes += map(remark, dependence.remarks())
        return replace(made, dependence=dependence, notes=(*self.notes, *notes))

    def predicting(self, name: str, values: FloatArray) -> "Prepared":
        """The same rows and weights, with a covariate's values as the outcome in its place."""
        kept = tuple(each for each in self.roles.covariates if each != name)
        made = replace(
            self.recast(self.z, self.w, ()),
            roles=replace(self.roles, covariates=kept, exposure=None),
            x=tuple(each for each in self.x if each.name != name),
            outcome=Outcome.of(Wording(name), values, IDENTITY, False),
            response=values,
        )
        return replace(made, dependence=self.dependence.measured(lambda: _shocks(made.rows)))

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
        dropped = sum(self.dropped.values())
        text = f"{self._size} are used"
        return text + (f", and {dropped:,} lacked a value." if dropped else ".")

    @property
    def _size(self) -> str:
        what = "rows" if self.roles.counts is None else f"people (counted by {self.roles.counts})"
        return f"{len(self.frame):,} {what}{self.dependence.describe()}"

    def methods(self) -> list[str]:
        """The rows and columns that were used, and what was done to them."""
        dropped = sum(self.dropped.values())
        left = f", after leaving out {dropped:,} that were incomplete or had no weight"
        terms = [listed(each.name for each in self.x)] if self.x else []
        terms += [f"fixed effects of {listed(self.absorbed)}"] if self.absorbed else []
        return [
            *self.roles.methods(),
            f"We used {self._size}{left * (dropped > 0)}.",
            *[f"We adjusted for {', and for '.join(terms)}."] * bool(terms),
            *[f"Rows were weighted by the sampling weight {self.roles.weights}."]
            * bool(np.ptp(_shares(self.frame, self.roles.weights))),
            *([] if self.sampling is None else self.sampling.methods()),
            *([] if self.sorted is None else self.sorted.methods()),
            *followed_methods(self.z + self.w),
            *indices_methods(*self.sides),
            *self.outcome.methods(),
        ]

    def take(self, index: IntArray) -> "Prepared":
        """Some of the rows, encoded as before."""
        z, w = self.indices
        return replace(
            self,
            frame=pd.DataFrame({name: at_rows(own, index) for name, own in self.frame.items()}),
            indices=(z and z.take(index), w and w.take(index)),
            positions=self.positions[index],
            response=self.response[index],
            dependence=self.dependence.take(index),
        )

    def with_proxies(self, z: tuple[Encoder, ...], w: tuple[Encoder, ...]) -> "Prepared":
        """The same rows, with other proxies. A fit learns their indices anew."""
        z_names, w_names = (tuple(each.name for each in side) for side in (z, w))
        roles = replace(self.roles, treatment_proxies=z_names, outcome_proxies=w_names)
        return replace(self, roles=roles, z=z, w=w, indices=(None, None))

    def recast(self, z: Encoders, w: Encoders, adjusted: Encoders) -> "Prepared":
        """The same rows before a fit, with these proxies, and with some more covariates."""
        made = self.with_proxies(z, w)
        covariates = (*self.roles.covariates, *(each.name for each in adjusted))
        return replace(
            made,
            roles=replace(made.roles, covariates=covariates, proxies=()),
            x=self.x + adjusted,
            indices=(Side(z).components(self.frame), Side(w).components(self.frame)),
        )

    def as_covariates(self, names: Collection[str]) -> "Prepared":
        """The same rows, with these treatment proxies among the covariates."""
        kept, moved = (tuple(e for e in self.z if (e.name in names) == it) for it in (False, True))
        return self.recast(kept, self.w, moved)


def _shares(frame: pd.DataFrame, name: str | None) -> FloatArray:
    """A column over its mean. Equal values are exactly 1, as they are without the column."""
    if name is None or frame[name].nunique() == 1:
        return np.ones(len(frame))
    return to_single_precision(frame[name].to_numpy() / frame[name].mean()).clip(min=1e-30)


def _shocks(rows: Rows) -> FloatArray:
    """The outcome less the dose's linear part, and less the proxies' and covariates' too."""
    doses = rows.treatment.columns(rows.a)
    y, design = (
        rows.inner(v - v.mean(axis=0)) for v in (rows.y, np.hstack([doses, rows.w, rows.x]))
    )
    slopes = pseudo_inverse(design.T @ design)[0] @ (y @ design)
    count = doses.shape[1]
    return np.column_stack([y - design[:, :count] @ slopes[:count], y - design @ slopes])
