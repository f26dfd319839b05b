"""Further designs: kinds of study that users bring, and studies with a planted fault."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.codes import many_codes
from bayes_pcl.simulations.pools import invalid_pool, pool
from bayes_pcl.simulations.reviewed import by_age, clinic, six_proxies, valley
from bayes_pcl.simulations.simulation import Crowd, Design, Simulation, from_columns


def linear(
    n: int, rng: np.random.Generator, z_signal: float = 1, w_signal: float = 1
) -> Simulation:
    """Everything is linear, so two-stage least squares is the right model."""
    u, x, e = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(4, n))
    z, w = z_signal * u + 0.3 * x + 0.7 * e[0], w_signal * u - 0.3 * x + 0.7 * e[1]
    a = 0.8 * u + 0.4 * x + e[2]
    y = 1 + 0.5 * a + 1.5 * u + 0.5 * x + e[3]
    return from_columns(a, y, z, w, x, doses=(-2, 2), truth=lambda grid: 1 + 0.5 * grid)


def invalid_proxy(n: int, rng: np.random.Generator) -> Simulation:
    """One of two treatment proxies acts on the outcome directly."""
    u, e = rng.normal(size=n), rng.normal(size=(5, n))
    z, w = np.column_stack([u + 0.7 * e[0], u + 0.7 * e[1]]), u + 0.7 * e[2]
    a = 0.8 * u + e[3]
    y = 1 + 0.5 * a + 1.5 * u + 0.8 * z[:, 0] + e[4]
    return from_columns(a, y, z, w, doses=(-2, 2), truth=lambda grid: 1 + 0.5 * grid)


def dose_gap(n: int, rng: np.random.Generator) -> Simulation:
    """No dose falls between -0.75 and 0.75, and the curve has a bump there."""

    def truth(grid: FloatArray) -> FloatArray:
        return 0.5 * grid + 2 * np.exp(-8 * grid**2)

    u, e = rng.normal(size=n), rng.normal(size=(4, n))
    push = 0.5 * u + 0.6 * e[0]
    a = push + 0.75 * np.sign(push)
    y = truth(a) + u + 0.7 * e[1]
    return from_columns(a, y, u + 0.7 * e[2], u + 0.7 * e[3], doses=(-2, 2), truth=truth)


def hump(n: int, rng: np.random.Generator) -> Simulation:
    """The curve peaks at a dose of 0.5. Where x1 is 1, each unit of dose adds 0.5 more."""

    def truth(grid: FloatArray) -> FloatArray:
        return 2 * np.exp(-0.5 * (grid - 0.5) ** 2)

    u, e, x = rng.normal(size=n), rng.normal(size=(4, n)), rng.integers(2, size=n).astype(float)
    a = 0.7 * u + 0.4 * (x - 0.5) + e[0]
    y = truth(a) + 0.5 * a * (x - 0.5) + u + 0.5 * e[1]
    return from_columns(a, y, u + 0.6 * e[2], u + 0.6 * e[3], x, doses=(-2, 2), truth=truth)


def skewed(n: int, rng: np.random.Generator) -> Simulation:
    """A log-normal dose, curved proxies, curved covariates and heavy-tailed noise."""

    def truth(grid: FloatArray) -> FloatArray:
        return 4 * grid / (1 + grid)

    u, x, e = rng.normal(size=n), rng.normal(size=(n, 3)), rng.normal(size=(5, n))
    z = np.column_stack([np.exp(0.5 * (u + 0.6 * e[0])), u + x[:, 0] + e[1]])
    w = np.column_stack([np.tanh(u) + 0.4 * e[2], u + 0.5 * x[:, 1] + e[3]])
    bend = np.sin(1.5 * x[:, 0]) + 0.4 * (x[:, 1] ** 2 - 1)
    a = np.exp(0.35 * u + 0.2 * bend + 0.5 * e[4])
    y = truth(a) - 0.8 * u * (1 + 0.2 * np.log(a)) + bend + 0.5 * rng.standard_t(4, n)
    return from_columns(a, y, z, w, x, doses=(0.3, 3), truth=truth)


def _treated_levels(n: int, rng: np.random.Generator, effects: tuple[float, ...]) -> Simulation:
    u, x, e = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(3, n))
    cuts = np.linspace(-2, 2, len(effects) + 1)[1:-1]
    a = np.searchsorted(cuts, u + 0.4 * x + rng.logistic(size=n))
    y = np.array(effects)[a] + (1 + 0.3 * a) * u + 0.5 * x + e[0]

    def truth(grid: FloatArray) -> FloatArray:
        return np.array(effects)[grid.astype(int)]

    sim = from_columns(
        a.astype(float), y, u + 0.7 * e[1], u + 0.7 * e[2], x, doses=(0, 1), truth=truth
    )
    return replace(sim, grid=np.arange(len(effects), dtype=float))


def _discrete_outcome(n: int, rng: np.random.Generator, binary: bool) -> Simulation:
    u, e = rng.normal(size=n), rng.normal(size=(4, n))
    a = 0.7 * u + e[0]
    if binary:
        y = (0.5 * a + 0.75 * u - 0.4 + e[1] > 0).astype(float)
    else:
        y = rng.poisson(np.exp(1 + 0.25 * a + 0.4 * u)).astype(float)

    def truth(grid: FloatArray) -> FloatArray:
        return special.ndtr((0.5 * grid - 0.4) / 1.25) if binary else np.exp(1.08 + 0.25 * grid)

    return from_columns(a, y, u + 0.6 * e[2], u + 0.6 * e[3], doses=(-2, 2), truth=truth)


def clustered(n: int, rng: np.random.Generator, count: int, uneven: bool = False) -> Simulation:
    """Each variable's noise is partly shared within a cluster: 30% of its variance."""
    sizes = rng.lognormal(0, 1.0 if uneven else 0.0, count)
    extra = rng.choice(count, max(n - count, 0), p=sizes / sizes.sum())
    cluster = np.sort(np.concatenate([np.arange(count), extra])[:n])
    e = np.sqrt(0.3) * rng.normal(size=(5, count))[:, cluster]
    e += np.sqrt(0.7) * rng.normal(size=(5, n))
    u = e[0]
    a = 0.8 * u + e[1]

    def truth(grid: FloatArray) -> FloatArray:
        return np.sin(grid) + 0.3 * grid

    y = truth(a) + 1.2 * u + e[2]
    sim = from_columns(a, y, u + 0.6 * e[3], u + 0.6 * e[4], doses=(-2, 2), truth=truth)
    return sim.with_role("cluster", cluster)


