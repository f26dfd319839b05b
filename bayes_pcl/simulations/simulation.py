"""A simulated study: its rows, the columns' roles, and the curve that made it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.options import documented


@dataclass(frozen=True, eq=False)
class Crowd:
    """The population that a sample is drawn from, as far as a benchmark needs it.

    Attributes:
        doses: Those that its people got.
        mean: Their mean outcome, if each had a dose of their own.
        lean: 1 if hidden confounding makes regression's slope too high, and -1 if too low.
        told: The estimator that has the right form here, if one does: "2sls" or "gmm".
        hidden: The number of hidden confounders.
        along: A covariate's name, each person's value of it, and each one's mean outcome at a dose.
    """

    doses: FloatArray
    mean: Callable[[FloatArray], float]
    lean: float
    told: str = ""
    hidden: int = 1
    along: tuple[str, FloatArray, Callable[[float], FloatArray]] | None = None


@documented
@dataclass(frozen=True, eq=False)
class Simulation:
    """A sample with a known answer.

    Attributes:
        data: The rows.
        roles: Keywords for `ProximalModel`.
        grid: The doses on which the design is scored.
        traits: For a random study, what was drawn.
        subgroup, treated: For a random study, a `population` and its own true curve.
        invalid: The treatment proxies that act on the outcome.
        links: For some candidates, whether each acts on the treatment, and on the outcome.

    Examples:
        >>> float(sim.truth(2))
        2.0
    """

    data: pd.DataFrame
    roles: dict[str, Any]
    grid: FloatArray
    curve: Callable[[FloatArray], FloatArray]
    traits: dict[str, str] = field(default_factory=dict)
    subgroup: tuple[dict[str, Any], Callable[[FloatArray], FloatArray]] | None = None
    treated: tuple[dict[str, Any], Callable[[FloatArray], FloatArray]] | None = None
    crowd: Crowd | None = None
    invalid: tuple[str, ...] = ()
    links: dict[str, tuple[bool, bool]] = field(default_factory=dict)

    def truth(self, grid: ArrayLike | None = None) -> FloatArray:
        """The true E[Y(a)] at these doses, or on the design's own grid.

        Args:
            grid: By default, the design's own.
        """
        doses = np.asarray(self.grid if grid is None else grid, dtype=float)
        return np.asarray(self.curve(doses.ravel())).reshape(doses.shape)

    def with_role(self, role: str, values: np.ndarray) -> "Simulation":
        """Add a column that is named after its role."""
        data = self.data.assign(**{role: values})
        return replace(self, data=data, roles={**self.roles, role: role})

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.data):,} rows, with roles {self.roles}>"


Design = Callable[[int, np.random.Generator], Simulation]


def from_columns(
    a: FloatArray,
    y: FloatArray,
    z: FloatArray,
    w: FloatArray,
    x: FloatArray | None = None,
    *,
    doses: tuple[float, float],
    truth: Callable[[FloatArray], FloatArray],
) -> Simulation:
    columns = {"dose": a, "response": y}
    roles: dict[str, Any] = {"treatment": "dose", "outcome": "response"}
    for role, letter, values in (
        ("treatment_proxies", "z", z),
        ("outcome_proxies", "w", w),
        ("covariates", "x", x),
    ):
        if values is not None:
            named = {f"{letter}{j + 1}": c for j, c in enumerate(values.reshape(len(a), -1).T)}
            columns |= named
            roles[role] = list(named)
    return Simulation(pd.DataFrame(columns), roles, np.linspace(*doses, 100), truth)
