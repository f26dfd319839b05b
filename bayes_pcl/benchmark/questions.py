"""The answers that follow the curve, each beside its true value."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.simulations import Simulation, simulate

Answers = dict[str, tuple[pd.DataFrame, FloatArray]]


# A shift moves everyone by this share of the distance between the contrast's doses.
SHIFT = 0.25


def contrasted(sim: Simulation) -> tuple[float, float]:
    """The doses a quarter of the way from each end of the grid. Under a long tail, of the rows."""
    if "tail" in sim.traits and sim.crowd is not None:
        low, high = np.quantile(sim.crowd.doses[sim.crowd.doses > 0], [0.25, 0.75])
        return high, low
    return sim.grid[3 * len(sim.grid) // 4], sim.grid[len(sim.grid) // 4]


def score_questions(fit: ProximalFit, prepared: Prepared, sim: Simulation, design: str) -> Answers:
    grid, truth, (high, low) = sim.grid, sim.truth(), contrasted(sim)
    answers = {"contrast": (fit.contrast(high, low).summary(), sim.truth([high]) - sim.truth(low))}
    if sim.subgroup is not None:
        population, curve = sim.subgroup
        answers["subgroup"] = (
            fit.dose_response(grid, population=population).summary(),
            curve(grid),
        )
        if sim.crowd is not None:
            rows = sim.data[sim.data["sex"] == population["sex"]].drop(columns="response").dropna()
            # A proxy that rests on the fit's model of censoring cannot be made for new rows.
            with suppress(InputError):
                new = fit.dose_response(grid, population=rows)
                answers["new rows"] = (new.summary(), curve(grid))
    if sim.treated is not None:
        population, curve = sim.treated
        effect = fit.contrast(high, low, population=population)
        answers["treated"] = (effect.summary(), np.diff(curve(np.array([low, high]))))
    if prepared.frame[sim.roles["outcome"]].min() >= 0 and truth.min() > 0:
        # A ratio is refused where the reference's mean may be 0.
        with suppress(InputError):
            ratio = fit.contrast(high, low, scale="ratio").summary()
            answers["ratio"] = (ratio, sim.truth([high]) / sim.truth(low))
    if sim.crowd is not None and prepared.treatment.joined:
        answers |= _own_dose_questions(fit, prepared.treatment, sim, SHIFT * (high - low))
    if design == "hump":
        answers |= _hump_questions(fit, sim)
    if design == "linear":
        # The curve rises throughout, so a band that covers gives that a probability above 2.5%.
        chance = fit.monotonicity(grid).rising
        row = {"mean": chance, "lower": float(chance > 0.975), "upper": float(chance > 0.025)}
        answers["rises throughout"] = (pd.DataFrame([row | {"supported": True}]), np.ones(1))
    if len(grid) > 10 and design in ("hump", "linear", "cosine"):
        slopes = (sim.truth(grid + 1e-5) - sim.truth(grid - 1e-5)) / 2e-5
        answers["slope"] = (fit.slope(grid).summary(), slopes)
        relative = fit.dose_response(grid, reference=0).summary()
        answers["relative curve"] = (relative, truth - sim.truth(0))
    return answers


def _own_dose_questions(
    fit: ProximalFit, treatment: Treatment, sim: Simulation, amount: float
) -> Answers:
    crowd = sim.crowd
    assert crowd is not None
    # Rows at a spike have no slope, and whole numbers move by whole steps.
    doses, whole = crowd.doses, bool((crowd.doses % 1 == 0).all())
    moving = doses[~treatment.apart(doses)]
    at, amount = np.quantile(moving, (np.arange(100) + 0.5) / 100), 1.0 if whole else amount
    slope = (sim.truth(at + 1e-7) - sim.truth(at - 1e-7 * (at > 0))) / (1e-7 + 1e-7 * (at > 0))
    change = crowd.mean(doses + amount) - crowd.mean(doses)
    return {
        "average slope": (fit.average_slope().summary(), slope.mean(keepdims=True)),
        "shift": (fit.shift(amount).summary(), np.array([change])),
    }


def _hump_questions(fit: ProximalFit, sim: Simulation) -> Answers:
    """In `hump`, E[Y(a) | x1] = truth(a) + a (x1 - 0.5) / 2, and the confounder only adds."""
    grid, crowd = sim.grid, simulate("hump", 200_000, 1).data
    a, tilt = crowd["dose"].to_numpy(), (crowd["x1"].to_numpy() - 0.5) / 2

    def change(after: FloatArray) -> FloatArray:
        return (sim.truth(after) - sim.truth(a) + (after - a) * tilt).mean(keepdims=True)

    slope = (sim.truth(a + 1e-5) - sim.truth(a - 1e-5)).mean(keepdims=True) / 2e-5
    new_rows = crowd[crowd["x1"] == 0].head(5000)
    return {
        "average slope": (fit.average_slope().summary(), slope),
        "best dose": (fit.best_dose(grid).summary(), np.array([0.5])),
        "threshold dose": (fit.threshold_dose(1, grid).summary(), 0.5 - np.sqrt(np.log([4]))),
        "shift by an amount": (fit.shift(0.5).summary(), change(a + 0.5)),
        "shift by a factor": (fit.shift(factor=0.5).summary(), change(a * 0.5)),
        "subgroup": (
            fit.dose_response(grid, population={"x1": 1}).summary(),
            sim.truth() + grid / 4,
        ),
        "new rows": (
            fit.dose_response(grid, population=new_rows).summary(),
            sim.truth() - grid / 4,
        ),
    }