def registry(n: int, rng: np.random.Generator) -> Simulation:
    """Ten columns: two proxies of each kind, and four covariates."""

    def truth(grid: FloatArray) -> FloatArray:
        return np.sin(1.5 * grid) + 0.3 * grid

    u, x = rng.normal(size=n), rng.normal(size=(n, 4))
    z, w = (u[:, None] + 0.3 * x[:, k : k + 2] + 0.8 * rng.normal(size=(n, 2)) for k in (0, 2))
    a = 0.6 * u + 0.3 * x[:, 0] + 0.2 * z[:, 0] + rng.normal(size=n)
    y = truth(a) + u * (1 + 0.2 * a) + np.sin(x[:, 0]) + 0.3 * x[:, 1] + rng.normal(size=n)
    return from_columns(a, y, z, w, x, doses=(-2, 2), truth=truth)


def survival(n: int, rng: np.random.Generator) -> Simulation:
    """Ying, Cui and Tchetgen Tchetgen's additive hazards. The curve is the risk by time 0.5."""
    x, u = np.maximum(rng.normal(1.1, 0.75, (2, n)), 0)
    a = (rng.random(n) < special.expit(0.3 + 0.4 * x - 0.6 * u)).astype(float)
    z, w = rng.normal([-0.2 - 0.3 * x + 0.65 * u, -0.6 + 0.4 * x + 0.65 * u], 0.5)
    time = rng.exponential(1 / (0.1 + 0.6 * a + 0.25 * x + 0.5 * u))
    lost = np.minimum(rng.exponential(5, n), 2)

    def truth(grid: FloatArray) -> FloatArray:
        points = np.maximum(1.1 + 0.75 * special.ndtri((np.arange(10_000) + 0.5) / 10_000), 0)
        spared = np.exp(-0.125 * points).mean() * np.exp(-0.25 * points).mean()
        return 1 - np.exp(-0.5 * (0.1 + 0.6 * grid)) * spared

    sim = from_columns(a, np.minimum(time, lost), z, w, x, doses=(0, 1), truth=truth)
    sim = sim.with_role("event", (time <= lost) * 1)
    return replace(sim, grid=np.arange(2.0), roles=sim.roles | {"horizon": 0.5})


