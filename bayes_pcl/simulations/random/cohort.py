"""Random cohorts: a registry's patients are followed, and the dose changes for how long.

Every hazard is constant, so the risk by the horizon of 1 has a closed form.
"""

from dataclasses import replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.preparing.follow_up.proxies import event, rate
from bayes_pcl.simulations.random.records import Patients, Registry
from bayes_pcl.simulations.random.traits import Traits
from bayes_pcl.simulations.simulation import Simulation

LAST_DAY = 2.0


class Cohort(Registry):
    def __init__(self, traits: Traits, rng: np.random.Generator) -> None:
        super().__init__(traits, rng)
        unit = 1 if self.levels else 0.4
        self.rival = rng.uniform(0.1, 0.4) * (traits["competing"] != "none")
        self.on_rival, self.on_loss = unit * rng.uniform(-0.7, 0.7, 2)

    def hazards(
        self, patients: Patients, doses: FloatArray | float
    ) -> tuple[FloatArray, FloatArray]:
        """Of the event, and of the one that competes with it."""
        rival = (1 + patients.frailty) * np.exp(0.3 * patients.age + self.on_rival * doses)
        return self.base * patients.risk * np.exp(self.effect * doses), self.rival * rival

    def risks(self, patients: Patients, doses: FloatArray | float) -> FloatArray:
        own, rival = self.hazards(patients, doses)
        return -np.expm1(-own - rival) * own / (own + rival)


def cohort(traits: Traits, building: np.random.Generator, rng: np.random.Generator) -> Simulation:
    design, count = Cohort(traits, building), int(traits["size"])
    patients = design.patients(rng.random((count, 4)))
    loss = 0.4 * np.exp(design.on_loss * patients.doses + 0.2 * patients.age)
    hazards = np.maximum([loss, *design.hazards(patients, patients.doses)], 1e-12)
    times = rng.exponential(1 / hazards)
    times[0] = np.minimum(times[0], LAST_DAY)
    columns = {"response": times.min(axis=0), "died": times.argmin(axis=0)}
    options = {"event": "died", "horizon": 1.0} | ({"competing": 2} if design.rival else {})
    sim = design.study(patients, columns, options, rng)
    if traits["control"] == "at the start":
        return sim
    level = 0.6 + 4 * design.clarity[1] * patients.frailty
    if traits["control"] == "a rate":
        seen = {"visits": rng.poisson(3 * level * columns["response"])}
        proxy = rate("visits", per="response")
    else:
        fall = rng.exponential(2.5 / level**2)
        seen = {"to_fall": np.minimum(fall, times[0]), "fell": 1 * (fall <= times[0])}
        proxy = event("to_fall", "fell")
    data = sim.data.drop(columns=sim.roles["outcome_proxies"]).assign(**seen)
    return replace(sim, data=data, roles=sim.roles | {"outcome_proxies": [proxy]})
