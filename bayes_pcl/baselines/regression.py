"""Flexible regression of the outcome on the treatment and covariates, without the proxies."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.dictionary import build_dictionary
from bayes_pcl.bridge.regression import regression_curve
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.inference.setup import WORKING_ROWS


def regression(prepared: Prepared, doses: FloatArray, rng: np.random.Generator) -> FloatArray:
    rows = prepared.rows
    part = rows.take(rows.sample_index(WORKING_ROWS, rng))
    selected = screen_covariates(part)
    dictionary = build_dictionary(
        part.a,
        part.w,
        part.x,
        terms=rows.treatment.terms(),
        selected=selected,
        proxy_name="",
        rng=rng,
    )
    return regression_curve(dictionary, rows, doses, rows)
