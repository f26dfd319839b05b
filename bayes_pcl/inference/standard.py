"""Sampling a standard or an edited model through `pm.sample`."""

import logging
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.parallel import core_count
from bayes_pcl.errors import warn
from bayes_pcl.inference.chains import Run
from bayes_pcl.inference.pymc_models import parameter_shapes, standard_model
from bayes_pcl.inference.setup import Setup

# As nutpie names them, and then as the other samplers do.
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
}
# These models are not warped, so their steps must be shorter than those of the quick form.
ACCEPTANCE = 0.9


def sample_standard(
    setup: Setup,
    name: str,
    model: pm.Model | None,
    backend: str | None,
    sizes: dict[str, int],
    seed: int,
) -> Run:
    """With no `backend`, PyMC chooses, and its own sampler stands by."""
    model = standard_model(setup, name) if model is None else model
    shape, names = (sizes["chains"], sizes["draws"]), parameter_shapes(setup, name)
    found: dict[str, xr.DataArray] = {}
    stats: dict[str, np.ndarray] = {"diverging": np.zeros(shape, bool)}
    if model.free_RVs:
        starts = _policy_starts(setup, model, seed) if name == "policy" else {}
        trace = _sample(model, backend, starts, sizes | {"random_seed": seed})
        # PyMC answers Ctrl-C with the draws so far, as if they were the whole run.
        if tuple(trace["posterior"].sizes[axis] for axis in ("chain", "draw")) != shape:
            raise KeyboardInterrupt
        found, told = dict(trace["posterior"].data_vars), trace["sample_stats"].data_vars
        for ours, theirs in STATS.items():
            values = told.get(ours, told.get(theirs))
            if values is not None and values.shape == shape:
                stats[ours] = values.to_numpy()
    parts = [
        found.pop(each).to_numpy() if each in found else _fixed_value(model, each) for each in names
    ]
    flat = [
        np.broadcast_to(part, (*shape, *own)).reshape(*shape, -1)
        for part, own in zip(parts, names.values(), strict=True)
    ]
    added = {key: values for key, values in found.items() if key in model.named_vars}
    return Run(np.concatenate(flat, axis=2), stats, added)


def _fixed_value(model: pm.Model, name: str) -> FloatArray:
    """What `pm.do` or `pm.observe` has set. To evaluate the variable itself would be to draw it."""
    return model.replace_rvs_by_values([model[name]])[0].eval(mode="FAST_COMPILE")


def _policy_starts(setup: Setup, model: pm.Model, seed: int) -> dict[str, FloatArray]:
    """Beside the mode, where nutpie would refuse a gradient of 0.

    The policy's priors are narrow, and PyMC's jitter would let its experts trade places.
    """
    policy = setup.policy
    start = policy.mode + np.random.default_rng(seed).normal(0, 0.01, len(policy.mode))
    plain = {each.name for each in model.free_RVs if model.rvs_to_transforms[each] is None}
    pairs = zip(policy.terms, policy.unpack(start), strict=True)
    return {term.name: values for term, values in pairs if term.name in plain}


def _jax_devices() -> int:
    """PyMC asks JAX for many when its own module loads, which is too late if JAX has started."""
    import_module("pymc.sampling.jax")
    return int(import_module("jax").local_device_count())


def _sample(
    model: pm.Model, backend: str | None, starts: dict[str, Any], options: dict[str, int]
) -> Any:
    more: dict[str, Any] = {"cores": min(options["chains"], core_count())}
    if backend == "pymc":
        # Its chains would be processes, which need a guard in the user's script.
        more = {"cores": 1, "init": "adapt_diag" if starts else "jitter+adapt_diag"}
    elif backend in ("numpyro", "blackjax"):
        more["nuts"] = {"jitter": not starts}
        if backend == "blackjax" and _jax_devices() < options["chains"]:
            more["nuts"]["chain_method"] = "vectorized"
    elif starts:
        more["compile_kwargs"] = {"jitter_rvs": {v for v in model.free_RVs if v.name not in starts}}
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # With fast maths, cached and fresh code round differently, and one seed has two answers.
        with pytensor.config.change_flags(numba__fastmath=False):
            return pm.sample(
                model=model,
                nuts_sampler=backend,  # type: ignore[arg-type]
                target_accept=ACCEPTANCE,
                initvals=starts or None,  # type: ignore[arg-type]
                quiet=True,
                compute_convergence_checks=False,
                **options,
                **more,
            )
    except Exception as error:
        if backend is not None:
            raise
        warn(f"nutpie failed ({type(error).__name__}), so this falls back to PyMC's own sampler.")
        return _sample(model, "pymc", starts, options)
    finally:
        logger.setLevel(level)
