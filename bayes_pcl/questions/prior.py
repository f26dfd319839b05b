"""The curves that the priors expect, before any fit."""

from typing import Any

import numpy as np

from bayes_pcl.base.deferred import Deferred
from bayes_pcl.base.threads import own_threads
from bayes_pcl.bridge.dictionary import build_dictionary
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.inference.settings import DEFAULT_CHAINS, DEFAULT_DRAWS
from bayes_pcl.inference.setup import WORKING_ROWS
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.priors import Priors
from bayes_pcl.results.curve import PRIOR, Curve
from bayes_pcl.results.question import Question


def prior_curve(prepared: Prepared, priors: Priors, grid: Any, seed: int) -> Curve:
    """h's level has no prior, so each draw has the outcome's mean at the doses that were given.

    Under a link, it is the curve of a row with the average index.
    """
    grid, rng = prepared.grid(grid), np.random.default_rng(seed)
    rows = prepared.rows.take(prepared.rows.sample_index(WORKING_ROWS, rng))
    with own_threads():
        screening = screen_covariates(rows)
        h = build_dictionary(rows, rows.w, "outcome proxies", screening, rng, rows.followed[1])
    doses, dosed = prepared.treatment(grid), h.has_dose[h.block]
    units, own = h.unit_basis(rows.w, rows.x)[:, h.unit_index], h.dose_part(rows.a)
    features = h.dose_part(doses) * np.average(units, axis=0, weights=rows.weight)
    features -= np.average(own * units, axis=0, weights=rows.weight)

    # Each draw comes with its mirror image, so the centre has no Monte Carlo error.
    count, (blocks, block) = (
        DEFAULT_CHAINS * DEFAULT_DRAWS // 2,
        np.unique(h.block[dosed], return_inverse=True),
    )
    amplitudes = priors.amplitude * rng.lognormal(0, priors.amplitude_spread, (count, len(blocks)))
    scales = np.where(h.fixed[blocks], priors.linear, amplitudes)[:, block]
    moves = (scales * rng.standard_normal(scales.shape)) @ features[:, dosed].T
    level = rows.link(np.average(rows.y, weights=rows.weight * rows.exposure, keepdims=True))
    draws = prepared.outcome.restore(rows.link.inverse(level + np.vstack([moves, -moves])))
    return Curve(
        draws.reshape(DEFAULT_CHAINS, DEFAULT_DRAWS, len(grid)),
        grid,
        prepared.treatment.beyond(doses, prepared.rows.a) == 0,
        prepared.outcome.label,
        PRIOR,
        prepared.treatment,
        prepared.outcome,
        prepared.doses.to_numpy(),
        Deferred(lambda: np.full(len(grid), np.nan)),
        cautions=prepared.cautions,
        question=Question(grid, estimator="por", quantity="prior curve"),
    )
