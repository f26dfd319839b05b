"""Sampling the PyMC models with nutpie, compiling each kind of model once in a process."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie

from bayes_pcl.arrays import FloatArray
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference.posterior import Sampled
from bayes_pcl.inference.pymc_models import bridge_data, bridge_model, policy_data, policy_model
from bayes_pcl.inference.setup import Setup
from bayes_pcl.parallel import core_count
from bayes_pcl.progress import Progress

COMPILED_BLOCKS = 20
STATS = ("diverging", "energy", "logp", "n_steps", "step_size", "depth")

_compiled: dict[tuple[Any, ...], Any] = {}


class _Runner:
    def __init__(
        self, chains: int, draws: int, tune: int, rng: np.random.Generator, progress: Progress
    ) -> None:
        self.settings = {"chains": chains, "draws": draws, "tune": tune}
        self.rng, self.progress = rng, progress
        self.stats: dict[str, dict[str, np.ndarray]] = {}

    def compiled(self, key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
        if key not in _compiled:
            self.progress.stage(f"Compiling the {key[0]} model")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _compiled[key] = nutpie.compile_pymc_model(build(), freeze_model=False)
        return _compiled[key]

    def sample(self, name: str, compiled: Any, start: FloatArray, **options: Any) -> Any:
        self.progress.stage(f"Sampling the {name.replace('_', ' ')}")

        def report(chains: list[Any]) -> None:
            done = sum(chain.finished_draws for chain in chains)
            self.progress.update(done, sum(chain.total_draws for chain in chains))

        seed = int(self.rng.integers(2**62))
        # A blocking call answers Ctrl-C with the draws so far, as if they were the whole run.
        running = nutpie.sample(
            _starting_near(compiled, start),
            **self.settings,
            **options,
            cores=min(self.settings["chains"], core_count()),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            progress_callback=report,
            blocking=False,
        )
        try:
            trace = running.wait()
        except BaseException:
            running.cancel()
            raise
        stats = trace["sample_stats"]
        self.stats[name] = {key: stats[key].to_numpy() for key in STATS if key in stats}
        return trace["posterior"]

    def bridge(self, name: str, model: MomentModel, mode: FloatArray) -> FloatArray:
        count = model.amplitude_count
        blocks = max(count, COMPILED_BLOCKS)
        names = [str(index) for index in range(blocks)]
        compiled = self.compiled(("bridge", blocks), lambda: bridge_model(model, names))
        start = np.append(mode, np.full(blocks - count, np.log(model.priors.amplitude)))
        trace = self.sample(
            name, compiled.with_data(**bridge_data(model, blocks)), start, target_accept=0.85
        )
        return trace["log_amplitude"].to_numpy()[..., :count]


def _starting_near(compiled: Any, start: FloatArray) -> Any:
    """The compiled model remembers the first table's starting point, so give it this one's."""

    def initial_point(seed: int) -> FloatArray:
        return start + np.random.default_rng(seed).uniform(-0.2, 0.2, len(start))

    return dataclasses.replace(compiled, initial_point_func=initial_point)


def sample_nuts(
    setup: Setup,
    *,
    chains: int,
    draws: int,
    tune: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Sampled:
    runner = _Runner(chains, draws, tune, rng, progress)
    outcome = runner.bridge("outcome_bridge", setup.outcome.model, setup.outcome.mode)
    policy, parameters = setup.policy, np.zeros((chains, draws, 0))
    if not setup.plugged:
        key = ("policy", type(policy), *(term.mean.shape for term in policy.terms))
        compiled = runner.compiled(key, lambda: policy_model(policy))
        trace = runner.sample("policy", compiled.with_data(**policy_data(policy)), policy.mode)
        parts = [trace[term.name].to_numpy().reshape(chains, draws, -1) for term in policy.terms]
        parameters = np.concatenate(parts, axis=-1)
    treatment = runner.bridge("treatment_bridge", setup.treatment.model, setup.treatment.mode)
    return Sampled(outcome, treatment, parameters, runner.stats)
