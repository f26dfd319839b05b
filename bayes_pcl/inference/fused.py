"""The PyMC models as they are sampled: the same posteriors, with the density as one node.

The sampler's coordinates make each posterior about standard normal. Every number that depends on
the table is in one `pm.Data`, so one compiled model serves both bridges, the policy and any table.
"""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference import kernels
from bayes_pcl.inference.warp import FIRST_KNOT, KNOT_STEP, Warp
from bayes_pcl.policy.parametric import ParametricPolicy

SYMBOL = "bayes_pcl_density"
_density: Any = numba.types.ExternalFunction(SYMBOL, kernels.SIGNATURE)


class Density(Op):
    """The kernels as a node, whose outputs are the log density and its gradient in the point."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = map(np.array, kernels.evaluate(*inputs))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1], disconnected_type()]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False]]


@register_funcify_and_cache_key(Density)
def _compile(op: Density, node: Apply, **options: Any) -> tuple[Any, str]:
    """The node calls the kernels by name. Linked in, they would be optimised in every process."""
    llvmlite.binding.add_symbol(SYMBOL, kernels.machine_code().address)

    def call(point: Any, data: Any) -> Any:
        gradient = np.empty(len(point))
        value = _density(point.ctypes, len(point), data.ctypes, len(data), gradient.ctypes)
        return np.array(value), gradient

    return numba_njit(call), hashlib.sha256(inspect.getsource(_compile).encode()).hexdigest()


def one_node_model() -> pm.Model:
    """Its point may have any size, and its data say which model it is."""
    with pm.Model(check_bounds=False) as model:
        point = pm.Flat("point", shape=pm.Data("size", np.int32(1)))
        pm.Potential("density", Density().make_node(point, pm.Data("data", np.ones(2))).outputs[0])
    return model


@dataclass(frozen=True)
class Target:
    """One posterior, ready for the sampler.

    Attributes:
        restore: From the sampler's `size` coordinates to the model's own parameters.
    """

    size: int
    data: FloatArray
    restore: Callable[[FloatArray], FloatArray]


def bridge_target(model: MomentModel, mode: FloatArray, rng: np.random.Generator) -> Target:
    """The moments are whitened at the mode, which keeps the kernel's inversion accurate."""
    priors, warp = model.priors, Warp.of(model, mode, rng)
    root = linalg.cholesky(model.covariance(mode), lower=True)
    whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
    blocks = whiten @ np.stack([*model.block_covariances, model.base_covariance]) @ whiten.T
    data = kernels.flatten(
        "bridge",
        [np.log(priors.amplitude), priors.amplitude_spread, FIRST_KNOT, KNOT_STEP],
        warp.values,
        warp.slopes,
        whiten @ model.moments,
        blocks[:, *np.tril_indices(len(root))],
    )
    return Target(len(mode), data, warp)


def policy_target(policy: ParametricPolicy) -> Target:
    """The coordinates are those of the Gaussian approximation at the mode."""
    (mean, sd), root = policy.prior, policy.covariance_root(policy.mode)
    scores = np.column_stack([root, policy.mode - mean]) / sd[:, None]
    coefficients = policy.coefficients(np.vstack([root.T, policy.mode])).reshape(len(root) + 1, -1)
    data = kernels.flatten(
        policy.kind,
        np.vstack([scores, coefficients.T]),
        policy.response[policy.fitted],
        policy.design[policy.fitted].T,
    )
    return Target(len(root), data, lambda point: policy.mode + point @ root.T)
