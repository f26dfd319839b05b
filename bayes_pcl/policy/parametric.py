"""What the mixture and the classifier share: a Normal prior on one vector of parameters."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, optimize

from bayes_pcl.base.arrays import FloatArray, chunks
from bayes_pcl.bridge.features import Features
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.policy.inputs import PolicyInputs

# A chance is summed over this many stretches of the doses. More are finer, and slower.
DOSE_PARTS = 40


@dataclass(frozen=True)
class Term:
    """A named array of parameters, with independent Normal priors."""

    name: str
    dims: tuple[str, ...]
    mean: FloatArray
    sd: float


def zero_sum_basis(count: int) -> FloatArray:
    """Orthonormal contrasts (count - 1, count). They map Normal draws to ZeroSumNormal ones."""
    return linalg.helmert(count)


def join(constants: FloatArray, slopes: FloatArray) -> FloatArray:
    return np.concatenate([constants[..., None], slopes], axis=-1)


def choose(logits: FloatArray, rng: np.random.Generator) -> np.ndarray:
    """A place along the first axis, with the chances that the logits give."""
    return np.argmax(logits + rng.gumbel(size=logits.shape), axis=0)


def log_softmax(logits: FloatArray) -> FloatArray:
    """Over the first axis."""
    shifted = logits - logits.max(axis=0)
    return shifted - np.log(np.exp(shifted).sum(axis=0))


class ParametricPolicy(ABC):
    """A model of the treatment, whose parameters are one flat vector.

    Attributes:
        design: A constant and the policy features, for each row.
        response: Each row's normal score, or its level.
        fitted: The rows that enter the likelihood, drawn in proportion to any sampling weights.
    """

    kind: str

    def __init__(
        self, inputs: PolicyInputs, features: FloatArray, response: FloatArray, fitted: np.ndarray
    ) -> None:
        self.inputs = inputs
        self.design = np.column_stack([np.ones(len(features)), features])
        self.response = response
        self.fitted = fitted

    @classmethod
    @abstractmethod
    def build(cls, features: Features, rng: np.random.Generator) -> Self:
        """The policy for the rows of these features of (A, W, X)."""

    @abstractmethod
    def probes(self, a: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The doses at which to measure overlap, and the response that each would be."""

    @property
    @abstractmethod
    def terms(self) -> list[Term]:
        """The parameters, in the order of the flat vector."""

    @abstractmethod
    def coefficients(self, parameters: FloatArray) -> FloatArray:
        """(draws, linear predictors, columns of the design), a linear map of (draws, size)."""

    @abstractmethod
    def log_density(self, parameters: FloatArray, index: np.ndarray | slice) -> FloatArray:
        """log p(a_i | w_i, x_i), (draws, rows), for parameters (draws, size)."""

    @abstractmethod
    def row_scores(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each fitted row's log density, and its gradient (rows, size)."""

    @abstractmethod
    def log_marginal(self, weight: FloatArray) -> FloatArray:
        """log p(a_i) for each row."""

    @abstractmethod
    def quantiles(self, parameters: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Where each row's treatment falls in its predicted distribution. Uniform, if it fits."""

    @abstractmethod
    def simulate(
        self, parameters: FloatArray, index: np.ndarray, rng: np.random.Generator
    ) -> FloatArray:
        """A new response for each draw and row."""

    @abstractmethod
    def intervals(
        self, treatment: Treatment, observed: np.ndarray, weight: FloatArray, doses: np.ndarray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For the user's doses: the responses that bound each, and its width in their units."""

    @abstractmethod
    def cumulative(self, parameters: FloatArray) -> FloatArray:
        """The chance of each row's response or a lower one: (draws, rows)."""

    def predict(self, parameters: FloatArray, index: np.ndarray | slice) -> FloatArray:
        """(linear predictors, draws, rows)."""
        return self.coefficients(parameters).swapaxes(0, 1) @ self.design[index].T

    def for_rows(self, predictors: FloatArray, response: FloatArray | float) -> Self:
        """The same model, to be evaluated on other rows or doses."""
        # What was learned from the fitted rows is worked out first, so that the copy has it.
        _ = self.mode, self.terms
        same = copy.copy(self)
        same.design = np.column_stack([np.ones(len(predictors)), predictors])
        same.response = np.broadcast_to(response, len(predictors))
        return same

    def log_densities(self, predictors: FloatArray, responses: FloatArray) -> FloatArray:
        """At the mode, each row's log density of each response: (responses, rows)."""
        each = (self.for_rows(predictors, response) for response in responses)
        return np.vstack([policy.log_density(self.mode[None], slice(None)) for policy in each])

    def chance_of(self, chosen: FloatArray, weight: FloatArray) -> FloatArray:
        """At the mode, each row's chance of getting one of the doses of the `chosen` rows."""
        distinct, part = np.unique(self.response, return_inverse=True)
        if len(distinct) > DOSE_PARTS:
            part = np.unique(part * DOSE_PARTS // len(distinct), return_inverse=True)[1]
        mass, middle, share = (np.bincount(part, weight * v) for v in (1, self.response, chosen))
        middle = distinct if len(distinct) == len(mass) else middle / mass
        density = np.exp(self.log_densities(self.design[:, 1:], middle)) + 1e-300
        density /= (density @ weight)[:, None]
        return (share @ density) / (mass @ density)

    @cached_property
    def prior(self) -> tuple[FloatArray, FloatArray]:
        means = np.concatenate([term.mean.ravel() for term in self.terms])
        return means, np.concatenate([np.full(term.mean.size, term.sd) for term in self.terms])

    def unpack(self, parameters: FloatArray) -> list[FloatArray]:
        """One array for each term, with any leading axes kept."""
        parts, start = [], 0
        for term in self.terms:
            part = parameters[..., start : start + term.mean.size]
            parts.append(part.reshape(*parameters.shape[:-1], *term.mean.shape))
            start += term.mean.size
        return parts

    def log_posterior(self, parameters: FloatArray) -> tuple[float, FloatArray]:
        mean, sd = self.prior
        density, scores = self.row_scores(parameters)
        offset = (parameters - mean) / sd
        prior = -0.5 * offset**2 - np.log(sd * np.sqrt(2 * np.pi))
        return float(density.sum() + prior.sum()), scores.sum(axis=0) - offset / sd

    def covariance_root(self, parameters: FloatArray) -> FloatArray:
        """R with R R' the inverse of (Fisher information + prior precision)."""
        scores = self.row_scores(parameters)[1]
        root = linalg.cholesky(scores.T @ scores + np.diag(self.prior[1] ** -2))
        return linalg.solve_triangular(root, np.eye(len(root)))

    @cached_property
    def mode(self) -> FloatArray:
        point = self.prior[0]
        # The second round starts near the mode with a fresh preconditioner, and polishes it.
        for _ in range(2):
            start, root = point, self.covariance_root(point)

            def loss(
                step: FloatArray, start: FloatArray = start, root: FloatArray = root
            ) -> tuple[float, FloatArray]:
                value, gradient = self.log_posterior(start + root @ step)
                return -value, -gradient @ root

            options = {"maxiter": 100, "gtol": 1e-4, "ftol": 1e-13}
            found = optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=options)
            point = start + root @ found.x
        return point

    def laplace_draws(self, count: int, rng: np.random.Generator) -> FloatArray:
        root = self.covariance_root(self.mode)
        return self.mode + rng.standard_normal((count, len(root))) @ root.T

    def log_posteriors(self, draws: FloatArray) -> FloatArray:
        """The log posterior, without its gradient, for draws (draws, size)."""
        mean, sd = self.prior
        prior = -0.5 * ((draws - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        parts = (self.log_density(draws[part], self.fitted) for part in chunks(len(draws), 20))
        return prior.sum(axis=1) + np.concatenate([part.sum(axis=1) for part in parts])

    def laplace_misfit(self, draws: FloatArray) -> float:
        """The draws' median fall in log posterior from the mode, over a Gaussian's: size / 2."""
        heights = self.log_posteriors(np.vstack([self.mode, draws]))
        return float(np.median(heights[0] - heights[1:]) / (len(self.mode) / 2))
