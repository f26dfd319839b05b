"""Designs with a known true curve."""

import numpy as np

from bayes_pcl.base.arguments import require_choice, require_count
from bayes_pcl.options import documented
from bayes_pcl.simulations.designs import PUBLISHED
from bayes_pcl.simulations.random import random_study
from bayes_pcl.simulations.random.traits import FAMILIES, LAYOUTS, LISTS
from bayes_pcl.simulations.simulation import Simulation
from bayes_pcl.simulations.studies import FAULTY, STUDIES
from bayes_pcl.simulations.tested import vaccine_study

__all__ = ["DESIGNS", "FAULTY", "NAMES", "PUBLISHED", "RANDOM", "STUDIES", "Simulation", "simulate"]

DESIGNS = PUBLISHED | STUDIES | FAULTY
RANDOM: dict[str, dict[str, str]] = (
    {"random": {}}
    | {f"random-{name.replace(' ', '-')}": {"family": name} for name in (*FAMILIES, *LAYOUTS)}
    | {f"random-{name.replace(' ', '-')}": {"list": name} for name in LISTS}
)
RATIOS = {"test-negative": vaccine_study}  # Their truth is a ratio to the first level.
NAMES = (*DESIGNS, *RATIOS, *RANDOM)
USUAL_ROWS = 1000


@documented
def simulate(design: str, n: int | None = None, random_seed: int | None = 0) -> Simulation:
    """Draw `n` rows, by default 1,000, from a named design such as "cosine".

    For "random", the seed draws the design too, and its size unless `n` is given. A name such
    as "random-registry" keeps to one family of those designs, or to one kind of list.

    Args:
        design: One that the benchmarks describe.
        n: The number of rows.

    Examples:
        >>> pcl.simulate("hump", 500).data.shape
        (500, 5)
    """
    require_choice("design", design, NAMES)
    n = None if n is None else require_count("n", n, 1)
    if random_seed is not None:
        require_count("random_seed", random_seed, 0)
    rng = np.random.default_rng(random_seed)
    if design in RANDOM:
        return random_study(n, rng, **RANDOM[design])
    return (DESIGNS | RATIOS)[design](n or USUAL_ROWS, rng)
