"""From a checked table to its posterior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.threads import own_threads
from bayes_pcl.indices.doubt import curvature, jackknife, linear_slopes
from bayes_pcl.indices.folds import FOLDS
from bayes_pcl.inference.complete import complete_posterior, sample_laplace
from bayes_pcl.inference.nuts import sample_nuts
from bayes_pcl.inference.posterior import Posterior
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
    rows, rng = prepared.rows, np.random.default_rng(settings.setup_seed)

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
        if any(prepared.indices):
            posterior = _with_doubt_in_indices(prepared, setup, posterior, rng)
        return replace(posterior, cautions=cautions)


def _with_doubt_in_indices(
    prepared: Prepared, setup: Setup, posterior: Posterior, rng: np.random.Generator
) -> Posterior:
    """That of the weights is measured on the working rows, and scaled down to all of them."""
    some, rows, weights = setup.working, setup.rows, posterior.outcome.weights
    z, w = (
        [own[some]] * FOLDS
        if each is None or each.versions is None
        else each.versions[some].swapaxes(0, 1)
        for each, own in zip(prepared.indices, (rows.z, rows.w), strict=True)
    )
    versions = [(z[0], 0 * w[0]), *zip(z, w, strict=True)]
    plain, *slopes = linear_slopes(setup.within[0], weights.mean(axis=0), versions)
    curved = curvature([each.values[some, 0] for each in prepared.indices if each])
    root = np.vstack(
        [
            jackknife(np.array(slopes)) * (len(some) / len(rows)) ** 0.5,
            curved * (plain - np.mean(slopes, axis=0)),
        ]
    )
    drift = rng.standard_normal((len(weights), len(root))) @ root
    return replace(posterior, identification=posterior.identification.with_slope_drift(drift))
