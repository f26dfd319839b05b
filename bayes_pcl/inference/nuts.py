"""Sampling the PyMC models with nutpie, compiling each kind of model once in a process."""

import dataclasses
import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import nutpie
import pytensor

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.parallel import core_count
from bayes_pcl.base.progress import Progress
from bayes_pcl.bridge.moments import MomentProblem
from bayes_pcl.inference import fused
from bayes_pcl.inference.posterior import Sampled
from bayes_pcl.inference.setup import Setup

COMPILED_BLOCKS = 19
STATS = ("diverging", "energy", "logp", "n_steps", "step_size", "depth")

_compiled: dict[tuple[str, int], Any] = {}


@contextmanager
def _compiling() -> Iterator[None]:
    # Numba makes millions of short-lived objects, and collecting them slows it down.
    collecting = gc.isenabled()
    gc.disable()
    try:
        # With fast maths, cached and fresh code round differently, and one seed has two answers.
        with warnings.catch_warnings(), pytensor.config.change_flags(numba__fastmath=False):
            warnings.simplefilter("ignore")
            yield
    finally:
        if collecting:
            gc.enable()


def _compile(kind: str, size: int, build: Callable[[], Any], progress: Progress) -> Any:
    if (kind, size) not in _compiled:
        progress.stage(f"Compiling the {kind} model")
        with _compiling():
            _compiled[kind, size] = nutpie.compile_pymc_model(build(), freeze_model=False)
    return _compiled[kind, size]


def _for_table(compiled: Any, data: dict[str, FloatArray], start: FloatArray) -> Any:
    def initial_point(seed: int) -> FloatArray:
        return start + np.random.default_rng(seed).uniform(-0.2, 0.2, len(start)) * data["prior"][1]

    # The compiled model would otherwise start where the first table's prior was.
    return dataclasses.replace(compiled.with_data(**data), initial_point_func=initial_point)


def _run(compiled: Any, progress: Progress, **options: Any) -> Any:
    def report(chains: list[Any]) -> None:
        done = sum(chain.finished_draws for chain in chains)
        progress.update(done, sum(chain.total_draws for chain in chains))

    # A blocking call answers Ctrl-C with the draws so far, as if they were the whole run.
    running = nutpie.sample(
        compiled,
        **options,
        cores=min(options["chains"], core_count()),
        target_accept=0.88,
        save_warmup=False,
        progress_bar=False,
        progress_callback=report,
        blocking=False,
    )
    try:
        return running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise


def sample_nuts(
    setup: Setup,
    *,
    chains: int,
    draws: int,
    tune: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Sampled:
    stats = {}

    def sample(name: str, compiled: Any, thin: int) -> FloatArray:
        progress.stage(f"Sampling the {name.replace('_', ' ')}")
        seed = int(rng.integers(2**62))
        trace = _run(compiled, progress, chains=chains, draws=thin * draws, tune=tune, seed=seed)
        every = {key: trace["sample_stats"][key].to_numpy() for key in STATS}
        stats[name] = {key: values[:, ::thin].copy() for key, values in every.items()}
        stats[name]["diverging"] = every["diverging"].reshape(chains, draws, thin).any(axis=2)
        return trace["posterior"]["parameters"].to_numpy()[:, ::thin]

    def bridge(name: str, problem: MomentProblem, thin: int) -> FloatArray:
        count = len(problem.mode)
        data = fused.bridge_data(problem.model, max(count, COMPILED_BLOCKS))
        start = np.append(problem.mode, data["prior"][0, count:])
        compiled = _compile("bridge", len(start), lambda: fused.bridge_model(data), progress)
        return sample(name, _for_table(compiled, data, start), thin)[..., :count]

    # Blocks that can stand in for each other trade places slowly, so the bridges are thinned.
    outcome = bridge("outcome_bridge", setup.outcome, thin=2)
    policy, parameters = setup.policy, np.zeros((chains, draws, 0))
    if not setup.plugged:
        compiled = _compile(
            policy.kind, len(policy.mode), lambda: fused.policy_model(policy), progress
        )
        compiled = _for_table(compiled, fused.policy_data(policy), policy.mode)
        parameters = sample("policy", compiled, thin=1)
    return Sampled(outcome, bridge("treatment_bridge", setup.treatment, thin=3), parameters, stats)
