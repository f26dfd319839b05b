"""The moment likelihood with the weights integrated out, and exact draws of those weights.

This is its home. The PyMC model is built from `marginal_covariance`. The compiled kernel and the
Gibbs updates are second forms for speed, which tests/test_likelihood.py holds to this one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.bridge.evidence import spd_inverse
from bayes_pcl.priors import Priors

LARGEST_AMPLITUDE = 300.0  # Beyond this the covariance loses its precision.


def marginal_covariance(base: Any, blocks: Any, variances: Any) -> Any:
    """C = base + sum_b tau_b^2 G_b G_b', for arrays or for PyMC's tensors."""
    return base + (variances @ blocks.reshape((blocks.shape[0], -1))).reshape(base.shape)


@dataclass(frozen=True)
class MomentModel:
    """moments ~ Normal(design @ beta, I), and beta_j ~ Normal(0, tau of its block).

    The moments t = U'target and the design G = U'Phi are whitened by their covariance N.

    Attributes:
        amplitude_index: Each feature's place among the sampled amplitudes, or -1 for a feature
            whose prior scale is fixed.
    """

    moments: FloatArray
    design: FloatArray
    amplitude_index: IntArray
    priors: Priors

    @property
    def amplitude_count(self) -> int:
        return int(self.amplitude_index.max()) + 1

    @cached_property
    def block_covariances(self) -> FloatArray:
        """G_b G_b' for each sampled block."""
        return np.stack([part @ part.T for part in map(self.block, range(self.amplitude_count))])

    @cached_property
    def base_covariance(self) -> FloatArray:
        """The noise, plus the blocks of fixed scale."""
        fixed = self.priors.linear * self.block(-1)
        return np.eye(len(self.moments)) + fixed @ fixed.T

    def block(self, index: int) -> FloatArray:
        return self.design[:, self.amplitude_index == index]

    def covariance(self, log_amplitudes: FloatArray) -> FloatArray:
        """C = I + linear^2 G_0 G_0' + sum_b tau_b^2 G_b G_b'."""
        variances = np.exp(2 * log_amplitudes)
        return marginal_covariance(self.base_covariance, self.block_covariances, variances)

    def scales(self, log_amplitudes: FloatArray) -> FloatArray:
        """The prior standard deviation of each weight."""
        return np.append(np.exp(log_amplitudes), self.priors.linear)[self.amplitude_index]

    def log_prior(self, log_amplitudes: FloatArray) -> FloatArray:
        """The Normal log density of each log amplitude."""
        spread = self.priors.amplitude_spread
        score = (log_amplitudes - np.log(self.priors.amplitude)) / spread
        return -0.5 * score**2 - np.log(spread * np.sqrt(2 * np.pi))

    def log_likelihood(self, log_amplitudes: FloatArray) -> float:
        """log Normal(t; 0, C)."""
        factor, failed = lapack.dpotrf(self.covariance(log_amplitudes).T, lower=True, clean=False)
        if failed:
            return -np.inf
        white, _ = lapack.dtrtrs(factor, self.moments, lower=True)
        return _log_normal(white @ white, 2 * np.log(factor.diagonal()).sum(), len(white))

    def log_density(self, log_amplitudes: FloatArray) -> tuple[float, FloatArray]:
        """log Normal(t; 0, C) + log prior, and its gradient."""
        precision, log_determinant = spd_inverse(self.covariance(log_amplitudes))
        pull = precision @ self.moments
        value = _log_normal(float(self.moments @ pull), log_determinant, len(pull))
        flat = self.block_covariances.reshape(self.amplitude_count, -1)
        gradient = np.exp(2 * log_amplitudes) * (flat @ (np.outer(pull, pull) - precision).ravel())
        offset = log_amplitudes - np.log(self.priors.amplitude)
        gradient -= offset / self.priors.amplitude_spread**2
        return value + float(self.log_prior(log_amplitudes).sum()), gradient

    def mode(self, start: FloatArray | None = None) -> FloatArray:
        """The most probable log amplitudes."""
        if start is None:
            start = np.full(self.amplitude_count, np.log(self.priors.amplitude))

        def loss(point: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = self.log_density(point)
            return -value, -gradient

        bounds = [(-20, np.log(LARGEST_AMPLITUDE))] * len(start)
        options = {"gtol": 1e-2, "ftol": 1e-10}
        return optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def mean_weights(self, log_amplitudes: FloatArray, moments: FloatArray) -> FloatArray:
        """E[beta | tau, t] = diag(scales^2) G' C^-1 t."""
        pull = linalg.cho_solve(linalg.cho_factor(self.covariance(log_amplitudes)), moments)
        return self.scales(log_amplitudes) ** 2 * (pull @ self.design)

    def draw_weights(
        self, log_amplitudes: FloatArray, moments: FloatArray, rng: np.random.Generator | None
    ) -> tuple[FloatArray, FloatArray]:
        """Exact weights for each row of amplitudes and of moments, and log Normal(t; 0, C).

        Matheron's rule: a draw from the prior, moved by its own misfit to the moments. With no
        generator, the result is each conditional mean.
        """
        count, (size, width) = len(log_amplitudes), self.design.shape
        scales = np.stack([self.scales(row) for row in log_amplitudes])
        weights, misfit = np.zeros((count, width)), np.tile(moments, (count // len(moments), 1))
        if rng is not None:
            weights = scales * rng.standard_normal((count, width))
            misfit = misfit - weights @ self.design.T - rng.standard_normal((count, size))
        log_likelihood = np.empty(count)
        changes = np.flatnonzero(np.diff(log_amplitudes, axis=0).any(axis=1)) + 1
        for run in np.split(np.arange(count), changes):
            factor = linalg.cho_factor(self.covariance(log_amplitudes[run[0]]), check_finite=False)
            sides = np.vstack([self.moments, misfit[run]]).T
            solved = linalg.cho_solve(factor, sides, check_finite=False).T
            misfit[run] = solved[1:]
            log_determinant = 2 * np.log(np.diag(factor[0])).sum()
            log_likelihood[run] = _log_normal(self.moments @ solved[0], log_determinant, size)
        return weights + scales**2 * (misfit @ self.design), log_likelihood


def _log_normal(distance: float, log_determinant: float, size: int) -> float:
    return float(-0.5 * (distance + log_determinant + size * np.log(2 * np.pi)))
