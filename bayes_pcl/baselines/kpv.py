"""Kernel proxy variables: two kernel ridge regressions (Mastouri et al., 2021)."""

import numpy as np

from bayes_pcl.arrays import FloatArray
from bayes_pcl.baselines.inputs import Inputs, gram
from bayes_pcl.data.prepared import Prepared

PENALTIES = np.geomspace(1e-7, 1, 22)


def _best_ridge(kernel: FloatArray, target_kernel: FloatArray) -> FloatArray:
    """(K + n lambda I)^-1 at the least leave-one-out error, for targets T given as T T'."""
    values, vectors = np.linalg.eigh(kernel)
    values, rotated = np.maximum(values, 0), vectors.T @ target_kernel @ vectors

    def loss(penalty: float) -> float:
        scaled = vectors / (values + len(values) * penalty)
        diagonal = (scaled * vectors).sum(axis=1)
        return float((((scaled @ rotated) * scaled).sum(axis=1) / diagonal**2).sum())

    return (vectors / (values + len(values) * min(PENALTIES, key=loss))) @ vectors.T


def kpv(prepared: Prepared, doses: FloatArray, rng: np.random.Generator) -> FloatArray:
    """One half of the rows embeds W given (A, Z, X). The other regresses Y on that embedding."""
    data, proxies = Inputs.of(prepared.rows, doses, rng), prepared.rows.w.shape[1]
    first, second = slice(None, len(data.y) // 2), slice(len(data.y) // 2, None)
    k_a, k_w, k_x = gram(data.a), gram(data.v[:, :proxies]), gram(data.v[:, proxies:])
    given = k_a * gram(data.s)
    embedding = _best_ridge(given[first, first], k_w[first, first]) @ given[first, second]
    second_stage = (embedding.T @ k_w[first, first] @ embedding) * (k_a * k_x)[second, second]
    y = data.y[second]
    alpha = _best_ridge(second_stage, np.outer(y, y)) @ y
    averaged = ((k_w[:, first] @ embedding) * k_x[:, second]).mean(axis=0)
    return gram(data.a, others=data.doses)[:, second] @ (alpha * averaged)
