"""One conditional moment problem, E[target - f(A, V) | A, S] = 0, as a likelihood."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray, principal_axes, standardise
from bayes_pcl.bridge.critic import learn_critic
from bayes_pcl.bridge.design_effect import design_effect
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.priors import Priors

ROBUST_SHARE = 0.7
REWEIGHTINGS = 2


@dataclass(frozen=True)
class MomentProblem:
    """A likelihood, with what is needed to apply it to other targets and to test its fit.

    Attributes:
        projection: Maps Psi'target to whitened moments.
        sampling_covariance: M, whitened. The moments' real covariance, narrower than I.
        mode: The most probable log amplitudes.
    """

    model: MomentModel
    projection: FloatArray
    sampling_covariance: FloatArray
    mode: FloatArray

    def moments_of(self, instruments: Features, targets: FloatArray) -> FloatArray:
        """The whitened moments of each column of `targets`: (targets, moments)."""
        sums = sum(instruments.map(lambda part, psi: targets[part].T @ psi))
        return np.asarray(sums) @ self.projection


def likelihood_covariance(sampling: FloatArray, weights: FloatArray) -> FloatArray:
    """N = M + diag(M_jj (1 / s_j - 1)): a moment that the critic doubts counts for less."""
    return sampling + np.diag(np.diag(sampling) * (1 / weights - 1))


def build_problem(
    target: FloatArray, features: Features, instruments: Features, priors: Priors, most: int
) -> MomentProblem:
    """Learn the critic, then alternate between the bridge's mode and its moments' covariance.

    There are at most `most` moments, and one more for each covariate.
    """
    rows, dictionary = features.rows, features.dictionary
    components = features.proxies @ principal_axes(features.proxies, 3)
    predicted = np.column_stack([standardise(np.column_stack([target, components])), target])

    def products(part: slice, psi: FloatArray) -> FloatArray:
        return np.hstack([psi.T @ side for side in (psi, predicted[part], features[part])])

    edges = np.cumsum([len(instruments.dictionary.block), predicted.shape[1]])
    gram, cross, joint = np.split(np.asarray(sum(instruments.map(products))), edges, axis=1)
    most = min(most + rows.x.shape[1], len(rows) // 2)
    effect = design_effect(instruments, predicted[:, :-1], gram, cross[:, :-1])
    block = instruments.dictionary.block
    critic = learn_critic(gram, cross[:, :-1], len(rows), block, most, effect)
    index = np.where(dictionary.fixed, -1, np.cumsum(~dictionary.fixed) - 1)[dictionary.block]

    def weigh(sampling: FloatArray, start: FloatArray | None) -> MomentProblem:
        root = linalg.cholesky(likelihood_covariance(sampling, critic.weights), lower=True)
        whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        projection = critic.rotation @ whiten.T
        model = MomentModel(cross[:, -1] @ projection, projection.T @ joint, index, priors)
        return MomentProblem(model, projection, whiten @ sampling @ whiten.T, model.mode(start))

    residual = np.empty(len(rows))

    def scores(weights: FloatArray, part: slice, psi: FloatArray) -> tuple[slice, FloatArray]:
        residual[part] = target[part] - features[part] @ weights
        return part, (psi @ critic.rotation) * residual[part, None]

    identity = np.eye(len(critic.eigenvalues))
    least = 1e-6 * target.var() + 1e-10
    problem = weigh((target.var() + least) * identity, None)
    # One round is enough where the rows are too many to cache: the first fit is already close.
    for _ in range(REWEIGHTINGS if features.cached else 1):
        weights = problem.model.mean_weights(problem.mode, problem.model.moments)
        robust = rows.dependence.covariance_of_sum(instruments.map(partial(scores, weights)))
        constant = (1 - ROBUST_SHARE) * effect * np.mean(residual**2) + least
        problem = weigh(ROBUST_SHARE * robust + constant * identity, problem.mode)
    return problem
