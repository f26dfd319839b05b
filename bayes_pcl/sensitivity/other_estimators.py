"""Whether the finding survives another estimator."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import as_names
from bayes_pcl.baselines.registry import check_baseline, estimate_prepared
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.options import documented
from bayes_pcl.populations.choose import is_table, subgroup
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.shapes import Shape
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import compare, run_variants, studied_curve


@documented
def estimators(
    fit: ProximalFit,
    methods: str | Sequence[str] = ("2sls", "rkhs-pkdr", "pmmr", "kpv"),
    grid: Any = None,
    *,
    population: Any = None,
    question: Any = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """The named baselines' curves, on the fit's rows and over its band.

    For a subgroup of the covariates, each is fitted to those rows alone.

    Args:
        methods: Names of baselines, as `baselines.estimate` lists them.

    Examples:
        >>> ax = pcl.sensitivity.estimators(fit, "2sls", progressbar=False).plot()
    """
    names = as_names(methods, "methods")
    if not names:
        raise InputError("methods must name at least one baseline.")
    for name in names:
        check_baseline(name)
    base = studied_curve(fit, grid, population, question)
    prepared, asked = fit.fitted.prepared, base.question
    options = {}
    if is_table(asked.population):
        raise InputError("The baselines cannot take new rows as population. Give a subgroup.")
    if not asked.whom.is_everyone:
        chosen = subgroup(prepared, asked.population)
        prepared, dosed = prepared.take(np.flatnonzero(chosen.among)), chosen.dosed[chosen.among]
        options = {} if dosed.all() else {"population": dosed}
    given = prepared, asked, fit.fitted.ask(asked).shape, fit.settings.random_seed, options
    tasks = {name: partial(_estimate, name, *given) for name in names}
    return compare("estimators", "the estimator", base, run_variants(tasks, executor, progressbar))


def _estimate(
    name: str,
    prepared: Prepared,
    question: Question,
    shape: Shape | None,
    seed: int,
    options: dict[str, Any],
) -> pd.DataFrame:
    reference = question.reference
    doses = question.doses if reference is None else np.append(question.doses, reference)
    needed = doses if shape is None else shape.needs(doses)
    means = estimate_prepared(name, prepared, needed, seed, **options)["mean"].to_numpy()
    means = means if shape is None else shape.projected(means[None], doses)[0]
    if reference is not None:
        means = prepared.outcome.odds(means) if question.scale == "odds" else means
        means = means[:-1] / means[-1] if question.is_ratio else means[:-1] - means[-1]
    return pd.DataFrame({"treatment": question.doses, "mean": means})
