"""Everything that is fixed before sampling: features, critics, likelihoods and the policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.bridge.dictionary import Dictionary, build_dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.form import Outer, anchoring, prefers_inner
from bayes_pcl.bridge.lean import Lean
from bayes_pcl.bridge.linked import linear_ridge, settle
from bayes_pcl.bridge.moments import Builder, LinearDoubt, MomentProblem
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.policy.classifier import ClassifierPolicy
from bayes_pcl.policy.mixture import MixturePolicy
from bayes_pcl.policy.parametric import ParametricPolicy
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.priors import Priors

WORKING_ROWS = 20_000  # More sharpen q, the policy and each count of support, and cost memory.
OUTCOME_MOMENTS = 200  # More test h more finely, and cost their cube in every draw.
# The curve depends on q only to second order, so q gets fewer moments.
TREATMENT_MOMENTS = 60
# Clipping more of the weights lowers their variance, and leaves more imbalance.
CLIP_QUANTILE, LEVEL_QUANTILE = 0.995, 0.97

POLICIES: dict[str, type[ParametricPolicy]] = {
    policy.kind: policy for policy in (MixturePolicy, ClassifierPolicy)
}

LogRatio = Callable[[IntArray, np.random.Generator], FloatArray]
"""A plugged-in policy: log p(a_i) / p(a_i | w_i, x_i) for the given rows."""


@dataclass(frozen=True)
class Setup:
    """The three models of a fit, ready to be sampled.

    The outcome bridge sees every row. The treatment bridge sees the working rows, which are a
    random subsample of a large table.

    Attributes:
        selected: The covariates in the nonlinear blocks.
        w_features, z_features: The dictionaries of (A, W, X) and (A, Z, X), on the working rows.
        within: The same two, as h's least squares sees them.
        anchor: Under a link, the index of each row at which h is linearised.
        outer: If the proxies stand outside the link, what gives that index for any row.
        group_effects: The fixed effects of h's features, from all the rows.
        plugged: Whether the ratio comes from a plugged-in density. `policy` then serves only
            to measure overlap.
        ratio: The point estimate of p(a) / p(a | w, x) on the working rows, before clipping.
    """

    rows: Rows
    working: IntArray
    selected: IntArray
    w_features: Features
    z_features: Features
    within: tuple[Features, Features]
    anchor: FloatArray
    outer: Outer | None
    group_effects: FloatArray
    outcome: MomentProblem
    linear_doubt: LinearDoubt
    treatment: MomentProblem
    policy: ParametricPolicy
    plugged: bool
    ratio: FloatArray

    @property
    def dictionaries(self) -> dict[str, Dictionary]:
        h, q = self.w_features.dictionary, self.z_features.dictionary
        return {"outcome_bridge": h, "treatment_bridge": q}

    @property
    def problems(self) -> dict[str, MomentProblem]:
        return {"outcome_bridge": self.outcome, "treatment_bridge": self.treatment}


def ratio_ceiling(ratio: FloatArray, rows: Rows) -> FloatArray:
    """For each row. A rare level has all the large ratios, so it gets a ceiling of its own."""
    ceiling = np.full(len(ratio), np.quantile(ratio, CLIP_QUANTILE))
    for level in (rows.a == code for code in rows.treatment.codes):
        ceiling[level] = np.maximum(ceiling[level], np.quantile(ratio[level], LEVEL_QUANTILE))
    return ceiling


def clip_ratio(ratio: FloatArray, rows: Rows) -> FloatArray:
    return np.minimum(ratio, ratio_ceiling(ratio, rows))


def build_setup(
    rows: Rows, priors: Priors, plugged: LogRatio | None, rng: np.random.Generator
) -> Setup:
    working = rows.sample_index(WORKING_ROWS, rng)
    part = rows.take(working) if len(working) < len(rows) else rows
    screening = screen_covariates(part)
    w_features, z_features = (
        Features(build_dictionary(part, proxies, name, screening, rng, straight), part, proxies)
        for proxies, name, straight in (
            (part.w, "outcome proxies", rows.followed[1]),
            (part.z, "treatment proxies", rows.followed[0]),
        )
    )
    outcome, lean = _outcome_part(rows, working, w_features, z_features, priors)

    policy = POLICIES[rows.treatment.policy].build(w_features, rng)
    if plugged is None:
        log_ratio = (
            policy.log_marginal(part.weight) - policy.log_density(policy.mode[None], slice(None))[0]
        )
    else:
        log_ratio = plugged(working, rng)
    ratio = np.exp(np.minimum(log_ratio, 30))
    target = clip_ratio(ratio, part)
    most = TREATMENT_MOMENTS + rows.x.shape[1]
    balanced = replace(part.without_groups(), y=target)
    phi, psi = (each.on(balanced).within() for each in (z_features, w_features))
    chance = lean.chance_balance(z_features)
    treatment = Builder(phi, psi, priors, most, chance=chance).weighed()
    return Setup(
        rows=rows,
        working=working,
        selected=screening.selected,
        w_features=w_features,
        z_features=z_features,
        **outcome,
        treatment=treatment,
        policy=policy,
        plugged=plugged is not None,
        ratio=ratio,
    )


def _outcome_part(
    rows: Rows, working: IntArray, w_features: Features, z_features: Features, priors: Priors
) -> tuple[dict[str, Any], Lean]:
    """The fields of `Setup` that belong to h's likelihood, which sees every row."""
    some = every = w_features, z_features
    if len(working) < len(rows):
        every = (
            Features(some[0].dictionary, rows, rows.w),
            Features(some[1].dictionary, rows, rows.z),
        )
    anchor, outer = np.zeros(0), None
    if rows.link.bends:
        # The working rows are enough to find the anchor, unless every group needs its own level.
        own = every if rows.fixed_effects else some
        steps = partial(settle, *own, priors, OUTCOME_MOMENTS, of_cases=rows.samples_cases)
        # Inside a link, h would bend in a proxy that is seen over follow-up.
        found = None if rows.followed[1] or not prefers_inner(*some) else steps(None)
        if found is None or found.ran_off:
            found = steps(anchoring(some[0]))
            outer = Outer(found.weights, found.levels)
        anchor = found.on(every[0]) if outer is None else outer.index(every[0])
    linear, ridge = rows.linearised(anchor), linear_ridge(rows, anchor)
    phi, psi = within = [each.on(linear).within() for each in every]
    if every is not some:
        within = [each.on(linear.take(working)).within() for each in some]
    builder = Builder(phi, psi, priors, OUTCOME_MOMENTS, ridge=ridge)
    problem, doubt, lean = builder.outcome_problem(*within)
    return {
        "within": tuple(within),
        "anchor": anchor,
        "outer": outer,
        "group_effects": phi.effects,
        "outcome": problem,
        "linear_doubt": doubt,
    }, lean
