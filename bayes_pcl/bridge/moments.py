"""One conditional moment problem, E[target - f(A, V) | A, S] = 0, as a likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import (
    FloatArray,
    IntArray,
    descending_eigh,
)
from bayes_pcl.bridge.covariance import measure_scatter
from bayes_pcl.bridge.critic import Critic, learn_critic
from bayes_pcl.bridge.design_effect import design_effect
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.bridge.products import Products, Projected, take_out_linear_part
from bayes_pcl.priors import Priors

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
    linear: LinearPart

    def weights_at_mode(self, sums: FloatArray) -> FloatArray:
        """E[beta | the mode], with the linear part's weights from the sums Psi'target."""
        return self.linear.complete(self.model.mean_weights(self.mode, self.model.moments), sums)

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


@dataclass(frozen=True)
class Conditions:
    """The moments t = U'y and the design G = U'Phi, before their covariance is known.

    Attributes:
        rotation: U = Psi @ rotation. Its columns are orthonormal, and orthogonal to B.
        trust: The critic's weight s for each moment.
        sums, joint: Psi'y and Psi'Phi, with B taken out.
    """

    rotation: FloatArray
    trust: FloatArray
    sums: FloatArray
    joint: FloatArray
    amplitude_index: IntArray
    linear: LinearPart
    priors: Priors

    def weigh(self, sampling: FloatArray, start: FloatArray | None) -> MomentProblem:
        """Whiten by N = R R', so that R^-1 t ~ Normal(R^-1 G beta, I), and find the mode."""
        root = linalg.cholesky(likelihood_covariance(sampling, self.trust), lower=True)
        whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        projection = self.rotation @ whiten.T
        moments, design = self.sums @ projection, projection.T @ self.joint
        model = MomentModel(moments, design, self.amplitude_index, self.priors)
        covariance = whiten @ sampling @ whiten.T
        return MomentProblem(model, projection, covariance, model.mode(start), self.linear)

    def misfit(self, weights: FloatArray) -> FloatArray:
        """t - G beta."""
        return (self.sums - self.joint @ weights) @ self.rotation


def choose_critic(products: Products, projected: Projected, psi: Features, most: int) -> Critic:
    """Dependent or unevenly weighted rows count as fewer independent ones."""
    weight, freedom = psi.rows.weight, projected.freedom
    effect = design_effect(psi, products.predicted[:, :-1], products.gram, products.cross[:, :-1])
    uneven = np.mean(weight**2) / weight.mean() ** 2
    standard = (projected.left.cross / np.sqrt(projected.variances))[:, :-1]
    most, block = min(most, freedom // 2), psi.dictionary.block
    return learn_critic(projected.left.gram, standard, freedom, block, most, effect * uneven)


def state_conditions(
    critic: Critic, projected: Projected, dictionary: Dictionary, priors: Priors
) -> Conditions:
    """U = (Psi - B (B'B)^+ B'Psi) @ the critic's rotation. Blocks in B have no amplitude."""
    linear, left, rotation = projected.linear, projected.left, critic.rotation.copy()
    rotation[linear.instruments] -= projected.instrument_slopes @ critic.rotation
    sampled = ~dictionary.fixed
    sampled[dictionary.block[linear.features]] = False
    index = np.where(sampled, np.cumsum(sampled) - 1, -1)[dictionary.block]
    return Conditions(
        rotation, critic.weights, left.cross[:, -1], left.joint, index, linear, priors
    )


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
    products = Products.of(target, features, instruments)
    projected = take_out_linear_part(products, features, instruments, project, ridge)
    critic = choose_critic(products, projected, instruments, most)
    conditions = state_conditions(critic, projected, features.dictionary, priors)
    target, sums, linear = products.target, products.cross[:, -1], projected.linear

    # At first M is the target's plain variance. The floor keeps an exact fit finite.
    identity = np.eye(len(critic.eigenvalues))
    floor = (1e-6 * target.var() + 1e-10) * identity
    problem = conditions.weigh(projected.variances[-1] * identity + floor, None)
    doubt = LinearDoubt(sums, np.zeros((0, len(linear.features))))

    # One round is enough where the rows are too many to cache: the first fit is already close.
    for _ in range((REWEIGHTINGS if features.cached else 1) if rounds is None else rounds):
        weights = problem.weights_at_mode(sums)
        centre = conditions.misfit(weights) / len(target)
        scatter = measure_scatter(
            target, features, weights, instruments, conditions.rotation, centre, linear
        )
        problem = conditions.weigh(scatter.covariance(projected.freedom) + floor, problem.mode)
        inflation = scatter.inflation(projected.freedom)
        doubt = LinearDoubt(sums, scatter.linear_scores * np.sqrt(inflation))
    return problem, doubt
