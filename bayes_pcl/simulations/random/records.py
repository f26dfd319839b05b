"""Random health records: a frailty multiplies a rare risk, and codes, counts or tests show it.

Each proxy's mean is linear in the frailty, so h is exp(b a + g'x) (c0 + c1 w), and c0 may be
negative. A registry holds everyone. A case-control sample holds every case and a few controls.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.random.traits import Traits
from bayes_pcl.simulations.simulation import Crowd, Simulation

POINTS = 2**15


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
        limits = (0.005, 0.1) if traits["family"] == "case-control" else (0.015, 0.08)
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
        if kind == "visit counts":
            return rng.poisson(rng.gamma(4, (0.6 + 4 * clarity * u) / 4)).astype(float)
        if kind == "tests":
            return (1 + 2 * clarity * u) * rng.lognormal(0, 0.4, u.shape)
        count = 3 if kind == "three codes" else 1
        return 1 * (rng.random((len(u), count)) < 0.12 + clarity * u / count**0.4)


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
    columns = {"dose": patients.doses, "response": 1 * (rng.random(count) < risks)}
    if traits["outcome"] == "rare rate":
        columns["years"], options = rng.lognormal(0, 0.5, count), {"exposure": "years"}
        columns["response"] = rng.poisson(np.asarray(risks * columns["years"], float))
    names = []
    for side, letter in enumerate("zw"):
        values = design.proxies(patients.frailty, side, rng).T
        names.append([f"{letter}{place + 1}" for place in range(len(values))])
        columns |= dict(zip(names[-1], values, strict=True))
    data = pd.DataFrame(columns | {"age": patients.age, "sex": np.where(patients.sex, "F", "M")})
    if sampled:
        data, options = _cases_and_controls(data, controls, rng), {"weights": "weight"}
    roles = {"treatment": "dose", "outcome": "response", "covariates": ["age", "sex"], **options}
    roles |= {"treatment_proxies": names[0], "outcome_proxies": names[1]}
    crowd, least = design.crowd, float(np.quantile(design.crowd.doses, 0.9, method="higher"))
    least = least if design.levels else float(np.quantile(crowd.doses, 0.75))
    low, high = np.quantile(crowd.doses, [0.025, 0.975])
    return Simulation(
        data,
        roles,
        np.arange(2.0) if design.levels else np.linspace(low, high, 100),
        design.truth,
        traits,
        ({"sex": "F"}, partial(design.truth, chosen=crowd.sex == 1)),
        ({"dose": {"min": least}}, partial(design.truth, chosen=crowd.doses >= least)),
        Crowd(
            crowd.doses,
            lambda own: float(design.risks(crowd, own).mean()),
            float(np.sign(design.pull)),
            "2sls" if sampled else "gmm",
        ),
    )


def _cases_and_controls(data: pd.DataFrame, each: int, rng: np.random.Generator) -> pd.DataFrame:
    cases, others = data[data["response"] == 1], data[data["response"] == 0]
    controls = others.sample(min(each * len(cases), len(others)), random_state=rng)
    both = [cases.assign(weight=1.0), controls.assign(weight=len(others) / len(controls))]
    return pd.concat(both).sort_index().reset_index(drop=True)
