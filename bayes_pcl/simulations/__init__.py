"""Designs with a known true curve."""

import numpy as np

from bayes_pcl.base.arguments import require_choice, require_count
from bayes_pcl.simulations.designs import PUBLISHED
from bayes_pcl.simulations.simulation import Simulation
from bayes_pcl.simulations.studies import FAULTY, STUDIES

__all__ = ["DESIGNS", "FAULTY", "PUBLISHED", "STUDIES", "Simulation", "simulate"]

DESIGNS = PUBLISHED | STUDIES | FAULTY


def simulate(design: str, n: int = 1000, random_seed: int | None = 0) -> Simulation:
    """Draw `n` rows from a named design, such as "cosine"."""
    require_choice("design", design, DESIGNS)
    n = require_count("n", n, 1)
    if random_seed is not None:
        require_count("random_seed", random_seed, 0)
    return DESIGNS[design](n, np.random.default_rng(random_seed))
