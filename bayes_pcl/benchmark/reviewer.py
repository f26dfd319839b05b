"""The questions that a reviewer asks next, each beside its true answer."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.benchmark.questions import Answers, contrasted
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.questions.shapes import DEGREES, SIGNS, Shape
from bayes_pcl.results.null_tests import LEVEL
from bayes_pcl.sensitivity.invalid import LEAST_PROXIES, invalid_proxies
from bayes_pcl.simulations import Simulation

# A true curve has a shape if it strays from it by under this share of its range.
CLOSE = 0.02
# The effect along a covariate is scored at these quantiles, against a local line of this width.
QUANTILES, WIDTH = np.linspace(0.05, 0.95, 10), 0.12

Rates = dict[str, float]


def score_shapes(fit: Any, first: ProximalFit, sim: Simulation) -> tuple[Answers, Rates]:
    """`fit` may pool several, of which `first` is one."""
    flat = Shape.of("flat", first.fitted.prepared, None)
    true, holds, (high, low) = sim.truth(flat.knots), {}, contrasted(sim)
    rejected = first.shape_test().table()["p_value"].dropna() < LEVEL
    for name in (*DEGREES, *SIGNS):
        shape = replace(flat, name=name)
        own = shape.projected(sim.truth(shape.needs(flat.knots))[None], flat.knots)
        holds[name] = np.abs(own - true).max() <= CLOSE * np.ptp(true) + 1e-9
    rates = {
        f"{'true' if holds[name] else 'false'} shape: {name}": float(verdict)
        for name, verdict in rejected.items()
    }
    declared = [name for name in ("linear", *SIGNS) if name in rejected and holds[name]]
    change = sim.truth([high]) - sim.truth(low)
    names = {
        name: "declared line" if name == "linear" else "declared direction" for name in declared
    }
    return {
        said: (fit.contrast(high, low, shape=name).summary(), change)
        for said, name in {said: name for name, said in names.items()}.items()
    }, rates


def score_effect_by(fit: Any, sim: Simulation) -> tuple[Answers, Rates]:
    if sim.crowd is None or sim.crowd.along is None:
        return {}, {}
    (name, values, mean), (high, low) = sim.crowd.along, contrasted(sim)
    grid, upper, lower = np.quantile(values, QUANTILES), mean(high), mean(low)
    result = fit.effect_by(name, high, low, grid)
    true = [_along(values, each, grid) for each in (upper, lower)]
    answers = {"effect by": (result.summary(), true[0] - true[1])}
    if min(each.min() for each in true) > 0 and lower.min() >= 0:
        with suppress(InputError):
            ratio = fit.effect_by(name, high, low, grid, "ratio")
            answers["effect by, as a ratio"] = (ratio.summary(), true[0] / true[1])
    if np.ptp(upper - lower) > 1e-9:
        return answers, {}
    by_sex = fit.effect_by("sex", high, low).differs
    return answers, {"no change by a number": result.differs, "no change by a category": by_sex}


def _along(values: FloatArray, means: FloatArray, grid: FloatArray) -> FloatArray:
    weights = np.exp(-0.25 * ((values - grid[:, None]) / (WIDTH * values.std())) ** 2)
    return np.array(
        [np.polyfit(values - v, means, 2, w=w)[-1] for v, w in zip(grid, weights, strict=True)]
    )


def score_validity(fit: ProximalFit, sim: Simulation) -> tuple[Answers, Rates]:
    if len(fit.fitted.prepared.z) < LEAST_PROXIES:
        return {}, {}
    high, low = contrasted(sim)
    try:
        with ThreadPoolExecutor(1) as here:
            study = invalid_proxies(fit, (high, low), executor=here, progressbar=False)
    except InputError:
        return {}, {"invalid_proxies refuses": 1.0}
    assert study.effect is not None
    answer = study.effect.summary(), sim.truth([high]) - sim.truth(low)
    rates = {"wrong proxies named": float(study.invalid != sim.invalid)}
    return {"without invalid proxies": answer}, rates | {"invalid_proxies refuses": 0.0}


def score_roles(fit: ProximalFit, sim: Simulation) -> tuple[Answers, Rates]:
    """Whether any candidate was put on a side where it is invalid."""
    if "proxies" not in sim.roles:
        return {}, {}
    roles = fit.fitted.prepared.roles
    wrong = any(
        (pushes and name in roles.outcome_proxies) or (acts and name in roles.treatment_proxies)
        for name, (pushes, acts) in sim.links.items()
    )
    return {}, {"a candidate on a wrong side": wrong}
