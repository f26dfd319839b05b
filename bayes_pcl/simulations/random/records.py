"""Random health records: a frailty multiplies a rare risk, and codes, counts or tests show it.

Each proxy's mean is linear in the frailty, so h is exp(b a + g'x) (c0 + c1 w), and c0 may be
negative. A registry holds everyone. A case-control sample holds every case and a few controls.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.random.lists import coded
from bayes_pcl.simulations.random.traits import Traits
from bayes_pcl.simulations.simulation import Crowd, Simulation

POINTS = 2**15
TOLD = {"registry": "gmm", "case-control": "2sls"}
RISKS = {"case-control": (0.005, 0.1), "registry": (0.015, 0.08), "cohort": (0.06, 0.25)}


@dataclass(frozen=True)
class Patients:
    """`risk` is at a dose of 0, up to a common factor."""

    age: FloatArray
    sex: FloatArray
    frailty: FloatArray
    doses: FloatArray
    risk: FloatArray


class Registry:
    """One design's coefficients."""

    def __init__(self, traits: Traits, rng: np.random.Generator) -> None:
        self.traits, self.levels = traits, traits["dose"] == "two levels"
        self.harm, self.pull = rng.uniform(2, 6), rng.uniform(1, 2) * rng.choice([1, 1, -1])
        self.slopes, self.uptake = rng.uniform(-0.3, 0.3, 2), rng.uniform(-1.2, 0)
        self.effect = rng.uniform(-0.7, 0.7) * (1 if self.levels else 0.4)
        self.clarity = rng.uniform(0.35, 0.6, 2)
        limits = RISKS[traits["family"]]
        self.prevalence = float(np.exp(rng.uniform(*np.log(limits))))
        self.crowd = self.patients(stats.qmc.Sobol(4, rng=rng).random(POINTS))
        self.base = (
            self.prevalence / (self.crowd.risk * np.exp(self.effect * self.crowd.doses)).mean()
        )

    def patients(self, uniform: FloatArray) -> Patients:
        normal = special.ndtri(uniform.clip(1e-4, 1 - 1e-4))
        age, sex = normal[:, 0], (uniform[:, 1] < 0.4).astype(float)
        frailty = (uniform[:, 2] < special.expit(-1 + 0.3 * age)) * 1.0
        if self.traits["confounder"] == "graded frailty":
            frailty = special.expit(-1.2 + 0.3 * age + 2.5 * normal[:, 2])
        push = self.pull * (frailty - 0.3) + 0.3 * age
        doses = 0.6 * push + normal[:, 3]
        if self.levels:
            doses = (uniform[:, 3] < special.expit(self.uptake + push)) * 1.0
        risk = (1 + self.harm * frailty) * np.exp(self.slopes @ [age, sex])
        return Patients(age, sex, frailty, doses, risk)

    def risks(self, patients: Patients, doses: FloatArray | float) -> FloatArray:
        return np.minimum(self.base * patients.risk * np.exp(self.effect * doses), 1)

    def truth(self, grid: FloatArray, chosen: np.ndarray | slice = slice(None)) -> FloatArray:
        return np.array([self.risks(self.crowd, dose)[chosen].mean() for dose in grid])

    def proxies(self, frailty: FloatArray, side: int, rng: np.random.Generator) -> FloatArray:
        clarity, kind, u = float(self.clarity[side]), self.traits["proxies"], frailty[:, None]
        if kind == "codes":
            return coded(0.3 + 2 * u, rng)[0]
        if kind == "visit counts":
            return rng.poisson(rng.gamma(4, (0.6 + 4 * clarity * u) / 4)).astype(float)
        if kind == "tests":
            return (1 + 2 * clarity * u) * rng.lognormal(0, 0.4, u.shape)
        count = 3 if kind == "three codes" else 1
        return 1 * (rng.random((len(u), count)) < 0.12 + clarity * u / count**0.4)

    def study(
        self,
        patients: Patients,
        outcome: dict[str, Any],
        options: dict[str, Any],
        rng: np.random.Generator,
    ) -> Simulation:
        """With the outcome's columns and options given."""
        columns, names = {"dose": patients.doses} | outcome, []
        for side, letter in enumerate("zw"):
            values = self.proxies(patients.frailty, side, rng).T
            names.append([f"{letter}{place + 1}" for place in range(len(values))])
            columns |= dict(zip(names[-1], values, strict=True))
        columns |= {"age": patients.age, "sex": np.where(patients.sex, "F", "M")}
        roles = {"treatment": "dose", "outcome": "response", "covariates": ["age", "sex"]}
        roles |= {"treatment_proxies": names[0], "outcome_proxies": names[1]}
        crowd = self.crowd
        least = 1.0 if self.levels else float(np.quantile(crowd.doses, 0.75))
        low, high = np.quantile(crowd.doses, [0.025, 0.975])
        return Simulation(
            pd.DataFrame(columns),
            roles | options,
            np.arange(2.0) if self.levels else np.linspace(low, high, 100),
            self.truth,
            self.traits,
            ({"sex": "F"}, partial(self.truth, chosen=crowd.sex == 1)),
            ({"dose": {"min": least}}, partial(self.truth, chosen=crowd.doses >= least)),
            Crowd(
                crowd.doses,
                lambda own: float(self.risks(crowd, own).mean()),
                float(np.sign(self.pull)),
                TOLD.get(self.traits["family"], "") * (self.traits["list"] == "short"),
                along=("age", crowd.age, partial(self.risks, crowd)),
            ),
        )


def health_records(
    traits: Traits, building: np.random.Generator, rng: np.random.Generator
) -> Simulation:
    design, sampled = Registry(traits, building), traits["family"] == "case-control"
    controls = int(building.integers(1, 5))
    cases = (
        int(traits["size"]) / (1 + controls) if "size" in traits else building.uniform(400, 1200)
    )
    count = round(cases / design.prevalence) if sampled else int(traits["size"])
    patients = design.patients(rng.random((count, 4)))
    risks, options = design.risks(patients, patients.doses), {}
    columns: dict[str, Any] = {"response": 1 * (rng.random(count) < risks)}
    if traits["outcome"] == "rare rate":
        columns["years"], options = rng.lognormal(0, 0.5, count), {"exposure": "years"}
        columns["response"] = rng.poisson(np.asarray(risks * columns["years"], float))
    sim = design.study(patients, columns, options, rng)
    if not sampled:
        return sim
    data = _cases_and_controls(sim.data, controls, rng)
    if traits["weights"] == "prevalence":
        roles = sim.roles | {"prevalence": design.prevalence}
        return replace(sim, data=data.drop(columns="weight"), roles=roles)
    return replace(sim, data=data, roles=sim.roles | {"weights": "weight"})


def _cases_and_controls(data: pd.DataFrame, each: int, rng: np.random.Generator) -> pd.DataFrame:
    cases, others = data[data["response"] == 1], data[data["response"] == 0]
    controls = others.sample(min(each * len(cases), len(others)), random_state=rng)
    both = [cases.assign(weight=1.0), controls.assign(weight=len(others) / len(controls))]
    return pd.concat(both).sort_index().reset_index(drop=True)
