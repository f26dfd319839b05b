"""Pointwise and simultaneous credible bands."""

import numpy as np

from bayes_pcl.base.arguments import require_number
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.links import Link
from bayes_pcl.kinds.outcome import Outcome


def pointwise(draws: FloatArray, prob: float) -> dict[str, FloatArray]:
    """The mean, standard deviation and equal-tailed interval over the first axis."""
    prob = require_number("prob", prob, 0, 1)
    lower, upper = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    return {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "lower": lower, "upper": upper}


def bands(draws: FloatArray, prob: float) -> dict[str, FloatArray]:
    """Adds mean +- sd times the quantile of the largest |draw - mean| / sd along the grid.

    The simultaneous band is never let inside the pointwise one, as skewed draws could make it.
    """
    result = pointwise(draws, prob)
    mean, sd = result["mean"], result["sd"]
    scores = np.abs(draws - mean) / np.where(sd > 0, sd, np.inf)
    reach = sd * np.quantile(np.nan_to_num(scores).max(axis=1), prob)
    result["lower_simultaneous"] = np.minimum(mean - reach, result["lower"])
    result["upper_simultaneous"] = np.maximum(mean + reach, result["upper"])
    return result


def ratio_bands(draws: FloatArray, prob: float) -> dict[str, FloatArray]:
    """For ratios, whose mean is unstable: `mean` is the median, and the rest is built on logs.

    Where the interval reaches zero there are no logs, and the band stays on the plain scale.
    """
    plain = bands(draws, prob)
    positive = plain["lower"] > 0
    least = np.where(draws > 0, draws, np.inf).min(axis=0)
    logs = np.where(positive, np.log(np.where(positive, np.maximum(draws, least), 1)), draws)
    logged, median = bands(logs, prob), np.median(draws, axis=0)
    for key in ("lower_simultaneous", "upper_simultaneous"):
        plain[key] = np.where(positive, np.exp(np.where(positive, logged[key], 0)), logged[key])
    plain["lower_simultaneous"] = np.minimum(plain["lower_simultaneous"], plain["lower"])
    plain["upper_simultaneous"] = np.maximum(plain["upper_simultaneous"], plain["upper"])
    return plain | {"mean": median, "sd": np.where(positive, median, 1) * logged["sd"]}


def confined_bands(
    draws: FloatArray, prob: float, link: Link, limits: tuple[float, float]
) -> dict[str, FloatArray]:
    """The simultaneous band of a risk or a rate: built on the link's scale, and within limits."""
    plain, linked = pointwise(draws, prob), bands(link(draws), prob)
    lower, upper = (link.inverse(linked[f"{end}_simultaneous"]) for end in ("lower", "upper"))
    return {
        "lower_simultaneous": np.clip(lower, limits[0], plain["lower"]),
        "upper_simultaneous": np.clip(upper, plain["upper"], limits[1]),
    }


def summarise(
    draws: FloatArray, prob: float, ratio: bool, outcome: Outcome | None = None
) -> dict[str, FloatArray]:
    """Every column of a curve's band. With an `outcome`, the draws are of its mean."""
    band = (ratio_bands if ratio else bands)(draws, prob)
    if outcome is not None and outcome.confined:
        band |= confined_bands(draws, prob, outcome.link, outcome.limits)
    return band
