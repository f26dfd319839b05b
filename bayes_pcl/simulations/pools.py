"""One list of candidates, of which some act on the treatment, on the outcome or on both."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.simulation import Crowd, Simulation

LINKS = {"clear": (0.2, 0.4), "faint": (0.03, 0.15)}
ACTING = 5  # Two on the treatment, two on the outcome and one on both, at most.


def draw_links(kind: str, rng: np.random.Generator) -> FloatArray:
    """(ACTING, 2): on the treatment, and on the outcome."""
    acts = np.array([[1, 0], [rng.integers(2), 0], [0, 1], [0, rng.integers(2)], [1, 1]])
    return acts * rng.uniform(*LINKS[kind], acts.shape) * rng.choice([-1, 1], acts.shape)


@dataclass(frozen=True)
class Pool:
    """Columns by name, and each one's true role."""

    columns: dict[str, FloatArray]
    roles: dict[str, list[str]]
    links: dict[str, tuple[bool, bool]]

    @classmethod
    def of(
        cls, shown: FloatArray, noise: FloatArray, links: FloatArray, rng: np.random.Generator
    ) -> "Pool":
        """Beside those whose `noise` has `links`, some are valid, two share noise and two are junk.

        Args:
            shown: (rows, confounders), as the candidates respond to them.
        """
        count, hidden = shown.shape
        valid = max(rng.integers(5, 8) + 4 * (hidden - 1) + ACTING - len(links), 3)
        twins = 0.75 * rng.normal(size=(count, 2)) + 0.66 * rng.normal(size=(count, 1))
        values = np.hstack([noise, twins, rng.normal(size=(count, valid + 2))])
        places = np.arange(values.shape[1] - 2)
        loadings = rng.uniform(0.5, 1, len(places)) * rng.choice([-1, 1], len(places))
        values[:, places] += loadings * shown[:, places % hidden]
        names = [f"c{place + 1}" for place in rng.permutation(values.shape[1])]
        acts = dict(zip(names, ((bool(a), bool(y)) for a, y in links), strict=False))
        sides = [int(y) - 2 * int(a and y) for a, y in acts.values()]
        sides += [0, 0, *(1 - place // hidden % 2 for place in range(valid)), -1, -1]
        keys = {"treatment_proxies": 0, "outcome_proxies": 1, "covariates": -1}
        roles = {
            k: [n for n, s in zip(names, sides, strict=True) if s == v] for k, v in keys.items()
        }
        return cls(dict(zip(names, values.T, strict=True)), roles, acts)


def pool(
    n: int, rng: np.random.Generator, known: bool = False, links: FloatArray | None = None
) -> Simulation:
    """The links are faint in half the samples. With `known`, the true roles are given."""
    kind = str(rng.choice(list(LINKS)))
    links = draw_links(kind, rng) if links is None else links
    (u, x, push, rest), noise = rng.normal(size=(4, n)), rng.normal(size=(n, len(links)))
    made = Pool.of((u + 0.4 * x)[:, None], noise, links, rng)
    a = 1.0 * (0.9 * u + 0.4 * x + noise @ links[:, 0] + push > 0)
    y = 0.5 * a + u + 0.5 * x + noise @ links[:, 1] + rest
    data = pd.DataFrame({"dose": a, "response": y, "x1": x, **dict(sorted(made.columns.items()))})
    roles = made.roles if known else {"proxies": list(made.columns), "covariates": []}
    whole = {"treatment": "dose", "outcome": "response", **roles}
    whole["covariates"] = ["x1", *roles["covariates"]]
    sim = Simulation(data, whole, np.arange(2.0), lambda grid: 0.5 * grid)
    crowd = Crowd(a, lambda own: float(0.5 * own.mean()), 1)
    return replace(sim, crowd=crowd, links=made.links)


def faint_pool(n: int, rng: np.random.Generator) -> Simulation:
    return pool(n, rng, links=np.abs(draw_links("faint", rng)))


def invalid_pool(n: int, rng: np.random.Generator) -> Simulation:
    """Nine candidates act on the outcome, and five that follow the confounder do not."""
    links = np.outer(rng.uniform(*LINKS["clear"], 9) * rng.choice([-1, 1], 9), [0, 1])
    return pool(n, rng, links=links)
