"""Doubt that the quasi-posterior leaves out, as zero-mean additions to each draw of a curve."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.inference.posterior import Posterior


def drift_weights(posterior: Posterior) -> FloatArray:
    """Weak proxies: for each draw, a change in h that the moment conditions cannot see."""
    return posterior.identification.drift @ posterior.identification.directions


def extrapolation(posterior: Posterior, doses: FloatArray) -> FloatArray:
    """Poor overlap: error that grows with how far the rows are from being able to get a dose.

    Low and high doses get separate draws, so that the doubt does not cancel in their contrast.
    """
    rows, overlap = posterior.rows, posterior.policy.overlap
    turn = np.pi / 2 * np.interp(doses, overlap.doses, np.linspace(0, 1, len(overlap.doses)))
    noise = posterior.doubts[:2].T @ np.stack([np.cos(turn), np.sin(turn)])
    outside = rows.treatment.beyond(doses, rows.a)
    return noise * posterior.nonadditive * (overlap.excess_at(doses) + outside)


def disagreement(posterior: Posterior, correction: FloatArray) -> FloatArray:
    """PKDR's correction to POR shows that a bridge is off, but not which. It may be the error."""
    return posterior.doubts[2, :, None] * correction.mean(axis=0)
