"""Random panels in which firms take up a treatment at different times, and then keep it."""

import numpy as np
import pandas as pd
from scipy import signal

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.preparing.derived.since import since
from bayes_pcl.simulations.random.traits import Traits
from bayes_pcl.simulations.simulation import Crowd, Simulation

YEARS, SHOWN = 10, 6
NEVER = {"none": 0.0, "a tenth": 0.1, "a third": 1 / 3}
# The effect's jump on adoption, its growth in each period, and its slow approach to a limit.
CURVES = {"flat": (0, 0, 0), "step": (1, 0, 0), "line": (0, 0.4, 0), "saturating": (0, 0, 1.8)}


def staggered_panel(
    traits: Traits, building: np.random.Generator, rng: np.random.Generator
) -> Simulation:
    """A shock that lasts a few years both hastens adoption and moves the outcome."""
    firms, memory = max(int(traits["size"]) // YEARS, 5), building.uniform(0.3, 0.8)
    jump, growth, limit = building.choice([-1, 1]) * np.array(CURVES[traits["curve"]])
    harm, blur = building.uniform(0.6, 1.3) * building.choice([-1, 1]), building.uniform(0.4, 0.8)
    trend = building.normal(size=YEARS).cumsum() / 3

    def truth(doses: FloatArray) -> FloatArray:
        return trend.mean() + jump * (doses > 0) + growth * doses - limit * np.expm1(-doses / 2.5)

    level, (shocks, push, noise, z, w) = (
        rng.normal(size=(firms, 1)),
        rng.normal(size=(5, firms, YEARS)),
    )
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    u, year = signal.lfilter([1], [1, -memory], shocks), np.arange(YEARS)
    ready = (0.7 * u + 0.3 * level + push + 0.12 * year > 1.7) & (year > 0)
    ready &= rng.random((firms, 1)) >= NEVER[traits["never"]]
    adopted = np.where(ready.any(axis=1), ready.argmax(axis=1), np.nan)[:, None]
    doses = np.nan_to_num(np.maximum(year - adopted + 1, 0))
    columns = {
        "firm": np.arange(firms)[:, None],
        "year": 2000 + year,
        "adopted": 2000 + adopted,
        "dose": doses,
        "response": truth(doses) + trend - trend.mean() + level + harm * u + 0.8 * noise,
        "z1": u + blur * z,
        "w1": u + blur * w,
    }
    data = pd.DataFrame({k: np.broadcast_to(v, u.shape).flatten() for k, v in columns.items()})
    roles = {
        "treatment": since("adopted"),
        "outcome": "response",
        "treatment_proxies": ["z1"],
        "outcome_proxies": ["w1"],
        "cluster": "firm",
        "time": "year",
        "fixed_effects": ["firm", "year"],
    }
    crowd = Crowd(doses.ravel(), lambda own: float(truth(own).mean()), float(np.sign(harm)))
    return Simulation(data, roles, np.arange(SHOWN + 1.0), truth, traits, crowd=crowd)
