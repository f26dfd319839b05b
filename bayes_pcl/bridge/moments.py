"""One conditional moment problem, E[target - f(A, V) | A, S] = 0, as a likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray, descending_eigh, principal_axes, pseudo_inverse
from bayes_pcl.bridge.covariance import measure_scatter
from bayes_pcl.bridge.critic import learn_critic
from bayes_pcl.bridge.design_effect import design_effect
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.priors import Priors

REWEIGHTINGS = 2
# The critic learns to predict the target and this many principal components of the proxies.
COMPONENTS = 3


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
    linear: LinearPart

    def replicate(self, weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        """New moments for each row of weights. Their noise is M's, as the likelihood is wider."""
        variances, axes = descending_eigh(self.sampling_covariance)
        noise = rng.standard_normal((len(weights), len(axes))) * np.sqrt(np.maximum(variances, 0))
        return weights @ self.model.design.T + noise @ axes.T


@dataclass(frozen=True)
class LinearDoubt:
    """What draws of the linear part need.

    Attributes:
        sums: Psi'target.
        unit_scores: B' residual in each bootstrap unit.
    """

    sums: FloatArray
    unit_scores: FloatArray


def target_sums(instruments: Features, target: FloatArray) -> FloatArray:
    """Psi'target."""
    return np.asarray(sum(instruments.map(lambda part, psi: target[part] @ psi)))


def likelihood_covariance(sampling: FloatArray, weights: FloatArray) -> FloatArray:
    """N = M + diag(M_jj (1 / s_j - 1)): a moment that the critic doubts counts for less."""
    return sampling + np.diag(np.diag(sampling) * (1 / weights - 1))


def build_problem(
    target: FloatArray,
    features: Features,
    instruments: Features,
    priors: Priors,
    most: int,
    *,
    project: bool,
    ridge: float = 0.0,
    rounds: int | None = None,
) -> tuple[MomentProblem, LinearDoubt]:
    """Learn the critic, then alternate between the bridge's mode and its moments' covariance.

    Args:
        most: The most moments.
        project: Take out the linear part. The features must come from `within`.
        ridge: The precision of a prior on the linear part, in units of the noise.
        rounds: How often to measure the covariance. With none, it is the plain variance.
    """
    rows, dictionary = features.rows, features.dictionary
    components = features.proxies @ principal_axes(features.proxies, COMPONENTS)
    both = np.column_stack([target, components])
    centred = rows.inner(both - np.average(both, axis=0, weights=rows.root**2))
    target = rows.inner(target)
    predicted = np.column_stack([centred / np.maximum(centred.std(axis=0), 1e-9), target])

    def products(part: slice, psi: FloatArray) -> FloatArray:
        return np.hstack([psi.T @ side for side in (psi, predicted[part], features[part])])

    whole = np.asarray(sum(instruments.map(products)))
    edges = np.cumsum([len(whole), predicted.shape[1]])
    own, theirs = (
        np.flatnonzero((each.linear & project)[each.block])
        for each in (dictionary, instruments.dictionary)
    )
    penalty = np.diag(ridge * (theirs > 0))
    inverse, rank = pseudo_inverse(whole[np.ix_(theirs, theirs)] + penalty)
    slopes = inverse @ whole[theirs]
    left = whole - whole[:, theirs] @ slopes
    left[theirs], left[:, theirs], left[:, edges[1] + own] = 0, 0, 0
    gram, cross, joint = np.split(left, edges, axis=1)
    linear = LinearPart(own, theirs, inverse, np.ascontiguousarray(slopes[:, edges[1] :]))
    sums = whole[:, edges[1] - 1]

    freedom = len(rows) - rank - max(rows.fixed_effects.rank - 1, 0)
    explained = (whole[theirs] * slopes)[:, edges[0] : edges[1]].sum(axis=0)
    variances = np.maximum((predicted**2).sum(axis=0) - explained, 1e-6) / freedom
    plain_gram, plain_cross, _ = np.split(whole, edges, axis=1)
    effect = design_effect(instruments, predicted[:, :-1], plain_gram, plain_cross[:, :-1])
    uneven = np.mean(rows.weight**2) / rows.weight.mean() ** 2
    standard, block = (cross / np.sqrt(variances))[:, :-1], instruments.dictionary.block
    critic = learn_critic(gram, standard, freedom, block, min(most, freedom // 2), effect * uneven)
    rotation = critic.rotation.copy()
    rotation[theirs] -= slopes[:, : edges[0]] @ critic.rotation
    sampled = ~(dictionary.fixed | (dictionary.linear & project))
    index = np.where(sampled, np.cumsum(sampled) - 1, -1)[dictionary.block]

    def weigh(sampling: FloatArray, start: FloatArray | None) -> MomentProblem:
        root = linalg.cholesky(likelihood_covariance(sampling, critic.weights), lower=True)
        whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        projection = rotation @ whiten.T
        model = MomentModel(cross[:, -1] @ projection, projection.T @ joint, index, priors)
        covariance = whiten @ sampling @ whiten.T
        return MomentProblem(model, projection, covariance, model.mode(start), linear)

    floor = (1e-6 * target.var() + 1e-10) * np.eye(len(critic.eigenvalues))
    problem = weigh(variances[-1] * np.eye(len(floor)) + floor, None)
    # One round is enough where the rows are too many to cache: the first fit is already close.
    doubt = LinearDoubt(sums, np.zeros((0, len(own))))
    for _ in range((REWEIGHTINGS if features.cached else 1) if rounds is None else rounds):
        mean = problem.model.mean_weights(problem.mode, problem.model.moments)
        weights = linear.complete(mean, sums)
        centre = (cross[:, -1] - joint @ weights) @ rotation / len(rows)
        scatter = measure_scatter(target, features, weights, instruments, rotation, centre, linear)
        problem = weigh(scatter.covariance(freedom) + floor, problem.mode)
        doubt = LinearDoubt(sums, scatter.linear_scores * np.sqrt(scatter.inflation(freedom)))
    return problem, doubt
