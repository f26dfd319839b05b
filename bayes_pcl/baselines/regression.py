"""Flexible regression of the outcome on the treatment and covariates, without the proxies."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, chunks
from bayes_pcl.bridge.dictionary import build_dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.regression import regress_plainly
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.inference.setup import WORKING_ROWS
from bayes_pcl.preparing.prepared import Prepared


def regression(prepared: Prepared, doses: FloatArray, rng: np.random.Generator) -> FloatArray:
    rows = prepared.rows
    part = rows.take(rows.sample_index(WORKING_ROWS, rng))
    dictionary = build_dictionary(part, part.w, "", screen_covariates(part), rng)
    features = Features(dictionary, rows, rows.w).within()
    weights = regress_plainly(features).weights
    sums = sum(
        rows.weight[p] @ dictionary.unit_basis(rows.w[p], rows.x[p]) for p in chunks(len(rows))
    )
    means = np.asarray(sums)[dictionary.unit_index] / len(rows)
    fixed = rows.fixed_effects
    level = fixed.sizes @ (fixed.effects(rows.y) - features.effects @ weights) / len(rows)
    return dictionary.dose_part(doses) @ (means * weights) + level
