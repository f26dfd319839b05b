"""Small networks, and full-batch training with early stopping, for the neural baselines."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines.inputs import Inputs, gram, low_rank_root
from bayes_pcl.baselines.kernel_solver import stabilised

Layers = list[tuple[Any, Any]]
STEPS_PER_ROUND = 10


def new_network(widths: list[int], rng: np.random.Generator) -> Layers:
    return [
        (jnp.asarray(rng.normal(0, (1 / fan_in) ** 0.5, (fan_in, fan_out))), jnp.zeros(fan_out))
        for fan_in, fan_out in itertools.pairwise(widths)
    ]


def forward(layers: Layers, inputs: Any) -> Any:
    for weights, bias in layers[:-1]:
        inputs = jax.nn.leaky_relu(inputs @ weights + bias)
    return inputs @ layers[-1][0] + layers[-1][1]


def squared_weights(layers: Layers) -> Any:
    return sum((weights**2).sum() for weights, _ in layers)


def train(
    step: Callable[[Any], Any], state: Any, rounds: int, held_out: Callable[[Any], Any]
) -> tuple[float, Any]:
    """Run rounds of steps. Returns the least held-out loss after a round, and that state."""

    def one_round(carry: tuple[Any, Any, Any], _: None) -> tuple[tuple[Any, Any, Any], None]:
        current, least, best = carry
        current = jax.lax.fori_loop(0, STEPS_PER_ROUND, lambda _, value: step(value), current)
        loss = held_out(current)
        best = jax.tree.map(lambda new, old: jnp.where(loss < least, new, old), current, best)
        return (current, jnp.fmin(loss, least), best), None

    (_, least, best), _ = jax.lax.scan(one_round, (state, jnp.inf, state), length=rounds)
    return least, best


def split(data: Inputs) -> tuple[slice, slice]:
    """Four fifths of the rows to train on, and the rest to stop and tune by."""
    cut = 4 * len(data.y) // 5
    return slice(None, cut), slice(cut, None)


def held_out_moments(data: Inputs) -> Callable[[Layers], Any]:
    """The kernel moment loss of a bridge network on the held-out rows."""
    held = split(data)[1]
    root = low_rank_root(gram(data.a[held]) * gram(data.s[held]), most=200)
    judge, inputs = stabilised(root, 3.0), np.hstack([data.a, data.v])[held]
    return lambda bridge: (((data.y[held] - forward(bridge, inputs)[:, 0]) @ judge) ** 2).sum()


def average_over_rows(bridge: Layers, data: Inputs) -> FloatArray:
    """The mean of h(dose, v_i) at each dose."""

    def at(dose: Any) -> Any:
        doses = jnp.broadcast_to(dose, data.a.shape)
        return forward(bridge, jnp.hstack([doses, data.v]))[data.population].mean()

    return np.asarray(jax.lax.map(at, jnp.asarray(data.doses)), float)
