"""Which of many covariates enter the nonlinear blocks."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, standardise
from bayes_pcl.data.rows import Rows

FEW = 5
MOST_SELECTED = 10


def screen_covariates(rows: Rows) -> IntArray:
    """All the covariates when they are few, or else those that best predict A or Y."""
    count = rows.x.shape[1]
    if count <= FEW:
        return np.arange(count)
    candidates = standardise(np.hstack([rows.x, rows.x**2]))
    gains = np.zeros(2 * count)
    for target in (rows.a, rows.y):
        gains += _forward_gains(candidates, target)
    gains = gains[:count] + gains[count:]
    best = np.argsort(-gains, kind="stable")[:MOST_SELECTED]
    return np.sort(best[gains[best] > 0])


def _forward_gains(candidates: FloatArray, target: FloatArray) -> FloatArray:
    """Forward selection: the fall in deviance from each column that passes the extended BIC."""
    n, count = candidates.shape
    residual = target - target.mean()
    remaining = np.full(count, float(n))
    basis = np.zeros((n, 0))
    gains = np.zeros(count)
    for _ in range(2 * MOST_SELECTED):
        explained = (residual @ candidates) ** 2 / np.maximum(remaining, 1e-6 * n)
        share = np.minimum(explained / (residual @ residual + 1e-9), 1 - 1e-9)
        best = int(np.argmax(share.round(10)))
        gain = -n * np.log1p(-share[best])
        if gain < np.log(n) + np.log(count):
            break
        gains[best] = gain
        column = candidates[:, best] - basis @ (basis.T @ candidates[:, best])
        column /= np.linalg.norm(column)
        basis = np.column_stack([basis, column])
        residual = residual - column * (column @ residual)
        remaining -= (column @ candidates) ** 2
    return gains
