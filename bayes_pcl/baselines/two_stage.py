"""Linear proximal two-stage least squares."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import EVERYONE, Chosen
from bayes_pcl.errors import warn
from bayes_pcl.preparing.prepared import Prepared


def two_stage(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """Regress W on (A, Z, X), then Y on (A, predicted W, X), with no value pulled in."""
    rows, (z, w, x) = prepared.rows, prepared.plain_columns()
    a, grid = map(prepared.treatment.unfenced_columns, (rows.a, doses))
    if np.linalg.matrix_rank(z) < np.linalg.matrix_rank(w):
        warn(
            "Two-stage least squares needs as many treatment proxies as outcome proxies. With "
            "fewer it has many solutions, and this is the one with the least weight on W."
        )
    y, z, w, inner, x = map(rows.inner, (rows.y, z, w, a, x))
    exogenous = np.hstack([inner, rows.root[:, None], x])

    def leftover(values: FloatArray) -> FloatArray:
        return values - exogenous @ np.linalg.lstsq(exogenous, values, rcond=1e-10)[0]

    instruments = leftover(z)
    predicted = instruments @ np.linalg.lstsq(instruments, w, rcond=1e-10)[0]
    proxy_weights = np.linalg.lstsq(predicted, y, rcond=1e-8)[0]
    slopes = np.linalg.lstsq(exogenous, y - w @ proxy_weights, rcond=1e-10)[0][: a.shape[1]]
    return (
        np.average((rows.y - a @ slopes)[population], weights=rows.weight[population])
        + grid @ slopes
    )
