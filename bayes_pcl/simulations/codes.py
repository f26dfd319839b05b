"""Health records: many rare codes, of which some say a little about frailty."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.simulation import Crowd, Simulation

LOG_RATES, SLOPES = (-4.5, -2.5), (0.4, 1.0)


def draw_codes(
    frailty: FloatArray, count: int, share: float, rng: np.random.Generator, odds: bool = False
) -> tuple[np.ndarray, FloatArray]:
    """Codes (rows, count), and for each frailty their sum by the true weights.

    Args:
        frailty: (rows, confounders). It multiplies a code's chance, about a mean of 1. With
            `odds` it adds to the log odds, about a mean of 0.
        share: Of the codes that respond to one.
    """
    rates, own = np.exp(rng.uniform(*LOG_RATES, count)), np.arange(count) % frailty.shape[1]
    slopes = rng.uniform(*SLOPES, count) * (rng.permutation(count) < share * count)
    codes, known = np.empty((count, len(frailty)), bool), np.zeros(frailty.T.shape)
    for place, (rate, slope, u) in enumerate(zip(rates, slopes, own, strict=True)):
        hidden = frailty[:, u]
        chance = (
            special.expit(np.log(rate) + slope * hidden)
            if odds
            else rate * (1 + slope * (hidden - 1))
        )
        codes[place] = rng.random(len(hidden)) < chance
        known[u] += slope * codes[place]
    return codes.T, known.T


def many_codes(
    n: int, rng: np.random.Generator, count: int = 100, known: bool = False, odds: bool = False
) -> Simulation:
    """Three in ten of the codes respond. With `known`, each kind is its sum by the true weights.

    With `odds`, the confounder is Normal and acts on their log odds.
    """
    frailty, (x, push, noise) = rng.gamma(2, 0.5, (n, 1)), rng.normal(size=(3, n))
    frailty = rng.normal(size=(n, 1)) if odds else frailty
    u = frailty[:, 0] if odds else (frailty[:, 0] - 1) * np.sqrt(2)
    a = 1.0 * (0.9 * u + 0.4 * x + push > 0)
    tables = [pd.DataFrame({"dose": a, "response": 0.5 * a + u + 0.5 * x + noise, "x1": x})]
    roles = {"treatment": "dose", "outcome": "response", "covariates": ["x1"]}
    for role, letter in (("treatment_proxies", "z"), ("outcome_proxies", "w")):
        values = draw_codes(frailty, count, 0.3, rng, odds)[known]
        roles[role] = [f"{letter}{place + 1}" for place in range(values.shape[1])]
        tables.append(pd.DataFrame(values, columns=roles[role], copy=False))
    sim = Simulation(pd.concat(tables, axis=1), roles, np.arange(2.0), lambda grid: 0.5 * grid)
    return replace(sim, crowd=Crowd(a, lambda own: float(0.5 * own.mean()), 1))
