"""Designs for the questions that follow a curve: its shape, whom it helps, and valid proxies."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.simulation import Crowd, Simulation, from_columns

CROWD = (np.arange(2000) + 0.5) / 2000


def valley(n: int, rng: np.random.Generator) -> Simulation:
    """The outcome is least at a middle dose, by about half the noise."""

    def truth(grid: FloatArray) -> FloatArray:
        return 0.5 * (1 - np.exp(-0.5 * grid**2))

    u, e = rng.normal(size=n), rng.normal(size=(4, n))
    a = 0.7 * u + e[0]
    y = truth(a) + u + 0.8 * e[1]
    sim = from_columns(a, y, u + 0.7 * e[2], u + 0.7 * e[3], doses=(-2, 2), truth=truth)
    doses = 1.49**0.5 * special.ndtri(CROWD)
    return replace(sim, crowd=Crowd(doses, lambda own: float(truth(own).mean()), 1))


def by_age(n: int, rng: np.random.Generator) -> Simulation:
    """x1 is age. The effect rises smoothly with it, and with x2, which itself follows age."""

    def effect(age: FloatArray, other: FloatArray) -> FloatArray:
        return 0.5 + 0.5 * np.tanh((age - 50) / 12) + 0.2 * other

    u, e, age = rng.normal(size=n), rng.normal(size=(4, n)), rng.uniform(20, 80, n)
    other = (age - 50) / 30 + 0.7 * e[0]
    a = 1.0 * (rng.random(n) < special.expit(0.8 * u + 0.3 * other))
    y = effect(age, other) * a + u + 0.5 * other + 0.7 * e[1]
    z, w, x = u + 0.6 * e[2], u + 0.6 * e[3], np.column_stack([age, other])
    sim = from_columns(a, y, z, w, x, doses=(0, 1), truth=lambda grid: 0.5 * grid)
    ages = 20 + 60 * CROWD
    along = "x1", ages, lambda dose: effect(ages, (ages - 50) / 30) * dose + (ages - 50) / 60
    crowd = Crowd(np.arange(2.0), lambda own: 0.5 * float(own.mean()), 1, along=along)
    return replace(sim, grid=np.arange(2.0), crowd=crowd)


def six_proxies(n: int, rng: np.random.Generator, faulty: int = 0) -> Simulation:
    """Of six treatment proxies, the `faulty` first ones act on the outcome, by 0.15 to 0.4."""
    u, e = rng.normal(size=n), rng.normal(size=(3, n))
    z = u[:, None] * rng.uniform(0.6, 1.1, 6) + rng.normal(size=(n, 6))
    a = 0.7 * u + 0.1 * z.sum(axis=1) + e[0]
    y = 0.5 * a + u + z[:, :faulty] @ rng.uniform(0.15, 0.4, faulty) + e[1]
    sim = from_columns(a, y, z, u + 0.7 * e[2], doses=(-2, 2), truth=lambda grid: 0.5 * grid)
    crowd = Crowd(1.6 * special.ndtri(CROWD), lambda own: 0.5 * float(own.mean()), 1)
    return replace(sim, crowd=crowd, invalid=tuple(sim.roles["treatment_proxies"][:faulty]))


def clinic(n: int, rng: np.random.Generator) -> Simulation:
    """The tutorial's: a curve that levels off, less so for the young, and one invalid proxy."""

    def truth(grid: FloatArray) -> FloatArray:
        return 1 - np.exp(-0.6 * grid) / 2

    u, e, age = rng.normal(size=n), rng.normal(size=(3, n)), rng.uniform(30, 90, n).round()
    z = u[:, None] + 0.8 * rng.normal(size=(n, 4))
    a = np.clip(0.5 * u + 0.2 * z[:, 0] + 0.8 * e[0], -2.8, 2.8)
    y = truth(a) - a * (age - 60) / 150 - u + 0.5 * z[:, 3] + 0.6 * e[1]
    proxies = ["triage", "referral", "scans", "home_care"]
    columns = {"dose": a, "recovery": y, "prior_visits": u + 0.6 * e[2], "age": age}
    data = pd.DataFrame(columns | dict(zip(proxies, z.T, strict=True)))
    roles = {"treatment": "dose", "outcome": "recovery", "covariates": ["age"]}
    roles |= {"treatment_proxies": proxies, "outcome_proxies": ["prior_visits"]}
    return Simulation(data, roles, np.linspace(-2, 2, 100), truth, invalid=("home_care",))
