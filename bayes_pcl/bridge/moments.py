"""One conditional moment problem, E[target - f(A, V) | A, S] = 0, as a likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray, IntArray, descending_eigh
from bayes_pcl.bridge.covariance import Scatter, measure_scatter
from bayes_pcl.bridge.critic import Critic, decompose, learn_kernel
from bayes_pcl.bridge.design_effect import design_effect
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.lean import Lean, own_products
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.linear import LinearPart
from bayes_pcl.bridge.products import Products, Projected, take_out_linear_part
from bayes_pcl.priors import Priors

REWEIGHTINGS = 2  # More rounds hardly move the mode, and each is a pass over the rows.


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
    rows, freedom, targets = psi.rows, projected.freedom, products.predicted[:, :-1]
    effect = design_effect(psi, targets, products.gram, products.cross[:, :-1]) * rows.unevenness
    quiet = np.array([rows.weighting_effect(each) for each in targets.T]) / rows.unevenness
    standard = (projected.left.cross / np.sqrt(projected.variances))[:, :-1]
    most, block = min(most, freedom // 2), psi.dictionary.block
    variances = learn_kernel(projected.left.gram, standard, freedom, block, effect, quiet)
    return decompose(projected.left.gram, variances / rows.critic_effect(effect), most)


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


class Builder:
    """Learns the critic, and then alternates between the mode and the moments' covariance.

    The target is the y of the features' rows.

    Args:
        most: The most moments.
        ridge: If given, the linear part is taken out, with a prior of this precision in units of
            the noise. The features must then come from `within`.
        chance: A part of Psi'Phi to leave out.
    """

    def __init__(
        self,
        features: Features,
        instruments: Features,
        priors: Priors,
        most: int,
        *,
        ridge: float | None = None,
        chance: FloatArray | float = 0.0,
    ) -> None:
        self.features, self.instruments = features, instruments
        products = Products.of(features, instruments)
        self.products = replace(products, joint=products.joint - chance)
        self.projected = take_out_linear_part(self.products, features, instruments, ridge)
        critic = choose_critic(products, self.projected, instruments, most)
        self.conditions = state_conditions(critic, self.projected, features.dictionary, priors)
        self.sums, self.identity = products.cross[:, -1], np.eye(len(critic.eigenvalues))
        # The floor keeps an exact fit finite.
        self.floor = (1e-6 * products.target.var() + 1e-10) * self.identity

    def first_look(self) -> MomentProblem:
        """M is the target's plain variance."""
        rows, target = self.features.rows, self.products.predicted[:, 0]
        plain = rows.sum_variance(self.projected.variances[-1], target)
        return self.conditions.weigh(plain * self.identity + self.floor, None)

    def reweighted(self, problem: MomentProblem) -> tuple[FloatArray, Scatter]:
        """M, from the residuals at a problem's mode."""
        weights, conditions = problem.weights_at_mode(self.sums), self.conditions
        centre = conditions.misfit(weights) / len(self.features.rows)
        fitted, tests = (self.features, weights), (self.instruments, conditions.rotation)
        scatter = measure_scatter(self.products.target, *fitted, *tests, centre, conditions.linear)
        return scatter.covariance(self.projected.freedom) + self.floor, scatter

    def weighed(self) -> MomentProblem:
        """M is from the residuals."""
        problem = self.first_look()
        for _ in range(REWEIGHTINGS):
            problem = self.conditions.weigh(self.reweighted(problem)[0], problem.mode)
        return problem

    def outcome_problem(
        self, sample: Features, instruments: Features
    ) -> tuple[MomentProblem, LinearDoubt, Lean]:
        """With the lean removed. It is measured on both kinds of feature for a sample of rows."""
        problem = self.first_look()
        # One round is enough where the rows are too many to cache: the first fit is already close.
        for _ in range(REWEIGHTINGS if self.features.cached else 1):
            sampling, scatter = self.reweighted(problem)
            problem = self.conditions.weigh(sampling, problem.mode)
        lean = self._lean(problem, sample, instruments[:])
        model = lean.removed(problem.model, problem.mode)
        scores = scatter.linear_scores * np.sqrt(scatter.inflation(self.projected.freedom))
        problem = replace(problem, model=model, mode=model.mode(problem.mode))
        return problem, LinearDoubt(self.sums, scores), lean

    def _lean(self, problem: MomentProblem, sample: Features, psi: FloatArray) -> Lean:
        """A column's noise is what B and the critic's own smoother leave of it."""
        conditions, rows, weights = self.conditions, sample.rows, problem.weights_at_mode(self.sums)
        proxies, linear, trust = sample.dictionary.linear_proxies, problem.linear, conditions.trust
        residual = rows.inner(rows.y) - sample[:] @ weights
        columns = sample[:][:, proxies] - psi[:, linear.instruments] @ linear.slopes[:, proxies]
        moments = conditions.rotation.T @ conditions.joint[:, proxies]
        moments = np.column_stack([moments, conditions.misfit(weights)])
        noise = np.column_stack([columns, residual]) - psi @ (conditions.rotation * trust @ moments)
        noise /= np.sqrt((self.projected.freedom - trust @ (2 - trust)) / len(self.features.rows))
        # With C = L L', a row's leverage is the squared length of L^-1 u.
        root = linalg.cholesky(problem.model.covariance(problem.mode), lower=True)
        tests = psi @ linalg.solve_triangular(root, problem.projection.T, lower=True).T
        products = own_products(noise, tests, rows.dependence, self.features.rows.dependence)
        return Lean(sample, weights, residual, products)
