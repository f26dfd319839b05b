"""The published benchmark designs, each with its true curve."""

from dataclasses import replace

import numpy as np
from scipy import signal, special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.simulation import Design, Simulation, from_columns


def cosine(n: int, rng: np.random.Generator) -> Simulation:
    """Mastouri et al. (2021), with the outcome of Wu et al. (2024)."""
    u2 = rng.uniform(-1, 2, n)
    u1 = rng.uniform(0, 1, n) - ((u2 >= 0) & (u2 <= 1))
    w = np.column_stack([u1 + rng.uniform(-1, 1, n), u2 + rng.normal(size=n)])
    z = np.column_stack([u1 + rng.normal(size=n), u2 + rng.uniform(-1, 1, n)])
    a = u2 + rng.normal(size=n)
    y = 3 * np.cos(0.6 * (u1 + u2) + 0.4 + 1.5 * a) + rng.normal(size=n)

    def truth(grid: FloatArray) -> FloatArray:
        # U is uniform on three unit squares, where U1 + U2 has the centres 0, 0 and 2.
        damping = (np.sin(0.3) / 0.3) ** 2
        return damping * sum(np.cos(0.6 * centre + 0.4 + 1.5 * grid) for centre in (0, 0, 2))

    return from_columns(a, y, z, w, doses=(-1, 2), truth=truth)


def folded_cosine(prefixes: str) -> Design:
    """`cosine`, with the proxies named by `prefixes` replaced by sqrt(|.|) + 1."""

    def design(n: int, rng: np.random.Generator) -> Simulation:
        sim = cosine(n, rng)
        names = [name for name in sim.data if name[0] in prefixes]
        return replace(
            sim, data=sim.data.assign(**{c: sim.data[c].abs() ** 0.5 + 1 for c in names})
        )

    return design


def _hu(n: int, rng: np.random.Generator, offset: float) -> tuple[FloatArray, ...]:
    """U, A, Z and W of Hu et al. (2023), whose 0.2 is read as a standard deviation."""
    u = rng.normal(1, 0.2, n)
    w, z = rng.normal(1 - 2 * u, 0.2), rng.normal(-1 + 1.5 * u, 0.2)
    return u, rng.normal(offset + 4 * u, 0.2), z, w


def parabola(n: int, rng: np.random.Generator) -> Simulation:
    def truth(grid: FloatArray) -> FloatArray:
        return -6 + 2.2 * (grid - 6) ** 2

    u, a, z, w = _hu(n, rng, 2.5)
    y = rng.normal(truth(a) + 4 * (u - 1), 0.2)
    return from_columns(a, y, z, w, doses=(5.5, 7), truth=truth)


def sigmoid(n: int, rng: np.random.Generator) -> Simulation:
    def truth(grid: FloatArray) -> FloatArray:
        return 3.2 + np.sign(grid - 5) * np.sqrt(np.abs(grid - 5))

    u, a, z, w = _hu(n, rng, 1)
    y = rng.normal(truth(a) + 1.7 * (u - 1), 0.05)
    return from_columns(a, y, z, w, doses=(4, 5.5), truth=truth)


def exponential(n: int, rng: np.random.Generator) -> Simulation:
    mean_exp_u = np.exp(1 + 0.2**2 / 2)

    def truth(grid: FloatArray) -> FloatArray:
        return -2 * np.exp(-1.4 * (grid - 6)) + 0.8 * mean_exp_u

    u, a, z, w = _hu(n, rng, 2.5)
    y = rng.normal(truth(a) + 0.8 * (np.exp(u) - mean_exp_u), 0.2)
    return from_columns(a, y, z, w, doses=(5.5, 7), truth=truth)


def series(n: int, rng: np.random.Generator) -> Simulation:
    """Miao et al. (2018): Z is the next dose, and W is the previous outcome."""
    shocks = rng.normal(size=(4, n + 2))
    shocks[0, 1:] *= 0.6
    u = signal.lfilter([1], [1, -0.8], shocks[0])
    v = 0.6 * u + shocks[1]
    a = 0.4 + 1.5 * v + 0.5 * u + shocks[2]
    y = 0.5 + 0.7 * a + 1.5 * v + 0.9 * u + shocks[3]
    now = slice(1, -1)
    sim = from_columns(
        a[now], y[now], a[2:], y[:-2], v[now], doses=(-2, 2), truth=lambda grid: 0.5 + 0.7 * grid
    )
    return sim.with_role("time", np.arange(n))


def high(n: int, rng: np.random.Generator) -> Simulation:
    """100 covariates and 10 proxies of each kind. Z and W see different confounders."""
    e = rng.normal(size=(3, n))
    uz, uw = e[0] + e[2], e[1] + e[2]
    z = rng.uniform(-1, 1, (n, 10)) + 0.25 * uz[:, None]
    w = rng.uniform(-1, 1, (n, 10)) + 0.25 * uw[:, None]
    shocks = rng.normal(size=(n, 101))
    x = (shocks[:, 1:] + shocks[:, :-1]) / np.sqrt(2)
    decay = np.arange(1.0, 101) ** -2
    a = 0.1 + 0.8 * special.expit(3 * x @ decay + 3 * z @ decay[:10]) + 0.25 * uw

    def truth(grid: FloatArray) -> FloatArray:
        return grid**2 + 1.2 * grid

    y = truth(a) + 1.2 * (x @ decay + w @ decay[:10]) + a * x[:, 0] + 0.25 * uz
    return from_columns(a, y, z, w, x, doses=(0, 1), truth=truth)


def _season(u: FloatArray) -> FloatArray:
    return 2 * ((u - 5) ** 4 / 600 + np.exp(-4 * (u - 5) ** 2) + u / 10 - 2)


def _sales(a: FloatArray, w: FloatArray, season: FloatArray) -> FloatArray:
    return a * np.minimum(np.exp((w - a) / 10), 5) - 5 * season


def demand(n: int, rng: np.random.Generator) -> Simulation:
    """Xu et al. (2021): ticket sales against price. Low prices occur in one season only."""
    u = rng.uniform(0, 10, n)
    season, e = _season(u), rng.normal(size=(5, n))
    z = np.column_stack([2 * np.sin(np.pi * u / 5) + e[0], 2 * np.cos(np.pi * u / 5) + e[1]])
    w = 7 * season + 45 + e[2]
    a = 35 + (z[:, 0] + 3) * season + z[:, 1] + e[3]

    def truth(grid: FloatArray) -> FloatArray:
        seasons = _season((np.arange(400) + 0.5) / 40)[:, None]
        views = 7 * seasons + 45 + special.ndtri((np.arange(50) + 0.5) / 50)
        return np.array([_sales(dose, views, seasons).mean() for dose in grid])

    return from_columns(a, _sales(a, w, season) + e[4], z, w, doses=(10, 30), truth=truth)


PUBLISHED: dict[str, Design] = {
    "cosine": cosine,
    "cosine-w": folded_cosine("w"),
    "cosine-z": folded_cosine("z"),
    "cosine-wz": folded_cosine("wz"),
    "parabola": parabola,
    "sigmoid": sigmoid,
    "exponential": exponential,
    "series": series,
    "high": high,
    "demand": demand,
}
