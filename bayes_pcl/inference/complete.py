"""From sampled amplitudes and a sampled policy to the whole posterior."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks, to_single_precision
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.bridge.extrapolation import nonadditive_size
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.identification import assess_identification
from bayes_pcl.bridge.modifiers import draw_modifiers
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.inference.laplace import sample_amplitudes
from bayes_pcl.inference.posterior import Bridge, PolicyFit, Posterior
from bayes_pcl.inference.setup import Setup, ratio_ceiling
from bayes_pcl.policy.overlap import measure_overlap
from bayes_pcl.policy.parametric import ParametricPolicy

PROBE_ROWS = 4
DRAWS_A_SWEEP = 10, 50  # Of h and of q. More are quicker, and the amplitudes mix less.


@dataclass(frozen=True)
class Sampled:
    """What a sampler returns. Every array starts with the axes (chain, draw).

    Attributes:
        outcome, treatment: The log amplitudes of each bridge.
        policy: The policy's parameters. The last axis is empty for a plugged-in policy.
        stats: For each model that NUTS sampled, its sampler statistics by name.
        misfit: How far the policy is from its Gaussian approximation. 1 is exact.
        added: For each model that the user edited, the variables that they added.
    """

    outcome: FloatArray
    treatment: FloatArray
    policy: FloatArray
    stats: dict[str, dict[str, np.ndarray]]
    misfit: float = 1.0
    added: dict[str, dict[str, xr.DataArray]] = field(default_factory=dict)


def probe_rows(policy: ParametricPolicy) -> IntArray:
    order = np.argsort(policy.response, kind="stable")
    return order[((np.arange(PROBE_ROWS) + 0.5) / PROBE_ROWS * len(order)).astype(int)]


def sample_laplace(
    setup: Setup, *, chains: int, draws: int, tune: int, rng: np.random.Generator
) -> Sampled:
    # The curve depends on q's amplitudes only to second order, so they get fewer sweeps.
    sample = partial(sample_amplitudes, chains=chains, draws=draws, rng=rng)
    outcome, treatment = (
        sample(problem.model, problem.mode, tune=-(-tune // each), draws_per_sweep=each)
        for problem, each in zip(setup.problems.values(), DRAWS_A_SWEEP, strict=True)
    )
    if setup.plugged:
        return Sampled(outcome, treatment, np.zeros((chains, draws, 0)), {})
    policy = setup.policy.laplace_draws(chains * draws, rng)
    misfit = setup.policy.laplace_misfit(policy[:30])
    return Sampled(outcome, treatment, policy.reshape(chains, draws, -1), {}, misfit)


def complete_posterior(setup: Setup, sampled: Sampled, rng: np.random.Generator) -> Posterior:
    """Draw both bridges' weights exactly. Each draw of the policy gives its own q."""
    chains, draws = sampled.outcome.shape[:2]
    parameters = sampled.policy.reshape(chains * draws, sampled.policy.shape[-1])

    seed = int(rng.integers(2**62))
    outcome = _draw_bridge(setup.w_features, setup.outcome, sampled.outcome, None, rng)
    outcome = replace(outcome, weights=_with_linear_part(setup, outcome.weights, seed))
    moments = _ratio_moments(setup, parameters)
    treatment = _draw_bridge(setup.z_features, setup.treatment, sampled.treatment, moments, rng)
    identification = assess_identification(
        *setup.within,
        outcome.weights,
        total_rows=len(setup.rows),
        prior_scale=setup.outcome.model.priors.unidentified,
        rng=rng,
    )
    # On a large table, h knows the covariates that it selected better than the working rows do.
    columns = np.arange(setup.rows.x.shape[1])
    if len(setup.working) < len(setup.rows):
        columns = np.setdiff1d(columns, setup.selected)
    doubts = rng.standard_normal((3, chains * draws))
    return Posterior(
        rows=setup.rows,
        chains=chains,
        outcome=outcome,
        treatment=treatment,
        policy=_summarise_policy(setup, parameters, rng),
        identification=identification,
        nonadditive=nonadditive_size(setup.within[0], outcome.weights.mean(axis=0)),
        anchor=setup.anchor,
        outer=setup.outer,
        shifts=np.zeros((len(setup.working), 0)),
        group_effects=setup.group_effects,
        modifiers=draw_modifiers(setup.within[0], outcome.weights, columns, rng),
        edition=4,
        doubts=doubts - doubts.mean(axis=1, keepdims=True),
        stats=_with_log_densities(setup, sampled, outcome, treatment),
        misfit=sampled.misfit,
        bootstrap_seed=seed,
        added=sampled.added,
        cautions=(),
    )


