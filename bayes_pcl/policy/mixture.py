"""A mixture of Gaussian experts for the normal score of a continuous treatment."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, weighted_sample
from bayes_pcl.bridge.features import Features
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.policy.inputs import PolicyInputs, normal_scores
from bayes_pcl.policy.parametric import (
    ParametricPolicy,
    Term,
    choose,
    join,
    log_softmax,
    zero_sum_basis,
)
from bayes_pcl.policy.scores import score_intervals

EXPERTS = 3  # More follow more shapes of density, and chains then agree less.
# More rows sharpen the weights, which matter only to second order, and slow the sampler.
FITTED_ROWS = 2_000
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
CONTRASTS = zero_sum_basis(EXPERTS)
LEAST_SPREAD, OWN_SPREAD = 0.02, 0.7  # The residuals' floor, and an expert's prior share of it.
PROBES = special.ndtr(np.linspace(-3, 3, 31))  # The quantiles at which overlap is measured.


class MixturePolicy(ParametricPolicy):
    """p(u | f) = sum_k softmax(gate_k . f) Normal(u; mean_k . f, exp(log_scale_k . f)).

    The priors anchor each expert to its own quantile of the least-squares residuals, which
    keeps the experts from trading places between chains.
    """

    kind = "mixture"

    @classmethod
    def build(cls, features: Features, rng: np.random.Generator) -> Self:
        scores = normal_scores(features.rows.a, features.rows.weight, rng)
        fitted = weighted_sample(features.rows.weight, FITTED_ROWS, rng)
        inputs = PolicyInputs.of(scores[:, None], features)
        return cls(inputs, inputs(features), scores, fitted)

    def probes(self, a: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        doses = np.unique(np.quantile(a, PROBES, method="nearest"))
        middle = np.array([weight @ (np.sign(dose - a) + 1) for dose in doses])
        return doses, special.ndtri(middle / (2 * weight.sum()))

    @cached_property
    def terms(self) -> list[Term]:
        """Each ends in its prior sd. Wider ones let the experts differ more, and trade places."""
        design, response = self.design[self.fitted], self.response[self.fitted]
        slopes = np.linalg.lstsq(design, response, rcond=1e-6)[0]
        residual = response - design[:, 1:] @ slopes[1:]
        spread = max(float(residual.std()), LEAST_SPREAD)
        anchors = np.quantile(residual, (np.arange(EXPERTS) + 0.5) / EXPERTS)
        width = design.shape[1] - 1
        by_expert, by_contrast = ("expert", "policy_feature"), ("contrast", "policy_feature")
        return [
            Term("intercept", ("expert",), anchors, 0.4 * spread),
            Term("slope", ("policy_feature",), np.zeros(width), 1.0),
            Term("slope_contrast", by_contrast, np.zeros((EXPERTS - 1, width)), 0.1),
            Term("log_scale", ("expert",), np.full(EXPERTS, np.log(OWN_SPREAD * spread)), 0.3),
            Term("log_scale_slope", by_expert, np.zeros((EXPERTS, width)), 0.1),
            Term("gate", ("contrast",), np.zeros(EXPERTS - 1), 0.5),
            Term("gate_slope", by_contrast, np.zeros((EXPERTS - 1, width)), 0.25),
        ]

    def coefficients(self, parameters: FloatArray) -> FloatArray:
        """The experts' means, then their log scales, then their gates' logits."""
        intercept, slope, contrast, scale, scale_slope, gate, gate_slope = self.unpack(parameters)
        means = join(intercept, slope[:, None] + CONTRASTS.T @ contrast)
        return np.hstack([means, join(scale, scale_slope), CONTRASTS.T @ join(gate, gate_slope)])

    def _experts(
        self, parameters: FloatArray, index: np.ndarray | slice
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Log gates, log scales and standardised residuals, each (experts, draws, rows)."""
        mean, log_scale, logits = np.split(self.predict(parameters, index), 3)
        log_scale = np.clip(log_scale, -30, 30)
        return log_softmax(logits), log_scale, (self.response[index] - mean) * np.exp(-log_scale)

    def log_density(self, parameters: FloatArray, index: np.ndarray | slice) -> FloatArray:
        log_gate, log_scale, residual = self._experts(parameters, index)
        joint = np.exp(np.maximum(log_gate - log_scale - 0.5 * residual**2, -600))
        return np.log(joint.sum(axis=0)) - LOG_ROOT_TWO_PI

    def row_scores(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        log_gate, log_scale, residual = (
            part[:, 0] for part in self._experts(parameters[None], self.fitted)
        )
        joint = log_gate - log_scale - 0.5 * residual**2
        log_share = log_softmax(joint)
        share = np.exp(log_share)
        by_mean = share * residual * np.exp(-log_scale)
        by_scale = share * (residual**2 - 1)
        by_gate = CONTRASTS @ (share - np.exp(log_gate))
        features = np.ascontiguousarray(self.design[self.fitted, 1:].T)

        def slopes(part: FloatArray) -> FloatArray:
            return (part[:, None] * features).reshape(-1, features.shape[1])

        scores = [
            by_mean,
            by_mean.sum(axis=0) * features,
            slopes(CONTRASTS @ by_mean),
            by_scale,
            slopes(by_scale),
            by_gate,
            slopes(by_gate),
        ]
        return joint[0] - log_share[0] - LOG_ROOT_TWO_PI, np.vstack(scores).T

    def log_marginal(self, weight: FloatArray) -> FloatArray:
        return -0.5 * self.response**2 - LOG_ROOT_TWO_PI

    def intervals(
        self, treatment: Treatment, observed: np.ndarray, weight: FloatArray, doses: np.ndarray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        return score_intervals(treatment, observed, weight, doses)

    def cumulative(self, parameters: FloatArray) -> FloatArray:
        log_gate, _, residual = self._experts(parameters, slice(None))
        return (np.exp(log_gate) * special.ndtr(residual)).sum(axis=0)

    def quantiles(self, parameters: FloatArray, rng: np.random.Generator) -> FloatArray:
        return self.cumulative(parameters[None])[0]

    def simulate(
        self, parameters: FloatArray, index: np.ndarray, rng: np.random.Generator
    ) -> FloatArray:
        mean, log_scale, logits = np.split(self.predict(parameters, index), 3)
        every = mean + np.exp(log_scale) * rng.standard_normal(mean.shape)
        return np.take_along_axis(every, choose(logits, rng)[None], axis=0)[0]
