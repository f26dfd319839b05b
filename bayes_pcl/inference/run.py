"""How a fit was asked for, and the run that answers it."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arguments import require_choice, require_count
from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.threads import own_threads
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.inference.posterior import Posterior, complete_posterior, sample_laplace
from bayes_pcl.inference.setup import build_setup
from bayes_pcl.policy.choices import OwnDensity, fit_density
from bayes_pcl.policy.density import log_ratio
from bayes_pcl.priors import Priors

DEFAULT_TUNE = {"nuts": 200, "laplace": 20}
DEFAULT_DRAWS = 250
DEFAULT_CHAINS = 4


@dataclass(frozen=True)
class Settings:
    """What is needed, beside the data, to repeat a fit. `policy` is "own" for a user's density."""

    method: str
    random_seed: int
    draws: int
    tune: int
    chains: int
    priors: Priors
    policy: str

    @classmethod
    def of(
        cls,
        method: str,
        random_seed: int | np.random.Generator | None,
        priors: Priors,
        policy: str,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
    ) -> "Settings":
        require_choice("method", method, DEFAULT_TUNE)
        return cls(
            method=method,
            random_seed=as_seed(random_seed),
            draws=require_count("draws", DEFAULT_DRAWS if draws is None else draws, 10),
            tune=require_count("tune", DEFAULT_TUNE[method] if tune is None else tune, 1),
            chains=require_count("chains", DEFAULT_CHAINS if chains is None else chains, 1),
            priors=priors,
            policy=policy,
        )


def as_seed(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that can be recorded. None gives a fresh one."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**32))
    return require_count("random_seed", random_seed, 0)


def draw_posterior(
    prepared: Prepared, settings: Settings, own: OwnDensity | None, progress: Progress
) -> Posterior:
    rows, rng = prepared.rows, np.random.default_rng(settings.random_seed)

    def plugged(index: IntArray, rng: np.random.Generator) -> FloatArray:
        return log_ratio(
            fit_density(own or settings.policy, prepared, rng), rows.a, rows.weight, index, rng
        )

    progress.stage(f"Building the moment conditions on {len(rows):,} rows")
    sizes = {"chains": settings.chains, "draws": settings.draws, "tune": settings.tune}
    with own_threads():
        setup = build_setup(
            rows, settings.priors, None if settings.policy == "mixture" else plugged, rng
        )
        if settings.method == "nuts":
            progress.stage("Loading PyMC")
            from bayes_pcl.inference.nuts import sample_nuts

            sampled = sample_nuts(setup, **sizes, rng=rng, progress=progress)
        else:
            progress.stage("Sampling")
            sampled = sample_laplace(setup, **sizes, rng=rng)
        progress.stage("Drawing the bridges and the curve")
        posterior = complete_posterior(setup, sampled, rng)
        return replace(posterior, shifts=prepared.outcome_shifts(setup.working, rng))
