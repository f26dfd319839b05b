"""How a random study's rows are grouped and ordered, and the noise that follows from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import signal, special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.random import world
from bayes_pcl.simulations.random.traits import PANELS, Traits

CLUSTERS = {
    "clusters": (40, 150),
    "few clusters": (12, 25),
    "uneven clusters": (40, 100),
    "dosed by cluster": (40, 100),
}


@dataclass(frozen=True)
class Layout:
    """Standard normal noise (rows, sources), and the columns and roles that declare its form."""

    noise: FloatArray
    levels: int
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    roles: dict[str, Any] = field(default_factory=dict)


def draw_layout(traits: Traits, n: int, rng: np.random.Generator) -> Layout:
    grouping = traits["grouping"]
    memory = 0.0 if traits["series"] == "none" else float(traits["series"])
    if grouping in CLUSTERS:
        return _clusters(grouping, n, rng)
    if grouping in PANELS:
        return _panel(grouping, memory, n, rng)
    noise, levels = _series(memory, 1, n, rng), int(np.clip(n // 10, 2, 200))
    if not memory:
        return Layout(noise, levels)
    return Layout(noise, levels, {"day": np.arange(n)}, {"time": "day"})


def _series(memory: float, count: int, length: int, rng: np.random.Generator) -> FloatArray:
    """Stationary series end to end. The confounder, dose, outcome and one covariate persist."""
    noise = rng.normal(size=(count, length, world.SOURCES))
    slow = [0, 1, world.X.start + 1, world.DOSE, world.OUTCOME]
    shocks = noise[:, :, slow]
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    noise[:, :, slow] = signal.lfilter([1], [1, -memory], shocks, axis=1)
    return noise.reshape(-1, world.SOURCES)


def _clusters(grouping: str, n: int, rng: np.random.Generator) -> Layout:
    count = min(int(rng.integers(*CLUSTERS[grouping])), max(n // 2, 1))
    sizes = rng.lognormal(0, float(grouping == "uneven clusters"), count)
    site = np.sort(np.append(np.arange(count), rng.choice(count, n - count, p=sizes / sizes.sum())))
    shared = rng.uniform(0.05, 0.5, world.SOURCES)
    if grouping == "dosed by cluster":
        shared[: world.OUTCOME] = 1
    noise = np.sqrt(shared) * rng.normal(size=(count, world.SOURCES))[site]
    noise += np.sqrt(1 - shared) * rng.normal(size=(n, world.SOURCES))
    return Layout(noise, 2, {"site": site}, {"cluster": "site"})


def _panel(grouping: str, memory: float, n: int, rng: np.random.Generator) -> Layout:
    years = int(rng.choice([5, 10, 20] if n >= 1000 else [4, 8]))
    firm, year = np.divmod(np.arange(n), years)
    noise = _series(memory, firm[-1] + 1, years, rng)[:n]
    noise[:, world.FIRM] = rng.normal(size=firm[-1] + 1)[firm]
    noise[:, world.LEVEL] = special.ndtri((year + 0.5) / years)
    effects = ["firm", "year"] if grouping == "two-way panel" else ["firm"]
    roles = {"cluster": "firm", "time": "year", "fixed_effects": effects}
    return Layout(noise, years, {"firm": firm, "year": 2000 + year}, roles)