def two(n: int, rng: np.random.Generator, skewed: bool = False) -> Simulation:
    """Two confounders and noisy proxies, where many moments would lean toward regression."""
    u = rng.normal(size=(n, 2))
    z, w = (np.exp(each / 2) if skewed else each for each in rng.normal(u, 1.1, (2, n, 2)))
    a = rng.normal(0.7 * u.sum(axis=1))
    y = rng.normal(0.5 * a + 0.9 * u.sum(axis=1), 0.8)
    sim = from_columns(a, y, z, w, doses=(-2.5, 2.5), truth=lambda grid: 0.5 * grid)
    doses = 1.98**0.5 * special.ndtri((np.arange(1000) + 0.5) / 1000)
    return replace(
        sim, crowd=Crowd(doses, lambda own: 0.5 * own.mean(), 1, "" if skewed else "2sls", 2)
    )


def frail(n: int, rng: np.random.Generator) -> Simulation:
    """Frailty multiplies a rare risk, and each proxy is one yes-or-no sign of it."""
    x = np.column_stack([rng.normal(size=n), rng.random(n) < 0.4])
    u = rng.random(n) < special.expit(-1 + 0.3 * x[:, 0])
    z, w = 1.0 * (rng.random((2, n)) < 0.15 + 0.4 * u)
    a = 1.0 * (rng.random(n) < special.expit(-0.8 + 1.5 * u + 0.3 * x[:, 0]))
    y = 1.0 * (rng.random(n) < 0.02 * (1 + 4 * u) * np.exp(0.2 * x.sum(axis=1)) * 0.8**a)
    age = special.ndtri((np.arange(10_000) + 0.5) / 10_000)
    by_age = np.mean((1 + 4 * special.expit(-1 + 0.3 * age)) * np.exp(0.2 * age))
    risk = 0.02 * by_age * (0.6 + 0.4 * np.exp(0.2))
    sim = from_columns(a, y, z, w, x, doses=(0, 1), truth=lambda grid: risk * 0.8**grid)
    crowd = Crowd(np.arange(2.0), lambda own: float(sim.truth(own).mean()), 1, "gmm")
    return replace(sim, grid=np.arange(2.0), crowd=crowd)


STUDIES: dict[str, Design] = {
    "linear": linear,
    "hump": hump,
    "skewed": skewed,
    "registry": registry,
    "two-levels": partial(_treated_levels, effects=(0.0, 1.0)),
    "three-levels": partial(_treated_levels, effects=(0.0, 1.0, 0.5)),
    "binary-outcome": partial(_discrete_outcome, binary=True),
    "count-outcome": partial(_discrete_outcome, binary=False),
    "survival": survival,
    "two": two,
    "two-skewed": partial(two, skewed=True),
    "frail": frail,
    "valley": valley,
    "by-age": by_age,
    "six-proxies": six_proxies,
    "pool": pool,
    "pool-known": partial(pool, known=True),
    "codes": many_codes,
    "codes-known": partial(many_codes, known=True),
    **{f"clusters-{count}": partial(clustered, count=count) for count in (20, 50, 200)},
    "clusters-uneven": partial(clustered, count=50, uneven=True),
}

FAULTY: dict[str, Design] = {
    "pool-invalid": invalid_pool,
    "weak-z": partial(linear, z_signal=0.1),
    "noise-z": partial(linear, z_signal=0),
    "noise-w": partial(linear, w_signal=0),
    "noise-wz": partial(linear, z_signal=0, w_signal=0),
    "invalid-z": invalid_proxy,
    "two-of-six": partial(six_proxies, faulty=2),
    "clinic": clinic,
    "dose-gap": dose_gap,
}
