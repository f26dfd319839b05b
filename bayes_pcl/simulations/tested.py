"""A test-negative study: people who came for a test, of whom the cases tested positive."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.simulations.simulation import Simulation


def vaccine_study(n: int, rng: np.random.Generator) -> Simulation:
    """Care for one's health decides who is vaccinated, who is infected and who comes for a test.

    The infection is rare, so among the tested its odds are the vaccine's ratio times a function of
    that care and the covariates. Each sample draws its own coefficients and kinds of proxy.
    """
    ratio, cases = rng.uniform(0.1, 0.7), round(n * rng.uniform(0.1, 0.4))
    pull, harm, graded = (
        rng.uniform(1, 2),
        rng.uniform(0.6, 1.5) * rng.choice([-1, 1]),
        rng.integers(2),
    )
    (age, care), count = rng.normal(size=(2, 40 * n)), 40 * n
    sex, month = rng.random(count) < 0.5, rng.integers(6, size=count)
    care = special.expit(2.5 * care + 0.3 * age) if graded else 1.0 * (care + 0.2 * age > 0)
    # Infections come in waves, while the vaccine is rolled out.
    wave, rollout = rng.normal(size=6) * rng.uniform(0.2, 1), rng.uniform(0.1, 0.6) * (month - 2.5)
    signs = rng.uniform(0.3, 0.55, (2, 1)) * care
    z, w = 1.0 * (rng.random((2, count)) < (0.15 + signs) * [[1], [rng.uniform(0.2, 1)]])
    if rng.integers(2):
        z, w = rng.poisson(0.6 + 4 * signs).astype(float)
    push = pull * (care - 0.5) + 0.3 * age + 0.3 * np.minimum(z, 1) + rollout
    a = 1.0 * (rng.random(count) < special.expit(push))
    tested = 0.3 + 0.4 * care + 0.1 * sex
    ill = (1 + np.expm1(harm) * care) * np.exp(0.2 * age + wave[month]) * ratio**a
    rows = np.concatenate(
        [
            rng.choice(count, size, replace=False, p=chance / chance.sum())
            for size, chance in ((cases, tested * ill), (n - cases, tested))
        ]
    )
    columns = {"dose": a, "z1": z, "w1": w, "age": age, "sex": sex, "month": month.astype(str)}
    data = pd.DataFrame({k: v[rows] for k, v in columns.items()}).assign(
        response=np.arange(n) < cases
    )
    roles = {
        "treatment": "dose",
        "outcome": "response",
        "treatment_proxies": ["z1"],
        "outcome_proxies": ["w1"],
        "covariates": ["age", "sex", "month"],
        "prevalence": "rare",
    }
    data = data.assign(month="month " + data["month"]).sample(
        frac=1, random_state=rng, ignore_index=True
    )
    return Simulation(data, roles, np.arange(2.0), lambda grid: ratio**grid)
