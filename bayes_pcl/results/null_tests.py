"""A test of whether several quantities are all 0, from their posterior draws."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray

LEVEL = 0.05


def largest_score_test(draws: FloatArray, *, only_above: bool = False) -> float:
    """How often the centred draws' largest standardised value reaches that of their mean."""
    spread = draws.std(axis=0)
    real = spread > 1e-9 * np.nanmax(spread, initial=0)
    if not real.any():
        return np.nan
    mean = draws[:, real].mean(axis=0)
    scores = np.vstack([mean, draws[:, real] - mean]) / spread[real]
    largest = (scores if only_above else np.abs(scores)).max(axis=1)
    return float((largest >= largest[0]).mean())


def polynomials(places: FloatArray, shares: FloatArray, degree: int) -> FloatArray:
    """Columns of degree 0, 1, ..., orthonormal under the shares, as far as the places allow."""
    centred, root = places - shares @ places, np.sqrt(shares)[:, None]
    powers = np.vander(centred / np.abs(centred).max(), min(degree + 1, len(places)), True)
    axes, triangle = np.linalg.qr(powers * root)
    return axes / root * np.sign(np.diag(triangle))


def polynomial_test(
    draws: FloatArray, places: FloatArray, shares: FloatArray, degree: int
) -> float:
    """Of what a polynomial leaves: at each place, and in the next two degrees, which pool them."""
    if len(places) <= degree + 1:
        return np.nan
    basis = polynomials(places, shares, degree + 2)
    weights = (draws * shares) @ basis
    left = draws - weights[:, : degree + 1] @ basis[:, : degree + 1].T
    return largest_score_test(np.hstack([left, weights[:, degree + 1 :]]))


def p_words(p_value: float, draws: int) -> str:
    return f"p {'<' if p_value * draws < 1 else '='} {max(p_value, 1 / draws):.2g}"
