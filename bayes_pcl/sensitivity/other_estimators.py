"""Whether the finding survives another estimator."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from bayes_pcl.base.arguments import as_names
from bayes_pcl.baselines.registry import check_baseline, estimate_prepared
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import compare, require_fit, run_variants


def estimators(
    fit: ProximalFit,
    methods: str | Sequence[str] = ("2sls", "rkhs-pkdr", "pmmr", "kpv"),
    grid: Any = None,
    *,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """The named baselines' curves, on the fit's rows and over its band."""
    require_fit(fit)
    names = as_names(methods, "methods")
    if not names:
        raise InputError("methods must name at least one baseline.")
    for name in names:
        check_baseline(name)
    base, seed = fit.dose_response(grid), fit.settings.random_seed
    tasks = {
        name: partial(estimate_prepared, name, fit.fitted.prepared, base.grid, seed)
        for name in names
    }
    variants = run_variants(tasks, executor, progressbar)
    return compare("estimators", "the estimator", base, variants)
