"""Sampling the one-node model with nutpie."""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
import pytensor
from nutpie.compile_pymc import CompiledPyMCModel

from bayes_pcl.base.parallel import core_count
from bayes_pcl.base.progress import Progress
from bayes_pcl.inference.chains import Run
from bayes_pcl.inference.fused import Target, one_node_model
from bayes_pcl.inference.kernels import DOUBLES

STATS = ("diverging", "energy", "n_steps", "step_size", "depth")
# Higher diverges less, and takes more steps.
ACCEPTANCE = 0.85
# What nutpie calls: the point's size, the point, two places for results, and the data.
_COUNT, _REST = numba.uint64, (DOUBLES, DOUBLES, DOUBLES)


@cache
def _callbacks() -> tuple[Any, Any]:
    """nutpie's own wrappers take nine seconds to compile in every process, and fix the size."""
    model = one_node_model()
    (point,), outputs = model.value_vars, [model.logp(), model.dlogp()]
    size = {model["size"]: point.shape[0].astype("int32")}
    # With fast maths, cached and fresh code round differently, and one seed has two answers.
    with pytensor.config.change_flags(numba__fastmath=False):
        function = pytensor.function([point], outputs, givens=size, mode="NUMBA")
    compiled = function.vm.jit_fn

    @numba.cfunc(numba.int64(_COUNT, DOUBLES, *_REST))
    def log_density(size: int, point: Any, out: Any, value: Any, data: Any) -> int:
        found, gradient = compiled(numba.carray(point, size), numba.carray(data, int(data[0]))[1:])
        total = value[0] = found[()]
        for j in range(size):
            out[j] = gradient[j]
            total += gradient[j]
        # Any other number tells nutpie that the step diverged.
        return 0 if math.isfinite(total) else 3

    @numba.cfunc(numba.int64(_COUNT, _COUNT, *_REST))
    def keep(size: int, kept: int, point: Any, out: Any, data: Any) -> int:
        for j in range(size):
            out[j] = point[j]
        return 0

    return log_density, keep


class Sampler:
    """The compiled model, with one posterior's data."""

    def __init__(self, target: Target, progress: Progress) -> None:
        if first := not _callbacks.cache_info().currsize:
            progress.stage("Compiling the model")
        (log_density, keep), size = _callbacks(), target.size
        self.model = CompiledPyMCModel(
            compiled_logp_func=log_density,
            compiled_expand_func=keep,
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
            user_data=np.append(len(target.data) + 1, target.data),
            shape_info=(["point"], [slice(size)], [(size,)]),
            n_expanded=size,
            _n_dim=size,
            _shapes={"point": (size,)},
            _coords={},
            dims={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )
        self.restore, self.progress = target.restore, progress
        if first:
            # If nutpie has changed, that must show here, while the fit can still fall back.
            self(chains=1, draws=2, tune=2, seed=0)

    def __call__(self, *, chains: int, draws: int, tune: int, seed: int) -> Run:
        def report(states: list[Any]) -> None:
            self.progress.update(
                sum(each.finished_draws for each in states), chains * (draws + tune)
            )

        # A blocking call answers Ctrl-C with the draws so far, as if they were the whole run.
        running = nutpie.sample(
            self.model,
            chains=chains,
            draws=draws,
            tune=tune,
            seed=seed,
            cores=min(chains, core_count()),
            target_accept=ACCEPTANCE,
            save_warmup=False,
            progress_bar=False,
            progress_callback=report,
            blocking=False,
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        stats = {key: trace["sample_stats"][key].to_numpy() for key in STATS}
        return Run(self.restore(trace["posterior"]["point"].to_numpy()), stats)
