"""From a checked table to its posterior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.threads import own_threads
from bayes_pcl.bridge.cases import damped
from bayes_pcl.inference.complete import complete_posterior, sample_laplace
from bayes_pcl.inference.nuts import sample_nuts
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.proxy_doubt import with_doubt_in_proxies
from bayes_pcl.inference.settings import Settings
from bayes_pcl.inference.setup import Setup, build_setup
from bayes_pcl.notes import Notes
from bayes_pcl.policy.choices import OwnDensity, fit_density
from bayes_pcl.policy.density import log_ratio
from bayes_pcl.preparing.prepared import Prepared


def set_up(
    prepared: Prepared, settings: Settings, own: OwnDensity | None
) -> tuple[Setup, np.random.Generator]:
    """The three models, and the generator as making them has left it."""
    rows, rng = damped(prepared.rows), np.random.default_rng(settings.setup_seed)

    def plugged(index: IntArray, rng: np.random.Generator) -> FloatArray:
        density = fit_density(own or settings.policy, prepared, settings.policy_generator())
        return log_ratio(density, rows.a, rows.weight, index, rng)

    with own_threads():
        policy = None if settings.policy == "mixture" else plugged
        return build_setup(rows, settings.priors, policy, rng), rng


def draw_posterior(
    prepared: Prepared,
    settings: Settings,
    own: OwnDensity | None,
    models: Mapping[str, Any],
    progress: Progress,
) -> Posterior:
    progress.stage(f"Building the moment conditions on {len(prepared.frame):,} rows")
    setup, rng = set_up(prepared, settings, own)
    if settings.models_seed is not None:
        rng = np.random.default_rng([settings.random_seed, settings.models_seed])
    cautions: Notes = ()
    with own_threads():
        if models:
            from bayes_pcl.inference.edited import vet_models

            cautions = vet_models(models, setup)
        if settings.method == "nuts":
            progress.stage("Loading PyMC")
            sampled = sample_nuts(setup, settings, models, rng, progress)
        else:
            progress.stage("Sampling")
            sizes = {"chains": settings.chains, "draws": settings.draws, "tune": settings.tune}
            sampled = sample_laplace(setup, **sizes, rng=rng)
        progress.stage("Drawing the bridges and the curve")
        posterior = complete_posterior(setup, sampled, rng)
        if any(prepared.indices) or prepared.sorted:
            posterior = with_doubt_in_proxies(prepared, setup, posterior, rng)
        return replace(posterior, cautions=cautions)
