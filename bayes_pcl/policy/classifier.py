"""A softmax classifier for a treatment with a few levels."""

from functools import cached_property
from typing import Self

import numpy as np

from bayes_pcl.base.arrays import FloatArray, weighted_sample
from bayes_pcl.bridge.features import Features
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.policy.inputs import PolicyInputs
from bayes_pcl.policy.parametric import (
    ParametricPolicy,
    Term,
    choose,
    join,
    log_softmax,
    zero_sum_basis,
)

# A level says less than a dose, so the classifier sees more rows than the mixture.
FITTED_ROWS = 6_000


class ClassifierPolicy(ParametricPolicy):
    """p(level | f) = softmax(logit_level . f), with the logits summing to zero."""

    kind = "classifier"

    @classmethod
    def build(cls, features: Features, rng: np.random.Generator) -> Self:
        rows = features.rows
        fitted = weighted_sample(rows.weight, FITTED_ROWS, rng)
        inputs = PolicyInputs.of(rows.treatment.columns(rows.a), features)
        return cls(inputs, inputs(features), rows.a, fitted)

    def probes(self, a: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.unique(a), np.unique(a)

    @property
    def codes(self) -> np.ndarray:
        return self.response.astype(np.intp)

    @cached_property
    def contrasts(self) -> FloatArray:
        return zero_sum_basis(int(self.codes.max()) + 1)

    @cached_property
    def terms(self) -> list[Term]:
        count, width = len(self.contrasts), self.design.shape[1] - 1
        return [
            Term("logit", ("contrast",), np.zeros(count), 2.0),
            Term("logit_slope", ("contrast", "policy_feature"), np.zeros((count, width)), 1.0),
        ]

    def coefficients(self, parameters: FloatArray) -> FloatArray:
        return self.contrasts.T @ join(*self.unpack(parameters))

    def _log_probabilities(self, parameters: FloatArray, index: np.ndarray | slice) -> FloatArray:
        return log_softmax(self.predict(parameters, index))

    def log_density(self, parameters: FloatArray, index: np.ndarray | slice) -> FloatArray:
        every = self._log_probabilities(parameters, index)
        return np.take_along_axis(every, self.codes[index][None, None], axis=0)[0]

    def row_scores(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        every = self._log_probabilities(parameters[None], self.fitted)[:, 0].T
        codes = self.codes[self.fitted]
        by_logit = (np.eye(every.shape[1])[codes] - np.exp(every)) @ self.contrasts.T
        by_slope = by_logit[:, :, None] * self.design[self.fitted, None, 1:]
        scores = np.hstack([by_logit, by_slope.reshape(len(codes), -1)])
        return every[np.arange(len(codes)), codes], scores

    def log_marginal(self, weight: FloatArray) -> FloatArray:
        return np.log(np.bincount(self.codes, weight) / weight.sum())[self.codes]

    def intervals(
        self, treatment: Treatment, observed: np.ndarray, weight: FloatArray, doses: np.ndarray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        codes = treatment(doses)
        return codes - 1, codes, np.ones(len(codes))

    def cumulative(self, parameters: FloatArray) -> FloatArray:
        every = np.exp(self._log_probabilities(parameters, slice(None)))
        return (every * (np.arange(len(every))[:, None, None] <= self.response)).sum(axis=0)

    def quantiles(self, parameters: FloatArray, rng: np.random.Generator) -> FloatArray:
        own = np.exp(self.log_density(parameters[None], slice(None))[0])
        return self.cumulative(parameters[None])[0] - rng.random(len(own)) * own

    def simulate(
        self, parameters: FloatArray, index: np.ndarray, rng: np.random.Generator
    ) -> FloatArray:
        return choose(self.predict(parameters, index), rng).astype(float)
