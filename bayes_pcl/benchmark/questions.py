"""The answers that follow the curve, each beside its true value."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.fit import ProximalFit
from bayes_pcl.simulations import Simulation, simulate

Answers = dict[str, tuple[pd.DataFrame, FloatArray]]


def score_questions(fit: ProximalFit, sim: Simulation, design: str) -> Answers:
    grid, truth = sim.grid, sim.truth()
    high, low = grid[3 * len(grid) // 4], grid[len(grid) // 4]
    answers = {"contrast": (fit.contrast(high, low).summary(), sim.truth([high]) - sim.truth(low))}
    if sim.subgroup is not None:
        population, curve = sim.subgroup
        answers["subgroup"] = (
            fit.dose_response(grid, population=population).summary(),
            curve(grid),
        )
    if sim.treated is not None:
        population, curve = sim.treated
        effect = fit.contrast(high, low, population=population)
        answers["treated"] = (effect.summary(), np.diff(curve(np.array([low, high]))))
    if design in ("binary-outcome", "count-outcome"):
        ratio = fit.contrast(high, low, scale="ratio").summary()
        answers["ratio"] = (ratio, sim.truth([high]) / sim.truth(low))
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
