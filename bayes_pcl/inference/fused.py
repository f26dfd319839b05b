"""The PyMC models as they are sampled: the same densities, with each likelihood as one node.

Every number that depends on the table is a `pm.Data`, so a compiled model serves other tables.
"""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference import kernels
from bayes_pcl.policy.parametric import ParametricPolicy


class Likelihood(Op):
    """A kernel as a node. Its outputs are the value and the gradient in the first input."""

    __props__ = ("kernel",)

    def __init__(self, kernel: Callable[..., FloatArray], linear: bool) -> None:
        self.kernel, self.linear = kernel, linear

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(x) for x in inputs], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = self.evaluator(self.kernel)(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1], *(disconnected_type() for _ in inputs[1:])]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[place == 0, False] for place in range(len(node.inputs))]

    def evaluator(self, kernel: Callable[..., FloatArray]) -> Callable[..., Any]:
        def direct(point: Any, moments: Any, blocks: Any) -> Any:
            result = kernel(point, moments, blocks)
            return np.array(result[0]), result[1:]

        def linear(point: Any, response: Any, design: Any, layout: Any) -> Any:
            coefficients = np.dot(layout, point).reshape((design.shape[1], -1))
            predictions = np.dot(design, coefficients)
            result = kernel(predictions.reshape(-1), response)
            pulled = np.dot(design.T, result[1:].reshape(predictions.shape))
            return np.array(result[0]), np.dot(pulled.reshape(-1), layout)

        return linear if self.linear else direct


@register_funcify_and_cache_key(Likelihood)
def _compile(op: Likelihood, node: Apply, **options: Any) -> tuple[Any, str]:
    source = inspect.getsource(op.kernel) + inspect.getsource(Likelihood)
    kernel = numba_njit(op.kernel, fastmath=False, error_model="numpy")
    return numba_njit(op.evaluator(kernel)), hashlib.sha256(source.encode()).hexdigest()


def bridge_data(model: MomentModel, size: int) -> dict[str, FloatArray]:
    """Amplitudes past the model's own have no block, and keep their prior."""
    lower = np.tril_indices(len(model.moments))
    blocks = np.vstack([model.block_covariances[:, *lower], model.base_covariance[lower]])
    return {
        "prior": np.outer(
            [np.log(model.priors.amplitude), model.priors.amplitude_spread], [1] * size
        ),
        "moments": model.moments,
        "blocks": np.ascontiguousarray(blocks),
    }


def bridge_model(data: dict[str, FloatArray]) -> pm.Model:
    return _model(Likelihood(kernels.bridge_kernel, linear=False), data)


def policy_data(policy: ParametricPolicy) -> dict[str, FloatArray]:
    return {
        "prior": np.array(policy.prior),
        "response": policy.response[policy.fitted],
        "design": np.ascontiguousarray(policy.design[policy.fitted]),
    }


def policy_model(policy: ParametricPolicy) -> pm.Model:
    size = len(policy.mode)
    # The coefficients are linear in the parameters, so one matrix lays them out.
    layout = np.ascontiguousarray(policy.coefficients(np.eye(size)).T.reshape(-1, size))
    kernel = getattr(kernels, f"{policy.kind}_kernel")
    return _model(Likelihood(kernel, linear=True), policy_data(policy), layout)


def _model(likelihood: Likelihood, data: dict[str, FloatArray], *constants: FloatArray) -> pm.Model:
    """The data are few arrays, because each costs a second of compiling in every process."""
    with pm.Model(check_bounds=False) as model:
        prior, *inputs = (
            pm.Data(name, value, shape=value.shape if name == "prior" else None)
            for name, value in data.items()
        )
        parameters = pm.Normal("parameters", prior[0], prior[1], shape=data["prior"].shape[1])
        pm.Potential("likelihood", likelihood.make_node(parameters, *inputs, *constants).outputs[0])
    return model
