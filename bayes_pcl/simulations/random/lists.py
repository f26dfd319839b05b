"""Long lists of proxies in a random study: many weak codes, junk, or near copies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.codes import draw_codes
from bayes_pcl.simulations.random.traits import Traits
from bayes_pcl.simulations.simulation import Simulation

# Of each kind. With fewer that respond to each confounder, these rows could not measure it.
CODES, LEAST_RESPONDING = (40, 400), 30


def coded(
    frailty: FloatArray, rng: np.random.Generator, odds: bool = False
) -> tuple[np.ndarray, FloatArray]:
    """As `draw_codes`, for a number and a share that are drawn too."""
    least = LEAST_RESPONDING * frailty.shape[1]
    count = max(int(np.exp(rng.uniform(*np.log(CODES)))), least)
    return draw_codes(frailty, count, max(rng.uniform(0.1, 1), least / count), rng, odds)


def padded(sim: Simulation, traits: Traits, rng: np.random.Generator) -> Simulation:
    """With junk, or with near copies of its own proxies, on each side."""
    if traits["list"] not in ("junk", "near copies"):
        return sim
    data, roles, count = sim.data, dict(sim.roles), len(sim.data)
    for role, letter in (("treatment_proxies", "z"), ("outcome_proxies", "w")):
        if traits["list"] == "junk":
            rates = rng.choice([0, 0.03, 0.3], rng.integers(5, 60))
            more = [rng.random(count) < rate if rate else rng.normal(size=count) for rate in rates]
        else:
            own = (data[name] for name in roles[role] if name in data)
            more = [_near(each, rng) for each in own for _ in range(rng.integers(2, 6))]
        names = [f"{letter}{len(roles[role]) + place + 1}" for place in range(len(more))]
        data = pd.concat(
            [data, pd.DataFrame(dict(zip(names, more, strict=True)), data.index)], axis=1
        )
        roles[role] = [*roles[role], *names]
    return replace(sim, data=data, roles=roles)


def _near(column: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """An amount is measured again, and anything else is another row's in a few of the rows."""
    values = column.to_numpy()
    if column.nunique() > len(values) / 2:
        return values + rng.uniform(0.05, 0.4) * values.std() * rng.normal(size=len(values))
    return np.where(
        rng.random(len(values)) < rng.uniform(0.01, 0.1), rng.permutation(values), values
    )
