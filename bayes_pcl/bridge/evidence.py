"""Gaussian-process regression in feature space, with block variances set by the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bayes_pcl.base.arrays import FloatArray, IntArray

CONSTANT_VARIANCE = 100.0  # Wide enough that the level is not shrunk.
ITERATIONS, FIRST_VARIANCE = 10, 0.05  # More steps settle idle blocks further, and cost time.
FAINT, LOUD = 1e-3, 1e7  # The limits of n omega. Wider ones would only lose precision.


def spd_inverse(matrix: FloatArray) -> tuple[FloatArray, float]:
    """The inverse and the log determinant of a positive definite matrix."""
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    log_determinant = 2 * float(np.log(np.diag(factor)).sum())
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return root.T @ root, log_determinant


@dataclass(frozen=True)
class Regression:
    """Prior variances (one a feature) and posterior covariance, both in units of the noise."""

    variances: FloatArray
    covariance: FloatArray
    coefficients: FloatArray


def fit_regression(
    gram: FloatArray,
    cross: FloatArray,
    totals: FloatArray,
    n: float,
    block: IntArray,
    floor: float = FAINT,
    quiet: FloatArray | float = 1.0,
) -> Regression:
    """Maximise the summed evidence of several targets, each with its own noise variance.

    MacKay's fixed point: omega_b = mean_t(|mu_bt|^2 / sigma_t^2) / gamma_b, where gamma_b counts
    the well-determined weights of block b. The first block is the constant.

    Args:
        gram, cross, totals: Psi'Psi, Psi'T, and each target's sum of squares.
        floor: The least value of n omega.
        quiet: What each target's noise is multiplied by, as the sums Psi'T see it.
    """
    block = np.unique(block, return_inverse=True)[1]
    omega = np.full(block.max() + 1, FIRST_VARIANCE)
    omega[0] = CONSTANT_VARIANCE
    for _ in range(ITERATIONS):
        variances = omega[block]
        covariance, _ = spd_inverse(gram + np.diag(1 / variances))
        coefficients = covariance @ cross
        noise = np.maximum(totals - (cross * coefficients).sum(axis=0), 1e-6 * totals + 1e-9) / n
        size = np.bincount(block, (coefficients**2 / (noise * quiet)).mean(axis=1))
        determined = np.bincount(block, 1 - np.diag(covariance) / variances)
        omega = np.clip(size / np.maximum(determined, 1e-9), floor / n, LOUD / n)
        omega[0] = CONSTANT_VARIANCE
    return Regression(variances, covariance, coefficients)


def regress(features: FloatArray, targets: FloatArray, block: IntArray) -> Regression:
    """`fit_regression` for a matrix that is at hand, with next to no floor."""
    n = len(features)
    totals = (targets**2).sum(axis=0)
    return fit_regression(features.T @ features, features.T @ targets, totals, n, block)
