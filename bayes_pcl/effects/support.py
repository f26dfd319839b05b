"""Which doses the data can speak for."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, chunks
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.setup import clip_ratio
from bayes_pcl.kinds.window import Window

LEAST_EFFECTIVE_ROWS = 10
LEAST_SHARE = 0.8
WIDEST_GAP = 0.25


@dataclass(frozen=True)
class Support:
    """For each dose:

    Attributes:
        effective_rows: (sum k)^2 / sum k^2, for the kernel times the policy's weight.
        heaviest: The share of that weight which its heaviest row carries.
        share: The share of the population within reach of the dose.
        gap: The distance to the third nearest observed dose, in standard deviations.
        inside: Whether the dose is within the observed range.
    """

    effective_rows: FloatArray
    heaviest: FloatArray
    share: FloatArray
    gap: FloatArray
    inside: BoolArray

    @property
    def supported(self) -> BoolArray:
        enough = self.effective_rows >= LEAST_EFFECTIVE_ROWS
        return enough & (self.share >= LEAST_SHARE) & (self.gap <= WIDEST_GAP) & self.inside


def measure_support(
    posterior: Posterior, doses: FloatArray, window: Window, index: IntArray | None = None
) -> Support:
    """Among the fitted rows, or those at `index`."""
    policy, rows = posterior.policy, posterior.rows
    ratio = clip_ratio(policy.ratio)
    if index is not None:
        ratio = ratio * np.isin(policy.working, index)
    a = rows.a[policy.working]
    total, square, largest = np.zeros((3, len(doses)))
    for part in chunks(len(a)):
        weight = window(doses, a[part]) * ratio[part]
        total += weight.sum(axis=1)
        square += (weight**2).sum(axis=1)
        largest = np.maximum(largest, weight.max(axis=1))
    growth = len(rows) / len(a)
    observed = np.sort(rows.a if index is None else rows.a[index])
    return Support(
        effective_rows=growth * total**2 / np.maximum(square, 1e-300),
        heaviest=largest / np.maximum(total, 1e-300) / growth,
        share=policy.overlap.share_at(doses),
        gap=_gap(observed, doses),
        inside=(doses >= observed[0] - 1e-9) & (doses <= observed[-1] + 1e-9),
    )


def _gap(observed: FloatArray, doses: FloatArray) -> FloatArray:
    padded = np.pad(observed, 3, constant_values=np.inf)
    neighbours = padded[np.searchsorted(observed, doses)[:, None] + np.arange(6)]
    return np.sort(np.abs(neighbours - doses[:, None]), axis=1)[:, 2]
