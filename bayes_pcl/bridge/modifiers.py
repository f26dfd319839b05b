"""What the residuals still say about each covariate changing the treatment's effect.

h shrinks such changes, and leaves out those of most covariates. That is best for the whole table,
where they average out. A population with another mix of covariates needs them all.
"""

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray, IntArray, sum_by, to_single_precision
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.selection import Leftover

# The prior standard deviation of a change, in the outcome's. It matters only where the rows are
# too few to tell the covariates apart.
PRIOR_CHANGE = 0.15
# The cost is the cube of this.
MOST_CHANGES = 600


def draw_modifiers(
    features: Features, weights: FloatArray, columns: IntArray, rng: np.random.Generator
) -> FloatArray:
    """Draws (draws, dose columns, covariates) of delta in residual = sum delta_kj a_k x_j.

    Each draw of h has its own residuals, so what h has fitted is not counted twice.
    """
    rows = features.rows
    leftover, doses = Leftover(rows, rows.x), rows.treatment.columns(rows.a)
    y, x = rows.inner(rows.y), rows.x[:, columns]
    x = x - np.average(x, axis=0, weights=rows.root**2)
    residual, free = y - features[:] @ weights.mean(axis=0), leftover(doses)
    promise = np.abs((free.T * residual) @ x)
    chosen = np.sort(np.argsort(-promise.ravel(), kind="stable")[:MOST_CHANGES])
    dose, column = np.unravel_index(chosen, promise.shape)
    design = leftover(free[:, dose] * x[:, column] / rows.root[:, None])

    gram, noise = design.T @ design, residual @ residual / leftover.freedom + 1e-12
    units = rows.dependence.bootstrap_units()
    sums = sum_by(units, design * residual[:, None], int(units.max()) + 1)
    robust = (sums**2).sum(axis=0) / (noise * np.diag(gram) + 1e-12)
    effect = np.sqrt(np.maximum(robust, min(rows.weighting_effect(residual), 1)))
    precision = gram / noise / np.outer(effect, effect) + np.eye(len(gram)) / PRIOR_CHANGE**2
    scores = y @ design - weights @ (features[:].T @ design)
    pull = scores / noise / effect**2 + rng.standard_normal(scores.shape) @ linalg.cholesky(
        precision
    )
    changes = np.zeros((len(weights), doses.shape[1], rows.x.shape[1]))
    changes[:, dose, columns[column]] = linalg.solve(precision, pull.T, assume_a="pos").T
    return to_single_precision(changes)
