"""How much dependence between rows inflates the variance of a typical moment."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.features import Features

PROBES = 60  # More features measure the effect better, and cost memory.
LEAST_WORTH = 10  # The rows are worth this many, or the critic would learn nothing.


def design_effect(
    instruments: Features, targets: FloatArray, gram: FloatArray, cross: FloatArray
) -> float:
    """The robust over the plain variance of feature times residual, summed over some features.

    The residuals are the targets' own, after their linear and covariate terms.

    Args:
        gram, cross: Psi'Psi and Psi'targets.
    """
    rows, dictionary = instruments.rows, instruments.dictionary
    if not rows.dependence.inflates:
        return 1.0
    simple = (dictionary.fixed | ~(dictionary.has_proxy | dictionary.has_dose))[dictionary.block]
    slopes = np.linalg.solve(gram[np.ix_(simple, simple)] + np.eye(simple.sum()), cross[simple])
    probes = np.unique(np.linspace(0, len(gram) - 1, PROBES).astype(int))
    means = (cross[probes] - gram[np.ix_(probes, simple)] @ slopes) / len(rows)
    norms = np.sqrt(np.diag(gram)[probes, None] + 1e-9)
    plain = np.empty(len(rows))

    def scores(part: slice, psi: FloatArray) -> tuple[slice, FloatArray]:
        residual = targets[part] - psi[:, simple] @ slopes
        products = ((psi[:, probes, None] * residual[:, None] - means) / norms).reshape(
            len(psi), -1
        )
        plain[part] = (products**2).sum(axis=1)
        return part, products

    robust = np.trace(rows.dependence.covariance_of_sum(instruments.map(scores)))
    return float(np.clip(robust / (plain.sum() + 1e-300), 1, len(rows) / LEAST_WORTH))
