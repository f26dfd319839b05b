"""Coverage with each allowance and without it, in studies that have the fault which it is for.

python -m bayes_pcl.benchmark.allowances [--seeds N] [--first-seed N]
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.parallel import Failure, run_tasks
from bayes_pcl.base.progress import Progress
from bayes_pcl.benchmark.questions import contrasted
from bayes_pcl.benchmark.scoring import score_curve
from bayes_pcl.fit import ProximalFit
from bayes_pcl.inference import proxy_doubt
from bayes_pcl.inference.posterior import Omitted, Posterior
from bayes_pcl.model import ProximalModel
from bayes_pcl.priors import Priors
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.simulations import Simulation, random_study, simulate
from bayes_pcl.simulations.codes import many_codes
from bayes_pcl.simulations.pools import faint_pool
from bayes_pcl.simulations.simulation import from_columns

Answer = tuple[pd.DataFrame, FloatArray]
PLAIN = {
    "grouping": "none",
    "series": "none",
    "weights": "none",
    "gaps": "none",
    "outcome": "normal",
}
FAR = 5.0  # In standard deviations of the covariate.


def _curve(fit: ProximalFit, sim: Simulation) -> Answer:
    return fit.dose_response(sim.grid).summary(), sim.truth()


def _contrast(fit: ProximalFit, sim: Simulation) -> Answer:
    high, low = contrasted(sim)
    return fit.contrast(high, low).summary(), sim.truth([high]) - sim.truth(low)


def _women(fit: ProximalFit, sim: Simulation) -> Answer:
    assert sim.subgroup is not None
    rows = sim.data[sim.data["sex"] == "F"].drop(columns="response")
    return fit.dose_response(sim.grid, population=rows).summary(), sim.subgroup[1](sim.grid)


def _far_rows(fit: ProximalFit, sim: Simulation) -> Answer:
    rows = sim.data.drop(columns="response").assign(x1=FAR)
    return fit.dose_response(sim.grid, population=rows).summary(), sim.truth() + _bend(FAR)


def _bend(x: Any) -> Any:
    """It is straight over the fitted rows, and level beyond them."""
    return np.minimum(x, 2.5)


def _bent(rng: np.random.Generator) -> Simulation:
    u, x, push, noise, z, w = rng.normal(size=(6, 1000))
    a = 0.7 * u + push
    y = 0.5 * a + u + _bend(x) + noise
    return from_columns(a, y, u + z, u + w, x, doses=(-2, 2), truth=lambda grid: 0.5 * grid)


def _stiff(rng: np.random.Generator) -> Simulation:
    """The prior leaves h no room to follow the hump, and the correction mends only part of that."""
    sim = simulate("hump", 1000, int(rng.integers(2**31)))
    return replace(sim, roles=sim.roles | {"priors": Priors(amplitude=1e-4, amplitude_spread=0.1)})


def _named(design: str, rng: np.random.Generator) -> Simulation:
    return simulate(design, 1000, int(rng.integers(2**31)))


def _random(n: int, **traits: str) -> Callable[[np.random.Generator], Simulation]:
    return lambda rng: random_study(n, rng, **PLAIN | traits)


@dataclass(frozen=True)
class Trial:
    """`allowance` is one of the band's, or a cause of drift. None is that for weak proxies."""

    allowance: Omitted | str | None
    study: Callable[[np.random.Generator], Simulation]
    question: Callable[[ProximalFit, Simulation], Answer]

    def without(self, posterior: Posterior) -> Posterior:
        if isinstance(self.allowance, Omitted):
            return replace(posterior, omitted=self.allowance)
        own = posterior.identification
        part = own.drift if self.allowance is None else own.further.get(self.allowance, 0)
        return replace(posterior, identification=replace(own, drift=own.drift - part))


TRIALS = {
    "weak proxies": Trial(None, partial(_named, "noise-z"), _contrast),
    "the indices' weights": Trial(proxy_doubt.WEIGHTS, partial(many_codes, 4000), _contrast),
    "a skewed index": Trial(proxy_doubt.CURVE, partial(many_codes, 10_000, odds=True), _contrast),
    "the roles of candidates": Trial(proxy_doubt.ROLES, partial(faint_pool, 3000), _contrast),
    "poor overlap": Trial(Omitted.OVERLAP, partial(_named, "demand"), _curve),
    "POR and PKDR disagree": Trial(Omitted.DISAGREEMENT, _stiff, _curve),
    "few units": Trial(Omitted.FEW_UNITS, _random(1000, series="0.98"), _curve),
    "levels": Trial(Omitted.LEVELS, _random(400, dose="three levels", covariates="many"), _curve),
    "another mix of covariates": Trial(
        Omitted.MIX, _random(1000, covariates="many", modifier="sex"), _women
    ),
    "strange new rows": Trial(Omitted.STRANGE, _bent, _far_rows),
}


def measure(name: str, seed: int) -> dict[str, float]:
    trial, found = TRIALS[name], dict[str, float]()
    sim = trial.study(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = ProximalModel(sim.data, **sim.roles).fit("laplace", seed + 1_000_000, False)
        own = fit.fitted
        bare = Fitted.of(own.prepared, trial.without(own.posterior), own.settings, own.versions)
        for label, each in (("with", fit), ("without", ProximalFit(bare))):
            scores = score_curve(*trial.question(each, sim))
            found |= {f"{key} {label}": scores[key] for key in ("coverage", "width")}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with Progress(False) as progress:
        for name in TRIALS:
            tasks = {seed: partial(measure, name, seed) for seed in seeds}
            runs = [each for _, each in run_tasks(tasks, None, progress)]
            if failed := [each.message for each in runs if isinstance(each, Failure)]:
                raise SystemExit(f"{name}: {failed[0]}")
            means = pd.DataFrame(runs).mean().items()
            print(f"{name}:", ", ".join(f"{key} {value:.3g}" for key, value in means), flush=True)


if __name__ == "__main__":
    main()
