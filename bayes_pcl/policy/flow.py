"""The paper's second policy: a conditional normalising flow, from FlowJAX."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from flowjax.bijections import RationalQuadraticSpline
from flowjax.distributions import Normal
from flowjax.flows import masked_autoregressive_flow
from flowjax.train import fit_to_data

from bayes_pcl.base.arrays import FloatArray, IntArray, subsample
from bayes_pcl.policy.density import Density

# A larger flow, more rows or longer training follow more shapes, and take longer.
MOST_TRAINING_ROWS, RIDGE, KNOTS, LAYERS, WIDTH = 10_000, 10, 6, 2, 32
TRAINING: Any = {"learning_rate": 3e-3, "max_epochs": 200, "max_patience": 10, "val_prop": 0.2}


def fit_flow(a: FloatArray, v: FloatArray, rng: np.random.Generator) -> Density:
    """Spline layers on what a ridge regression leaves, stopped early on held-out rows."""
    rows = subsample(len(a), MOST_TRAINING_ROWS, rng)
    slopes = np.linalg.solve(v[rows].T @ v[rows] + RIDGE * np.eye(v.shape[1]), v[rows].T @ a[rows])
    centre = v @ slopes
    spread = max(float((a - centre[: len(a)]).std()), 1e-3)
    build_key, train_key = jax.random.split(jax.random.key(int(rng.integers(2**31))))
    flow = masked_autoregressive_flow(
        build_key,
        base_dist=Normal(jax.numpy.zeros(1)),
        transformer=RationalQuadraticSpline(knots=KNOTS, interval=4),
        cond_dim=v.shape[1],
        flow_layers=LAYERS,
        nn_width=WIDTH,
    )
    data = ((a[rows] - centre[rows])[:, None] / spread, v[rows])
    flow, _ = fit_to_data(train_key, flow, data, **TRAINING, show_progress=False)
    log_prob = eqx.filter_jit(flow.log_prob)

    def density(doses: FloatArray, index: IntArray) -> FloatArray:
        residual = (doses - centre[index]) / spread
        return np.exp(np.asarray(log_prob(residual[:, None], v[index]), float)) / spread

    return density
