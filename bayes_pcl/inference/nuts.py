"""NUTS for the three models: quickly where they are ours, and by `pm.sample` where they are not."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.progress import Progress
from bayes_pcl.errors import warn
from bayes_pcl.inference.chains import LEAST_EFFECTIVE_DRAWS, Run, has_mixed, mixing
from bayes_pcl.inference.complete import Sampled, probe_rows
from bayes_pcl.inference.posterior import bridge_size
from bayes_pcl.inference.settings import Settings
from bayes_pcl.inference.setup import Setup

# Iterations for each draw that is kept. R-hat stays under 1.01 only if 1,000 draws are nearly
# independent, and h's blocks trade places slowly.
THINNING = {"outcome_bridge": 4, "policy": 2, "treatment_bridge": 2}
# Chains that have not mixed run again, and are thinned more, up to this many runs in all.
MOST_RUNS = 3


def sample_nuts(
    setup: Setup,
    settings: Settings,
    models: Mapping[str, Any],
    rng: np.random.Generator,
    progress: Progress,
) -> Sampled:
    """`models` holds those that the user gave."""
    sizes = {"chains": settings.chains, "tune": settings.tune}
    backend, runs = settings.nuts_sampler, {}
    quick = backend in (None, "nutpie")
    for name, thin in THINNING.items():
        if name == "policy" and setup.plugged:
            continue
        sampler = None
        if quick and name not in models:
            sampler = _compiled_sampler(setup, name, rng, progress)
            quick = sampler is not None
        progress.stage(f"Sampling the {name.replace('_', ' ')}")
        options = sizes | {"draws": thin * settings.draws}
        if sampler is None:
            from bayes_pcl.inference.standard import sample_standard

            seed = int(rng.integers(2**31))
            run = sample_standard(setup, name, models.get(name), backend, options, seed)
        else:
            run = sampler(**options, seed=int(rng.integers(2**62)))
            # A user who asks for few draws does not expect 400 effective ones.
            for _ in range(MOST_RUNS - 1):
                few = settings.chains * settings.draws < 2 * LEAST_EFFECTIVE_DRAWS
                if few or has_mixed(*mixing(_watched(setup, name, run.thinned(settings.draws)))):
                    break
                run = run.followed_by(sampler(**options, seed=int(rng.integers(2**62))))
        runs[name] = run.thinned(settings.draws)
    none = np.zeros((settings.chains, settings.draws, 0))
    return Sampled(
        runs["outcome_bridge"].parameters,
        runs["treatment_bridge"].parameters,
        runs["policy"].parameters if "policy" in runs else none,
        {name: run.stats for name, run in runs.items()},
        added={name: run.added for name, run in runs.items() if run.added},
    )


def _compiled_sampler(
    setup: Setup, name: str, rng: np.random.Generator, progress: Progress
) -> Callable[..., Run] | None:
    """The one-node models lean on private parts of PyTensor and nutpie, which may change."""
    try:
        from bayes_pcl.inference import compiled, fused

        if name == "policy":
            return compiled.Sampler(fused.policy_target(setup.policy), progress)
        problem = setup.problems[name]
        return compiled.Sampler(fused.bridge_target(problem.model, problem.mode, rng), progress)
    except Exception as error:
        warn(
            f"The quick form of the models could not be compiled ({type(error).__name__}: "
            f"{textwrap.shorten(str(error), 200)}), so this fit falls back to the standard PyMC "
            'models. The posterior is the same, but sampling takes minutes. method="laplace" '
            "compiles nothing."
        )
        return None


def _watched(setup: Setup, name: str, run: Run) -> FloatArray:
    """What a model puts in the group `posterior`."""
    draws = run.parameters
    if name == "policy":
        flat = draws.reshape(-1, draws.shape[-1])
        densities = setup.policy.log_density(flat, probe_rows(setup.policy))
        return densities.reshape(*draws.shape[:2], -1)
    return np.exp(draws) if name == "outcome_bridge" else bridge_size(draws)[..., None]
