"""Kernel proxy variables: two kernel ridge regressions (Mastouri et al., 2021)."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs, gram, low_rank_root
from bayes_pcl.preparing.prepared import Prepared

PENALTIES = np.geomspace(1e-8, 1, 17)
LENGTH_FACTORS = (1.0, 2.0, 4.0)


def _best_ridge(kernel: FloatArray, targets: FloatArray) -> tuple[float, FloatArray]:
    """The least leave-one-out error of kernel ridge regression, and (K + n lambda I)^-1 there."""
    values, vectors = np.linalg.eigh(kernel)
    values, rotated = np.maximum(values, 0), vectors.T @ targets

    def loss(penalty: float) -> float:
        scaled = vectors / (values + len(values) * penalty)
        return float((((scaled @ rotated) / (scaled * vectors).sum(axis=1)[:, None]) ** 2).sum())

    penalty = min(PENALTIES, key=loss)
    return loss(penalty), (vectors / (values + len(values) * penalty)) @ vectors.T


def kpv(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """One half of the rows embeds W given (A, Z, X). The other regresses Y on that embedding.

    Each stage takes its penalty and its length scale from its own leave-one-out error.
    """
    data, proxies = Inputs.of(prepared.rows, doses, rng, population), prepared.rows.w.shape[1]
    first, second = slice(None, len(data.y) // 2), slice(len(data.y) // 2, None)
    k_w, y = gram(data.v[:, :proxies], 2.0), data.y[second, None]
    features = low_rank_root(k_w[first, first], most=100)

    def stage_one(factor: float) -> tuple[float, FloatArray]:
        given = gram(data.a, factor) * gram(data.s, factor)
        loss, inverse = _best_ridge(given[first, first], features)
        return loss, inverse @ given[first, second]

    _, embedding = min(map(stage_one, LENGTH_FACTORS), key=lambda result: result[0])
    embedded = embedding.T @ k_w[first, first] @ embedding

    def stage_two(factor: float) -> tuple[float, FloatArray]:
        k_a, k_x = gram(data.a, factor), gram(data.v[:, proxies:], factor)
        loss, inverse = _best_ridge(embedded * (k_a * k_x)[second, second], y)
        averaged = ((k_w[:, first] @ embedding) * k_x[:, second])[data.population].mean(axis=0)
        return loss, gram(data.a, factor, data.doses)[:, second] @ ((inverse @ y)[:, 0] * averaged)

    return min(map(stage_two, LENGTH_FACTORS), key=lambda result: result[0])[1]
