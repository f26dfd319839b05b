"""Ordinary flexible regression of Y on (A, X), which ignores the hidden confounder."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, chunks
from bayes_pcl.bridge.dictionary import Dictionary
from bayes_pcl.bridge.evidence import fit_regression
from bayes_pcl.bridge.features import Features
from bayes_pcl.data.rows import Rows


def regression_curve(
    dictionary: Dictionary, rows: Rows, doses: FloatArray, population: Rows
) -> FloatArray:
    """The mean of E[Y | a, x_i] over a population, from the blocks that hold no proxy."""
    plain = ~dictionary.has_proxy[dictionary.block]

    def products(part: slice, phi: FloatArray) -> FloatArray:
        return phi[:, plain].T @ np.column_stack([phi[:, plain], rows.y[part]])

    both = np.asarray(sum(Features(dictionary, rows, rows.w).map(products)))
    gram, cross = both[:, :-1], both[:, -1:]
    n, totals = len(rows), np.array([rows.y @ rows.y])
    fit = fit_regression(gram, cross, totals, n, dictionary.block[plain], 1e-3 / n)
    sums = sum(
        dictionary.unit_basis(population.w[part], population.x[part]).sum(axis=0)
        for part in chunks(len(population))
    )
    means = np.asarray(sums)[dictionary.unit_index] / len(population)
    return (dictionary.dose_part(doses) * means)[:, plain] @ fit.coefficients[:, 0]
