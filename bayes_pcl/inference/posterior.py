"""The draws of a fit."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.form import Outer
from bayes_pcl.bridge.identification import Identification
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.inference.setup import POLICIES, clip_ratio
from bayes_pcl.notes import Notes
from bayes_pcl.policy.overlap import Overlap
from bayes_pcl.policy.parametric import ParametricPolicy
from bayes_pcl.preparing.rows import Rows

LEAN_REMOVED = "The bias from many moments was removed as in jackknife instrumental variables."


@dataclass(frozen=True)
class Bridge:
    """Draws of f = dictionary @ weights, with the chains laid end to end."""

    dictionary: Dictionary
    problem: MomentProblem
    log_amplitudes: FloatArray
    weights: FloatArray
    log_likelihood: FloatArray

    @property
    def block_names(self) -> list[str]:
        return self.dictionary.names_of(self.problem.model.amplitude_index)


@dataclass(frozen=True)
class PolicyFit:
    """The policy on the working rows.

    Attributes:
        ratio: p(a) / p(a | w, x) at the point estimate, before clipping.
        quantiles: Each row's place in its predicted distribution. Empty if plugged in.
        probes: Draws of the log density at a few rows, which no relabelling of experts changes.
        parameters: Draws by name.
        dims: The names of each parameter's axes.
        model: The mixture or classifier itself. Fits in format 1 lack it.
    """

    working: IntArray
    ratio: FloatArray
    overlap: Overlap
    quantiles: FloatArray
    probes: FloatArray
    parameters: dict[str, FloatArray]
    dims: dict[str, tuple[str, ...]]
    model: ParametricPolicy | None


class Omitted(Enum):
    OVERLAP = auto()
    DISAGREEMENT = auto()
    FEW_UNITS = auto()
    LEVELS = auto()
    MIX = auto()
    STRANGE = auto()


@dataclass(frozen=True)
class Posterior:
    """All that is needed to answer a question without sampling again.

    Attributes:
        nonadditive: The scale of doubt about h where rows are beyond reach of a dose.
        anchor: Under a link, the index of each row at which h was linearised.
        outer: If the proxies stand outside the link, what gives that index for any row.
        shifts: In format 2, how the working rows' y moves under draws of the model of censoring.
        group_effects: The fixed effects (groups, features) of h's features.
        modifiers: Draws (draws, dose columns, covariates) of the changes in effect that h misses.
        edition: The format of the release that fitted it, which sets how its bands are made.
        doubts: Standard normal draws (3, draws) for the allowances that widen a band.
        added, cautions: The variables that the user added, and what else their edits call for.
        omitted: An allowance that the benchmark leaves out, to measure what it does.
    """

    rows: Rows
    chains: int
    outcome: Bridge
    treatment: Bridge
    policy: PolicyFit
    identification: Identification
    nonadditive: float
    anchor: FloatArray
    outer: Outer | None
    shifts: FloatArray
    group_effects: FloatArray
    modifiers: FloatArray
    edition: int
    doubts: FloatArray
    stats: dict[str, dict[str, np.ndarray]]
    misfit: float
    bootstrap_seed: int
    added: dict[str, dict[str, xr.DataArray]]
    cautions: Notes
    omitted: Omitted | None = None

    @property
    def draw_count(self) -> int:
        return len(self.outcome.weights)

    @property
    def is_damped(self) -> bool:
        """Whether these are cases and controls, in a fit that weighed them as such."""
        return self.edition > 3 and self.rows.samples_cases

    @property
    def dictionaries(self) -> dict[str, Dictionary]:
        h, q = self.outcome.dictionary, self.treatment.dictionary
        return {"outcome_bridge": h, "treatment_bridge": q}

    @property
    def problems(self) -> dict[str, MomentProblem]:
        return {"outcome_bridge": self.outcome.problem, "treatment_bridge": self.treatment.problem}

    @cached_property
    def unit_weights(self) -> FloatArray:
        """xi (units, draws), with which all the rows' sampling weights add up to 1."""
        weights = self.rows.bootstrap(self.draw_count, self.bootstrap_seed)
        return weights / (
            np.bincount(self.rows.dependence.bootstrap_units(), self.rows.weight) @ weights
        )

    @cached_property
    def linearised(self) -> Rows:
        """The rows as h's likelihood saw them."""
        return self.rows.linearised(self.anchor)

    @cached_property
    def policy_model(self) -> ParametricPolicy:
        """The mixture or classifier. For a fit in format 1, its mode is found again."""
        if self.policy.model is not None:
            return self.policy.model
        rows, rng = self.rows.take(self.policy.working), np.random.default_rng(self.bootstrap_seed)
        features = Features(self.outcome.dictionary, rows, rows.w)
        return POLICIES[rows.treatment.policy].build(features, rng)

    @cached_property
    def policy_draws(self) -> FloatArray:
        """(draws, size), for `policy_model`. Where that was found again, so are they."""
        if self.policy.model is None:
            rng = np.random.default_rng(self.bootstrap_seed)
            return self.policy_model.laplace_draws(self.draw_count, rng)
        return np.hstack([v.reshape(self.draw_count, -1) for v in self.policy.parameters.values()])

    @cached_property
    def clipped_ratio(self) -> FloatArray:
        return clip_ratio(self.policy.ratio, self.rows.take(self.policy.working))

    def methods(self) -> list[str]:
        """What the data chose of the bridges' form."""
        factors = (f for each in self.dictionaries.values() for f in each.unit_factors)
        scored = "Each skewed proxy also entered by its normal score."
        outer = "The outcome bridge was linear in the proxies' terms, outside the link."
        damped = "Its moments were weighted by each row's chance of being a control."
        return [
            "Both bridge functions had Gaussian-process priors.",
            *[scored] * any(factor.kind == "score" for factor in factors),
            *[outer] * (self.outer is not None),
            *[damped] * self.is_damped,
            *self.rows.treatment.methods(),
            *[LEAN_REMOVED] * (self.edition > 2),
        ]

    def by_chain(self, draws: np.ndarray) -> np.ndarray:
        return draws.reshape(self.chains, len(draws) // self.chains, *draws.shape[1:])


def bridge_size(log_amplitudes: FloatArray) -> FloatArray:
    return np.sqrt(np.exp(2 * log_amplitudes).sum(axis=-1))
