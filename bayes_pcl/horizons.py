"""Risk against time: the same model, fitted at several horizons."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import as_numbers
from bayes_pcl.base.progress import Progress
from bayes_pcl.errors import InputError
from bayes_pcl.fit import fit_prepared
from bayes_pcl.model import ProximalModel
from bayes_pcl.options import documented
from bayes_pcl.results.question import Question
from bayes_pcl.results.risk_curves import SurvivalCurves


@documented
def survival_curves(
    model: ProximalModel,
    doses: Any,
    horizons: Iterable[Any],
    *,
    method: str = "laplace",
    random_seed: int | np.random.Generator | None = 0,
    population: Any = None,
    estimator: str = "pkdr",
    shape: str | None = None,
    progressbar: bool = True,
) -> SurvivalCurves:
    """The risk by each horizon at each dose, from one fit for each horizon.

    Args:
        model: One with an `event`. Its own horizon and measure give way to these.
        method: "laplace" or "nuts".
        doses: Each gets a curve against time.
        horizons: The times.

    Examples:
        >>> cohort = pcl.simulate("survival", 400)
        >>> model = pcl.ProximalModel(cohort.data, **cohort.roles)
        >>> len(pcl.survival_curves(model, [0, 1], [0.25, 0.5], progressbar=False).table())
        4
    """
    if not isinstance(model, ProximalModel) or model.prepared.roles.event is None:
        raise InputError("survival_curves needs a ProximalModel with event and horizon.")
    question = Question.of(locals())
    times = as_numbers(horizons)
    if not times:
        raise InputError("horizons must hold at least one time.")
    grid, (settings, own) = model.prepared.grid(doses), model.settings(method, random_seed)
    # Every horizon is checked before any is fitted.
    options = (replace(model.options, horizon=time, measure="risk") for time in times)
    studies = {s.outcome.facts["horizon"]: s for s in map(model.prepared.with_outcome, options)}
    curves = {}
    with Progress(progressbar) as progress:
        progress.stage(f"Fitting {len(studies)} horizons")
        for time in sorted(studies):
            fit = fit_prepared(studies[time], settings, own)
            curves[time] = fit.fitted.answer(replace(question, doses=grid))
            progress.update(len(curves), len(studies), log=True)
    cautions = (
        caution.reworded(f"By {curve.outcome.wording.say(time)}: {caution}")
        for time, curve in curves.items()
        for caution in curve.cautions
    )
    asked = replace(curves[max(curves)].question, quantity="risk against time")
    return SurvivalCurves(curves, cautions=tuple(cautions), question=asked)
