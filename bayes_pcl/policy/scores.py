"""From a dose to its normal score, smoothly, so that the policy has a density in the dose."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.treatment import Treatment

# A density is the chance of a stretch this many standard deviations wide, over its width.
SLIVER = 1e-4
# Doses that take no more values than this keep each one's own share.
FEW_DOSES = 30
# The outer knots leave this many rows beyond them. Fewer follow a tail further, and more noisily.
TAIL_ROWS = 3


def score_intervals(
    treatment: Treatment, observed: FloatArray, weight: FloatArray, doses: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For the stretch around each of the user's doses: the scores of its ends, and its width.

    A spike is a stretch of no length, whose width counts as 1.
    """
    spiked, width = treatment.apart(observed), treatment.spacing or SLIVER * treatment.unit
    share = np.average(spiked, weights=weight)
    spike = observed[spiked].min(initial=np.inf)
    smooth, apart = _smooth_scores(observed[~spiked], weight[~spiked]), treatment.apart(doses)
    # The stretch around a spike is left to the other doses only where they can fall in it.
    half = np.where(apart, treatment.spacing / 2, width / 2)
    low, high = (
        special.ndtri((1 - share) * special.ndtr(smooth(doses + side * half)) + share * above)
        for side, above in ((-1, doses > spike), (1, doses >= spike))
    )
    return low, high, np.where(apart, 1, width)


def _smooth_scores(doses: FloatArray, weight: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """A rising cubic through a few of the scores between doses, carried on in straight lines."""
    distinct, place = np.unique(doses, return_inverse=True)
    if len(distinct) < 3:
        return lambda values: (values - doses.mean()) / np.ptp(distinct) * 2
    edges = (distinct[1:] + distinct[:-1]) / 2
    scores = special.ndtri(np.bincount(place, weight).cumsum()[:-1] / weight.sum())
    if len(distinct) > FEW_DOSES:
        count = max(float(weight.sum() ** 2 / (weight @ weight)), FEW_DOSES)
        reach = -special.ndtri(TAIL_ROWS / count)
        wanted = np.linspace(-reach, reach, 1 + 2 * round(count**0.2))
        knots = np.unique(np.searchsorted(scores[:-1], wanted))
        edges, scores = edges[knots], scores[knots]
    inside, slopes = interpolate.PchipInterpolator(edges, scores), np.diff(scores) / np.diff(edges)

    def smooth(values: FloatArray) -> FloatArray:
        held = np.clip(values, edges[0], edges[-1])
        return inside(held) + (values - held) * np.where(values < held, slopes[0], slopes[-1])

    return smooth
