"""The adversarial networks of Dikkala et al. (2020)."""

from typing import Any

import jax
import numpy as np
import optax

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines import networks
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs
from bayes_pcl.preparing.prepared import Prepared

LEARNER_PENALTIES = (1e-4, 1e-3)
CRITIC_PENALTY = 1e-3


def minmax(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """min_h max_g mean((y - h) g - g^2), by optimistic Adam, stopped early on held-out moments."""
    data = Inputs.of(prepared.rows, doses, rng, population)
    rows, judge = networks.split(data)[0], networks.held_out_moments(data)
    inputs, instruments = (np.hstack([data.a, side])[rows] for side in (data.v, data.s))
    start = tuple(networks.new_network([x.shape[1], 40, 40, 1], rng) for x in (inputs, instruments))
    optimiser = optax.optimistic_adam_v2(1.0, b1=0.5)
    rates = (1e-3, 3e-3)

    @jax.jit
    def fit(penalty: float) -> tuple[float, Any]:
        def game(players: Any) -> Any:
            bridge, critic = players
            residual = data.y[rows] - networks.forward(bridge, inputs)[:, 0]
            test = networks.forward(critic, instruments)[:, 0]
            value = (residual * test - test**2).mean()
            value += penalty * networks.squared_weights(bridge) / 4
            return value - CRITIC_PENALTY * networks.squared_weights(critic) / 4

        def step(state: Any) -> Any:
            (down, up), memory = optimiser.update(jax.grad(game)(state[0]), state[1])
            updates = optax.tree.scale(rates[0], down), optax.tree.scale(-rates[1], up)
            return optax.apply_updates(state[0], updates), memory

        return networks.train(step, (start, optimiser.init(start)), 120, lambda s: judge(s[0][0]))

    _, ((bridge, _), _) = min(map(fit, LEARNER_PENALTIES), key=lambda result: float(result[0]))
    return networks.average_over_rows(bridge, data)