def _with_log_densities(
    setup: Setup, sampled: Sampled, outcome: Bridge, treatment: Bridge
) -> dict[str, dict[str, np.ndarray]]:
    """`logp` is the standard model's own, whatever coordinates the sampler moved in."""
    stats = {name: dict(each) for name, each in sampled.stats.items()}
    for name, each in stats.items():
        if "logp" in each:
            continue
        if name == "policy":
            values = setup.policy.log_posteriors(sampled.policy.reshape(len(outcome.weights), -1))
        else:
            bridge = outcome if name == "outcome_bridge" else treatment
            prior = bridge.problem.model.log_prior(bridge.log_amplitudes)
            values = bridge.log_likelihood + prior.sum(axis=1)
        each["logp"] = values.reshape(sampled.outcome.shape[:2])
    return stats


def _draw_bridge(
    features: Features,
    problem: MomentProblem,
    amplitudes: FloatArray,
    moments: FloatArray | None,
    rng: np.random.Generator,
) -> Bridge:
    flat = amplitudes.reshape(-1, amplitudes.shape[-1])
    moments = problem.model.moments[None] if moments is None else moments
    weights, log_likelihood = problem.model.draw_weights(flat, moments, rng)
    return Bridge(features.dictionary, problem, flat, to_single_precision(weights), log_likelihood)


def _with_linear_part(setup: Setup, weights: FloatArray, seed: int) -> FloatArray:
    """Each draw's least-squares weights, under that draw's own bootstrap of the rows."""
    linear, doubt = setup.outcome.linear, setup.linear_doubt
    xi = setup.rows.bootstrap(len(weights), seed)
    whole = linear.complete(weights, doubt.sums)
    whole[:, linear.features] += (xi - 1).T @ doubt.unit_scores @ linear.inverse
    return to_single_precision(whole)


def _ratio_moments(setup: Setup, parameters: FloatArray) -> FloatArray:
    if setup.plugged:
        return setup.treatment.model.moments[None]
    basis = setup.w_features[:] @ setup.treatment.projection
    basis *= setup.w_features.rows.weight[:, None]
    marginal = setup.policy.log_marginal(setup.w_features.rows.weight)
    log_ceiling = np.log(ratio_ceiling(setup.ratio, setup.w_features.rows))

    def moments(part: slice) -> FloatArray:
        log_ratio = marginal - setup.policy.log_density(parameters[part], slice(None))
        return np.exp(np.minimum(log_ratio, log_ceiling)) @ basis

    parts = chunks(len(parameters), max(1, 20_000 // len(marginal)))
    return np.vstack(list(map_chunks(moments, parts)))


def _summarise_policy(setup: Setup, parameters: FloatArray, rng: np.random.Generator) -> PolicyFit:
    policy = setup.policy
    overlap = measure_overlap(policy, setup.w_features.rows)
    if setup.plugged:
        return PolicyFit(
            setup.working, setup.ratio, overlap, np.zeros(0), parameters, {}, {}, policy
        )
    names = [term.name for term in policy.terms]
    return PolicyFit(
        working=setup.working,
        ratio=setup.ratio,
        overlap=overlap,
        quantiles=policy.quantiles(policy.mode, rng),
        probes=policy.log_density(parameters, probe_rows(policy)),
        parameters=dict(zip(names, policy.unpack(to_single_precision(parameters)), strict=True)),
        dims={term.name: term.dims for term in policy.terms},
        model=policy,
    )
