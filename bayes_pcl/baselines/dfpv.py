"""Deep feature proxy variables (Xu et al., 2021): two ridge regressions on learned features."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.baselines import networks
from bayes_pcl.baselines.inputs import EVERYONE, Chosen, Inputs
from bayes_pcl.preparing.prepared import Prepared

RIDGES = (1e-3, 1e-2)
FEATURES = 6
FIRST_STAGE_STEPS = 3


def _features(layers: networks.Layers, inputs: Any) -> Any:
    learned = networks.forward(layers, inputs)
    return jnp.hstack([learned, jnp.ones((len(learned), 1))])


def _outer(left: Any, right: Any) -> Any:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _ridge(features: Any, targets: Any, ridge: float) -> tuple[Any, Any]:
    """The weights, and the penalised mean squared error."""
    n, width = features.shape
    weights = jnp.linalg.solve(
        features.T @ features + n * ridge * jnp.eye(width), features.T @ targets
    )
    return weights, ((targets - features @ weights) ** 2).sum() / n + ridge * (weights**2).sum()


def dfpv(
    prepared: Prepared, doses: FloatArray, rng: np.random.Generator, population: Chosen = EVERYONE
) -> FloatArray:
    """h(a, v) = u'(psi(a) (x) psi(v)), where stage 1 predicts psi(v) from phi(a) (x) phi(s).

    The stages use separate rows. Held-out stage 2 error chooses the ridge and when to stop.
    """
    data = Inputs.of(prepared.rows, doses, rng, population)
    trained, held = networks.split(data)
    one, two = slice(None, trained.stop // 2), slice(trained.stop // 2, trained.stop)
    phi, psi = (
        [networks.new_network([x.shape[1], 32, 16, FEATURES], rng) for x in (data.a, side)]
        for side in (data.s, data.v)
    )
    optimiser = optax.chain(optax.add_decayed_weights(1e-2), optax.adam(3e-3))

    def instruments(phi: Any, rows: slice) -> Any:
        return _outer(_features(phi[0], data.a[rows]), _features(phi[1], data.s[rows]))

    def stage_one(phi: Any, psi: Any, ridge: float) -> tuple[Any, Any]:
        return _ridge(instruments(phi, one), _features(psi[1], data.v[one]), ridge)

    def regressors(phi: Any, psi: Any, ridge: float, rows: slice) -> Any:
        predicted = instruments(phi, rows) @ stage_one(phi, psi, ridge)[0]
        return _outer(_features(psi[0], data.a[rows]), predicted)

    def stage_two(phi: Any, psi: Any, ridge: float) -> tuple[Any, Any]:
        return _ridge(regressors(phi, psi, ridge, two), data.y[two], ridge)

    def descend(loss: Any, learner: Any) -> Any:
        updates, memory = optimiser.update(jax.grad(loss)(learner[0]), learner[1], learner[0])
        return optax.apply_updates(learner[0], updates), memory

    @jax.jit
    def fit(ridge: float) -> tuple[float, Any]:
        def step(state: Any) -> Any:
            first, second = state

            def first_step(_: int, learner: Any) -> Any:
                return descend(lambda phi: stage_one(phi, second[0], ridge)[1], learner)

            first = jax.lax.fori_loop(0, FIRST_STAGE_STEPS, first_step, first)
            return first, descend(lambda psi: stage_two(first[0], psi, ridge)[1], second)

        def held_out(state: Any) -> Any:
            fitted = (state[0][0], state[1][0], ridge)
            return ((data.y[held] - regressors(*fitted, held) @ stage_two(*fitted)[0]) ** 2).mean()

        start = tuple((nets, optimiser.init(nets)) for nets in (phi, psi))
        loss, ((best_phi, _), (best_psi, _)) = networks.train(step, start, 30, held_out)
        weights = stage_two(best_phi, best_psi, ridge)[0].reshape(FEATURES + 1, -1)
        average = _features(best_psi[1], data.v[data.population]).mean(axis=0)
        return loss, _features(best_psi[0], data.doses) @ weights @ average

    return np.asarray(min(map(fit, RIDGES), key=lambda result: float(result[0]))[1], float)
