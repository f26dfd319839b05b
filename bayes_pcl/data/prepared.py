"""A study's data once it is checked: clean columns, their encoding, and what was left out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import IntArray
from bayes_pcl.columns.clean import as_frame
from bayes_pcl.columns.encoding import Encoder, Scale, encode
from bayes_pcl.columns.gather import describe_gaps, gather
from bayes_pcl.columns.roles import Roles
from bayes_pcl.columns.vetting import vet_columns
from bayes_pcl.data.rows import Rows
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.treatment import Treatment

FEW_CLUSTERS = 30


@dataclass(frozen=True, eq=False)
class Prepared:
    """The complete rows of the columns in use.

    Attributes:
        positions: Where each row stood in the user's table, which had `given_rows` rows.
        missing: For each column with gaps, how many rows lacked it.
        notes: What the user was warned of.
    """

    frame: pd.DataFrame
    roles: Roles
    positions: IntArray
    given_rows: int
    missing: dict[str, int]
    notes: tuple[str, ...]
    treatment: Treatment
    outcome: Scale
    z: tuple[Encoder, ...]
    w: tuple[Encoder, ...]
    x: tuple[Encoder, ...]

    @cached_property
    def rows(self) -> Rows:
        frame, roles = self.frame, self.roles
        dependence, group = "independent", np.arange(len(frame))
        if roles.cluster is not None:
            dependence, group = "cluster", pd.factorize(frame[roles.cluster])[0]
        elif roles.time is not None:
            dependence, group = "time", pd.factorize(frame[roles.time], sort=True)[0]
        return Rows(
            a=self.treatment(frame[roles.treatment]),
            y=self.outcome(frame[roles.outcome].to_numpy()),
            z=encode(self.z, frame),
            w=encode(self.w, frame),
            x=encode(self.x, frame),
            levels=len(self.treatment.labels),
            dependence=dependence,
            group=group,
        )

    @property
    def doses(self) -> pd.Series:
        return self.frame[self.roles.treatment]

    @cached_property
    def outcome_range(self) -> tuple[float, float]:
        """The values that a mean outcome can take: 0 to 1 if binary, from 0 up for a count."""
        y = self.frame[self.roles.outcome].to_numpy()
        if np.isin(y, (0, 1)).all():
            return 0.0, 1.0
        return (0.0 if (y >= 0).all() and (y % 1 == 0).all() else -np.inf), np.inf

    def grid(self, given: Any = None) -> np.ndarray:
        if given is None:
            return self.treatment.default_grid(self.doses)
        return self.treatment.check(given)

    def with_proxies(self, z: tuple[Encoder, ...], w: tuple[Encoder, ...]) -> "Prepared":
        """The same rows, with other proxies."""
        z_names, w_names = (tuple(each.name for each in side) for side in (z, w))
        roles = replace(self.roles, treatment_proxies=z_names, outcome_proxies=w_names)
        return replace(self, roles=roles, z=z, w=w)


def prepare(
    data: Any, roles: Roles, *, categorical: tuple[str, ...], missing: str, treatment_type: str
) -> Prepared:
    data = as_frame(data)
    frame, positions, gaps = gather(data, roles, categorical, missing)
    notes = []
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
    z, w, x = (
        tuple(Encoder.of(name, frame[name]) for name in names)
        for names in (roles.treatment_proxies, roles.outcome_proxies, roles.covariates)
    )
    _check_widths(len(frame), *(sum(each.width for each in side) for side in (z, w, x)))
    prepared = Prepared(
        frame=frame,
        roles=roles,
        positions=positions,
        given_rows=len(data),
        missing=gaps,
        notes=(),
        treatment=Treatment.of(roles.treatment, frame[roles.treatment], treatment_type),
        outcome=Scale.plain(frame[roles.outcome].to_numpy()),
        z=z,
        w=w,
        x=x,
    )
    return replace(prepared, notes=(*notes, *vetting_notes, *_group_notes(frame, roles)))


def _check_widths(count: int, z: int, w: int, x: int) -> None:
    unit = "(a category counts once for each level)"
    limits.require_at_most(max(z, w), limits.MOST_PROXY_COLUMNS, f"proxies of one kind {unit}")
    limits.require_at_most(x, limits.MOST_COVARIATE_COLUMNS, f"covariates {unit}")
    if count < 1.5 * (z + w + x):
        raise InputError(
            f"Too few rows: {z + w + x} proxies and covariates {unit} need at least "
            f"{int(1.5 * (z + w + x) + 0.5)}, but there are {count}."
        )


def _group_notes(frame: pd.DataFrame, roles: Roles) -> list[str]:
    role, name = ("cluster", roles.cluster) if roles.cluster else ("time", roles.time)
    if name is None:
        return []
    sizes = np.bincount(pd.factorize(frame[name])[0]).astype(float)
    if len(sizes) < limits.LEAST_GROUPS:
        raise InputError(
            f'{role} "{name}" must have at least {limits.LEAST_GROUPS} different values to '
            f"measure uncertainty, but it has {len(sizes)}."
        )
    effective = sizes.sum() ** 2 / (sizes**2).sum()
    if effective >= FEW_CLUSTERS:
        return []
    return [
        f'{role} "{name}" has {len(sizes)} {"clusters" if roles.cluster else "periods"}, worth '
        f"{effective:.0f} of equal size. Fewer than {FEW_CLUSTERS} are too few to measure "
        "uncertainty well, so the bands are rough."
    ]
