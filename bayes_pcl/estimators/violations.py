"""The curve's draws when a proxy breaks its exclusion restriction by a known amount."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, weighted_sample
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.moments import target_sums
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.estimators.outcome_regression import Centre, tangent_at
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.populations.population import SAMPLED_ROWS
from bayes_pcl.preparing.rows import Rows

Move = Callable[[IntArray, FloatArray], FloatArray]
"""Some fitted rows' W as h sees it, had each been given so much more of the treatment."""


def sampled(posterior: Posterior, rows: Rows) -> IntArray:
    rng = np.random.default_rng(posterior.bootstrap_seed)
    return weighted_sample(rows.weight, SAMPLED_ROWS, rng)


def response_to_direct_effect(
    estimator: Estimator, doses: FloatArray, z: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """How each draw and h's weights change if `z` adds to the outcome, in the outcome's sd.

    Y - gamma Z meets the assumptions and, as Z is centred, has the same curve. Given the
    amplitudes, PKDR is linear in the outcome, so the change is minus its value for the outcome Z.
    A subgroup's own mean of Z is then added back.
    """
    population, posterior = estimator.population, estimator.posterior
    rows, h = posterior.rows, posterior.outcome
    z, linear = z - np.average(z, weights=rows.weight), posterior.linearised
    target = replace(rows, y=rows.y + z).linearised(posterior.anchor).y - linear.y
    instruments = Features(posterior.treatment.dictionary, linear, rows.z)
    sums = target_sums(instruments, linear.root * linear.inner(target))
    moments = sums[None] @ h.problem.projection
    weights, _ = h.problem.model.draw_weights(h.log_amplitudes, moments, None)
    weights = h.problem.linear.complete(weights, sums)
    tangent = tangent_at(population, doses)
    groups = population.mean_effects(linear.fixed_effects.effects(target[:, None]))
    change = tangent.change(weights) + tangent.slope * groups
    if estimator.name != "por":
        change = change + estimator.local_means(doses, weights, target).residual
    if population.index is not None:
        change = change - np.average(z[population.index], weights=population.rows.weight)
    size = -_outcome_sd(posterior)
    return size * change, size * weights


def _outcome_sd(posterior: Posterior) -> float:
    """That of cases and controls is carried to the population's risk by way of the log odds."""
    rows = posterior.rows
    if not posterior.is_damped:
        return float(np.sqrt(np.cov(rows.y, aweights=rows.exposure, ddof=0)))
    risk = np.average(rows.y, weights=rows.weight, keepdims=True)
    return float(rows.link.slope(risk).item() / np.std(rows.y > 0))


def response_to_moved_proxy(
    estimator: Estimator, doses: FloatArray, move: Move, studied: float
) -> FloatArray:
    """The change at each dose if one unit of treatment moves an outcome proxy by an amount.

    The fitted h is still a bridge, but under the dose a a row's proxy would have been
    w_i + amount (a - a_i), so that is where h must be averaged. A large table is subsampled.
    The result is (doses, 1 + features): a constant, and then the gradient in h's weights.
    """
    population, posterior = estimator.population, estimator.posterior
    index, dictionary = sampled(posterior, population.rows), posterior.outcome.dictionary
    rows, groups = population.rows.take(index), population.groups[index]
    fitted = index if population.index is None else population.index[index]
    centre, before = Centre.of(posterior), dictionary.unit_basis(rows.w, rows.x)
    given, changes = rows.treatment.amounts(rows.a, studied), []

    def mean_tangent(dose_part: FloatArray, basis: FloatArray) -> FloatArray:
        if not rows.link.bends:
            return np.append(0, dose_part * basis.mean(axis=0)[dictionary.unit_index])
        return centre.tangent(dose_part * basis[:, dictionary.unit_index], groups).mean(axis=0)

    for part, dose in zip(
        dictionary.dose_part(doses), rows.treatment.amounts(doses, studied), strict=True
    ):
        moved = move(fitted, dose - given)
        changes.append(
            mean_tangent(part, dictionary.unit_basis(moved, rows.x)) - mean_tangent(part, before)
        )
    return np.array(changes)
