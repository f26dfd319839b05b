"""Tables as people really have them. Unless one says otherwise, a unit of dose adds 0.5."""

import numpy as np
import pandas as pd
from scipy import signal, special

import bayes_pcl as pcl

ROLES = {"treatment": "a", "outcome": "y", "treatment_proxies": "z", "outcome_proxies": "w"}


def study(rng, n, seen=0.0, effect=0.5, **columns):
    """`seen` is the part of the confounding that the columns explain."""
    u, e = rng.normal(size=n), rng.normal(size=(4, n))
    a = 0.7 * u + 0.7 * seen + e[0]
    y = effect * a + u + 1.5 * seen + e[1]
    return pd.DataFrame({"a": a, "y": y, "z": u + 0.6 * e[2], "w": u + 0.6 * e[3], **columns})


def named(x):
    return {f"x{j}": column for j, column in enumerate(x.T)}


def covariates_of(data):
    return [name for name in data if name.startswith("x")]


def fit(data, draws=None, **roles):
    model = pcl.ProximalModel(data, **(ROLES | {"covariates": covariates_of(data)} | roles))
    return model.fit("laplace", progressbar=False, draws=draws)


def wide(rng, n=1000, count=60):
    x = rng.normal(size=(n, count))
    return study(rng, n, x.sum(axis=1) / np.sqrt(count), site=np.arange(n) % 50, **named(x))


def panel(rng, firms, years):
    firm, year = np.divmod(np.arange(firms * years), years)
    seen = rng.normal(size=firms)[firm] + 0.5 * rng.normal(size=years)[year]
    return study(rng, firms * years, seen, firm=firm, year=2000 + year)


def by_sex(rng, n=1000, size=1.0):
    """The effect is `size` in women, and the opposite in men."""
    woman = rng.random(n) < 0.5
    idle = named(rng.normal(size=(n, 5)))
    return study(rng, n, 0.0, np.where(woman, size, -size), xsex=np.where(woman, "F", "M"), **idle)


def few_treated(rng, treated, states=40, size=25):
    """The treatment does nothing."""
    state = np.repeat(np.arange(states), size)
    data = study(rng, len(state), effect=0, state=state)
    return data.assign(a=(state < treated) * 1, y=data["y"] + rng.normal(size=states)[state])


def persistent(rng, memory, n=1000):
    shocks = rng.normal(size=(3, n + 500)) * np.sqrt(1 - memory**2)
    u, push, noise = signal.lfilter([1], [1, -memory], shocks)[:, 500:]
    a, e = 0.7 * u + push, 0.6 * rng.normal(size=(2, n))
    columns = {"a": a, "y": 0.5 * a + u + noise, "z": u + e[0], "w": u + e[1], "t": np.arange(n)}
    return pd.DataFrame(columns)


def cohort(n=1200, seed=0):
    """Loss to follow-up depends on the dose. The risks by 365 days are `cohort_risks()`."""
    rng = np.random.default_rng(seed)
    u, e = rng.normal(size=n), rng.normal(size=(3, n))
    a = 1.0 * (0.7 * u + e[0] > 0)
    death = rng.exponential(600 * np.exp(0.8 * a - 0.5 * u))
    lost = np.minimum(rng.exponential(1500 * np.exp(-0.5 * a)), 1000)
    columns = {"a": a, "z": u + 0.6 * e[1], "w": u + 0.6 * e[2], "died": 1.0 * (death <= lost)}
    return pd.DataFrame(columns | {"y": np.ceil(np.minimum(death, lost))}).round(3)


def cohort_risks():
    u = special.ndtri((np.arange(2000) + 0.5) / 2000)
    return -np.expm1(-365 / 600 * np.exp(0.5 * u - 0.8 * np.arange(2)[:, None])).mean(axis=1)


def model(data, **roles):
    return pcl.ProximalModel(data, **(ROLES | roles))


def cautions(data, **roles):
    """Those that every result would repeat."""
    return " ".join(model(data, **roles).prepared.cautions)
