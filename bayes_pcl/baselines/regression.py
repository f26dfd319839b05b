"""Flexible regression of the outcome on the treatment and covariates, without the proxies."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import EVERYONE, Chosen
from bayes_pcl.bridge.cases import damped
from bayes_pcl.bridge.dictionary import build_dictionary
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.regression import regress_plainly
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.inference.setup import WORKING_ROWS
from bayes_pcl.preparing.prepared import Prepared


def regression(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    rows = damped(prepared.rows)
    working = rows.sample_index(WORKING_ROWS, rng)
    part = rows.take(working)
    dictionary = build_dictionary(part, part.w, "", screen_covariates(part), rng)
    fit = regress_plainly(Features(dictionary, rows, rows.w), working)
    return fit.curve(doses, np.arange(len(rows))[population])
