"""Neural maximum moment restriction (Kompa et al., 2022), in its V-statistic form."""

from typing import Any

import jax
import numpy as np
import optax

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines import networks
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs, gram, low_rank_root
from bayes_pcl.preparing.prepared import Prepared

PENALTIES = (1e-6, 1e-5, 1e-4)


def nmmr(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """A network h minimises r' K r / n^2 plus an L2 penalty, which held-out rows choose."""
    data = Inputs.of(prepared.rows, doses, rng, population)
    rows, judge = networks.split(data)[0], networks.held_out_moments(data)
    inputs, y = np.hstack([data.a, data.v])[rows], data.y[rows]
    root = low_rank_root(gram(data.a[rows], 0.7) * gram(data.s[rows]), most=300) / len(y)
    start, optimiser = networks.new_network([inputs.shape[1], 40, 40, 1], rng), optax.adam(3e-3)

    @jax.jit
    def fit(penalty: float) -> tuple[float, Any]:
        def loss(bridge: networks.Layers) -> Any:
            moments = (y - networks.forward(bridge, inputs)[:, 0]) @ root
            return (moments**2).sum() + penalty * networks.squared_weights(bridge)

        def step(state: Any) -> Any:
            updates, memory = optimiser.update(jax.grad(loss)(state[0]), state[1])
            return optax.apply_updates(state[0], updates), memory

        return networks.train(step, (start, optimiser.init(start)), 100, lambda s: judge(s[0]))

    _, (bridge, _) = min(map(fit, PENALTIES), key=lambda result: float(result[0]))
    return networks.average_over_rows(bridge, data)
