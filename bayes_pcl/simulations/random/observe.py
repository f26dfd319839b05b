"""What the analyst of a random study sees: an uneven sample, and an outcome of some kind."""

from typing import Any

import numpy as np
from scipy import special, stats

from bayes_pcl.base.arrays import FloatArray, standardise
from bayes_pcl.simulations.random import world
from bayes_pcl.simulations.random.world import People, World

Fields = dict[str, Any]


def oversample(noise: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """A sample with too many women and too many whose outcome follows their dose, with weights.

    Half the rows have a source moved by 1, so its density is the mean of two Normal ones.
    """
    noise, weights = noise.copy(), np.full(len(noise), 250.0)
    for source, move in ((world.SEX, 1.0), (world.OUTCOME, np.sign(noise[:, world.DOSE]))):
        noise[:, source] += move * (rng.random(len(noise)) < 0.5)
        weights *= 2 / (1 + np.exp(move * noise[:, source] - 0.5))
    return noise, weights


def observe(
    design: World, people: People, doses: FloatArray, noise: FloatArray, rng: np.random.Generator
) -> tuple[Fields, Fields]:
    """The outcome's columns, and its options. It inherits the noise's dependence through ranks."""
    means, kind = design.mean_outcome(people, doses), design.traits["outcome"]
    rank, size = special.ndtr(noise).clip(1e-12, 1 - 1e-12), rng.uniform(0.5, 1.2)
    link = {"link": "log"} if rng.random() < 0.5 else {}
    match kind:
        case "heavy tails":
            return {"response": means + 0.7 * size * stats.t.ppf(rank, 4)}, {}
        case "uneven noise":
            return {"response": means + size * np.exp(0.3 * people.push.clip(-3, 3)) * noise}, {}
        case "yes or no" | "rare":
            return {"response": (1 - rank < means) * 1.0}, {}
        case "count":
            return {"response": stats.poisson.ppf(rank, means)}, link
        case "cost":
            return {"response": means * stats.gamma.ppf(rank, 1.5) / 1.5}, link
        case "rate":
            years = rng.lognormal(0.3 * people.sex, 0.7)
            counts = stats.poisson.ppf(rank, means * years)
            return {"response": counts, "years": years}, {"exposure": "years"}
        case "censored risk" | "censored time":
            time = -np.log(rank) / world.hazard(design.index(people, doses))
            seen = standardise(np.column_stack([doses, people.w[:, 0].clip(-3, 3)])).clip(-2.5, 2.5)
            lost = np.minimum(rng.exponential(np.exp(1.3 - seen @ [0.3, 0.3])), 2.0)
            options = {"event": "died", "horizon": world.HORIZON, "measure": kind.split()[1]}
            return {"response": np.minimum(time, lost), "died": (time <= lost) * 1}, options
    return {"response": means + size * noise}, {}
