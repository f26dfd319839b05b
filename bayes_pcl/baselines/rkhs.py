"""The estimators of Wu et al. (2024): closed-form min-max bridges, and a plugged-in policy."""

from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_choice
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs
from bayes_pcl.baselines.kernel_bridge import bridge_on_grid
from bayes_pcl.inference.setup import clip_ratio
from bayes_pcl.kinds.window import PAPER_BANDWIDTH
from bayes_pcl.policy.choices import OwnDensity, check_policy, fit_density
from bayes_pcl.preparing.prepared import Prepared


def _ridge(n: int) -> float:
    """The critic's ridge n delta^2, with the paper's 5 / n^0.4 read as the critical radius."""
    return n * (5 / n**0.4) ** 2


def _outcome_bridge(data: Inputs) -> FloatArray:
    return bridge_on_grid(data.a, data.v, data.s, data.y, data.doses, _ridge(len(data.y)))


def _weights(
    prepared: Prepared,
    data: Inputs,
    doses: FloatArray,
    rng: np.random.Generator,
    policy: str | OwnDensity = "kde",
    bandwidth: float = PAPER_BANDWIDTH,
) -> FloatArray:
    """K_b(a_i - a) q(a, z_i, x_i), where E[q - 1 / p(A | W, X) | A, W, X] = 0."""
    rows = prepared.rows.take(data.index)
    window = rows.window(bandwidth)
    if not callable(policy):
        require_choice("policy", policy, ("kde", "flow"))
    if policy != "kde":
        check_policy(policy, prepared)
    density = fit_density(policy, prepared, rng)
    chance = density(rows.a, data.index)
    if codes := rows.treatment.codes:
        chance = chance / sum(density(0 * rows.a + code, data.index) for code in codes)
    inverse = 1 / np.maximum(chance, 1e-6)
    target = clip_ratio(inverse, rows)
    q = bridge_on_grid(data.a, data.s, data.v, target, data.doses, _ridge(len(target)))
    return window(doses, rows.a) * q


def rkhs_por(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    data = Inputs.of(prepared.rows, doses, rng, population)
    return _outcome_bridge(data)[:, data.population].mean(axis=1)


def rkhs_pkipw(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, **options: Any
) -> FloatArray:
    data = Inputs.of(prepared.rows, doses, rng)
    return (_weights(prepared, data, doses, rng, **options) * data.y).mean(axis=1)


def rkhs_pkdr(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, **options: Any
) -> FloatArray:
    data = Inputs.of(prepared.rows, doses, rng)
    weights, h = _weights(prepared, data, doses, rng, **options), _outcome_bridge(data)
    return (weights * (data.y - h) + h).mean(axis=1)
