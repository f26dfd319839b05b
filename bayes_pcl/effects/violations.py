"""The curve's draws when a proxy breaks its exclusion restriction by a known amount."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, subsample
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.moments import target_sums
from bayes_pcl.effects.estimator import Estimator

MOST_ROWS = 2000


def response_to_direct_effect(estimator: Estimator, doses: FloatArray, column: int) -> FloatArray:
    """The change in each draw if one unit of a treatment proxy adds one unit to the outcome.

    Y - gamma Z meets the assumptions and, as Z is centred, has the same curve. Given the
    amplitudes, PKDR is linear in the outcome, so the change is minus its value for the outcome Z.
    """
    posterior = estimator.posterior
    rows, h = posterior.rows, posterior.outcome
    z = rows.z[:, column] / rows.z[:, column].std()
    instruments = Features(posterior.treatment.dictionary, rows, rows.z)
    sums = target_sums(instruments, rows.fixed_effects.within(z))
    moments = sums[None] @ h.problem.projection
    weights, _ = h.problem.model.draw_weights(h.log_amplitudes, moments, None)
    weights = h.problem.linear.complete(weights, sums)
    correction = estimator.local_means(doses, z, weights).residual
    return -(estimator.population.por(doses, weights, z) + correction)


def response_to_moved_proxy(
    estimator: Estimator, doses: FloatArray, column: int, amount: float, studied: float
) -> FloatArray:
    """The change in each draw if one unit of treatment adds `amount` to an outcome proxy.

    The fitted h is still a bridge, but under the dose a a row's proxy would have been
    w_i + amount (a - a_i), so that is where h must be averaged. A large table is subsampled.
    """
    posterior = estimator.posterior
    rng = np.random.default_rng(posterior.bootstrap_seed)
    rows = posterior.rows.take(subsample(len(posterior.rows), MOST_ROWS, rng))
    dictionary, step = posterior.outcome.dictionary, amount * rows.w[:, column].std()
    before = dictionary.unit_basis(rows.w, rows.x).mean(axis=0)
    changes = []
    given = rows.treatment.amounts(rows.a, studied)
    for dose in rows.treatment.amounts(doses, studied):
        moved = rows.w.copy()
        moved[:, column] += step * (dose - given)
        changes.append(dictionary.unit_basis(moved, rows.x).mean(axis=0) - before)
    features = dictionary.dose_part(doses) * np.array(changes)[:, dictionary.unit_index]
    return posterior.outcome.weights @ features.T
