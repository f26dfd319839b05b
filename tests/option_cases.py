"""The rows of the common checks: small studies that between them hold every pair of options.

A study takes at most one trait of each factor. Its table and its truth follow from its traits.
"""

import itertools
import random
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

ROWS = 400
# The hazard of a competing event. It is high, so that taking it as censoring shows.
RIVAL = 1.5
ROLES = {
    "treatment": "a",
    "outcome": "y",
    "treatment_proxies": ["z"],
    "outcome_proxies": ["w"],
    "covariates": ["x", "town"],
}
QUICK = {"method": "laplace", "draws": 40, "chains": 1, "tune": 2}
TIMED = {"event": "died", "horizon": 0.6}
PRIORS = {"amplitude": 0.02, "amplitude_spread": 1.5, "linear": 2.0, "unidentified": 0.1}


def density(doses, rows):
    return stats.norm.pdf(doses, 0.43 * rows["w"] + 0.4 * rows["x"], 0.9)


# Each trait's options, and the words that are due in the methods. A function takes the table.
MODEL = {
    "outcome": {
        "link": ({"link": "log"}, "log link"),
        "exposure": ({"exposure": "years"}, "measured by years", "log link"),
        "event": (TIMED, "risk of died by time 0.6", "Cox models", "Ying A", "logit link"),
        "measure": (TIMED | {"measure": "time"}, "time free of died", "Cox models", "Ying A"),
        "competing": (
            TIMED | {"event_value": "ill", "competing": ["gone"]},
            *("cumulative incidence", "Cox models", "Ying A", "logit link"),
        ),
        "prevalence": (
            {"prevalence": lambda data: data.attrs["prevalence"], "event_value": 1},
            *("to a prevalence of", "risk of y = 1", "logit link"),
        ),
    },
    "dependence": {
        "cluster": ({"cluster": ["stratum", "psu"]}, "in 40 clusters", "bootstrap of the clusters"),
        "time": ({"time": "day"}, "stretches of time"),
    },
    "groups": {
        "fixed effects": ({"fixed_effects": ["site"]}, "fixed effects of site"),
        "categorical": ({"categorical": ["site"], "covariates": ["x", "town", "site"]}, "and site"),
    },
    "weights": {"weights": ({"weights": "wt"}, "sampling weight wt")},
    "gaps": {"missing": ({"missing": "drop"}, "leaving out 20")},
    "dose": {"levels": ({"treatment_type": "levels"}, "at each level", "Cui Y, Pu")},
    "proxies": {
        "several": (
            {
                "treatment_proxies": ["z", "z2", "z3"],
                "outcome_proxies": ["w", "w2"],
                "proxies": ["w3"],
            },
            *("We reduced the", "The data chose the role of 1 candidate"),
        )
    },
    "policy": {
        "kde": ({"policy": "kde"}, "kernel density estimate"),
        "own policy": ({"policy": lambda _: density}, "density that we supplied"),
    },
    "priors": {"priors": (PRIORS, *(f"{name} = {value:g}" for name, value in PRIORS.items()))},
    "sampling": {
        "sizes": ({"seed": 7, "draws": 25, "chains": 2, "tune": 10}, "took 50 draws"),
        "nuts": (
            {"method": "nuts", "nuts_sampler": "nutpie", "tune": 30},
            *("No-U-Turn", "through nutpie", "Abril-Pla O"),
        ),
    },
}
QUESTION = {
    "population": {
        "subgroup": ({"population": {"town": 1}}, "among those whose town is 1"),
        "treated": ({"population": {"a": {"min": 0}}}, "whose a is at least 0"),
        "mask": ({"population": lambda data: data["town"] == 0}, "rows that a mask picks"),
        "new rows": (
            {"population": lambda data: data[data["town"] == 1].dropna().drop(columns="y")},
        ),
    },
    "scale": {
        "ratio": ({"scale": "ratio"}, "by the ratio"),
        "odds": ({"scale": "odds"}, "by the odds ratio"),
    },
    "estimator": {
        "por": ({"estimator": "por"}, "outcome regression"),
        "pkipw": ({"estimator": "pkipw"}, "probability weighting estimator"),
    },
    "shape": {"shape": ({"shape": "linear"}, "the curve was linear")},
    "window": {
        "window": ({"bandwidth": 1.2, "kernel": "gaussian"}, "Gaussian kernel", "constant of 1.2"),
        "literal": ({"literal": True}, "unnormalised"),
    },
}
TRAITS = {name: own for factor in (MODEL | QUESTION).values() for name, own in factor.items()}
RISKS = ("event", "competing", "prevalence")
LINKED = ("link", "exposure", *RISKS)
# Traits that cannot go together, and the words of the error or warning that says so.
CLASHES = {
    **{("kde", other): "cannot be combined with weights" for other in ("weights", "prevalence")},
    ("kde", "levels"): "needs a continuous treatment",
    ("pkipw", "new rows"): "new rows do not have",
    **{("pkipw", "fixed effects", link): "PKIPW cannot be combined" for link in LINKED},
    **dict.fromkeys(
        itertools.product(("por", "new rows"), ("window", "literal")), "change nothing"
    ),
    ("levels", "window"): "has no window",
    **{("odds", other): "is for a risk" for other in MODEL["outcome"] if other not in RISKS},
}


@dataclass(frozen=True)
class Case:
    """`untold` are traits that shape the table, but whose options are not given."""

    traits: frozenset
    untold: frozenset = frozenset()

    def __contains__(self, trait):
        return trait in self.traits - self.untold

    def __str__(self):
        return "+".join(name for name in TRAITS if name in self).replace(" ", "_") or "plain"

    def without(self, *traits):
        return replace(self, untold=self.untold | (self.traits & set(traits)))

    @property
    def model(self):
        return Case(self.traits - {name for factor in QUESTION.values() for name in factor})

    @property
    def data(self):
        return table_of(self.model.traits)

    def options_of(self, trait):
        return {k: v(self.data) if callable(v) else v for k, v in TRAITS[trait][0].items()}

    @cached_property
    def given(self):
        told = (self.options_of(name) for name in TRAITS if name in self)
        return ROLES | QUICK | {key: value for each in told for key, value in each.items()}

    @property
    def words(self):
        return {words for name in TRAITS if name in self for words in TRAITS[name][1:]}

    @property
    def doses(self):
        return (1.5, 0.0) if "levels" in self.traits else (0.8, -0.4)

    def mean(self, rows, dose):
        """Each row's true mean outcome."""
        index = rows["base"] - 6 + rows["effect"] * dose
        hazard, horizon = np.exp(0.5 * index), TIMED["horizon"]
        means = {
            "link": hazard,
            "exposure": hazard,
            "event": -np.expm1(-hazard * horizon),
            "measure": -np.expm1(-hazard * horizon) / hazard,
            "competing": -np.expm1(-(hazard + RIVAL) * horizon) / (1 + RIVAL / hazard),
            "prevalence": special.expit(index - 1.5),
        }
        return next((means[name] for name in means if name in self.traits), index + 6)


@cache
def table_of(traits):
    """The effect is 1 in one town and 0.2 in the other, and the weights favour the first."""
    rng, n = np.random.default_rng(0), ROWS * (1 + ("prevalence" in traits))
    row, shared, own = np.arange(n), rng.normal(size=(4, n)), 0.4 * rng.normal(size=(4, n))
    if "cluster" in traits:
        shared = 0.8 * shared + 0.6 * shared[:, row % 40]
    if "time" in traits:
        shared = (shared + np.roll(shared, 1, axis=1)) / 2**0.5
    (u, x, push, noise), town, site = shared, rng.integers(2, size=n), row % 10
    seen = 0.7 * rng.normal(size=10)[site] * bool({"fixed effects", "categorical"} & traits)
    a = 0.5 * u + 0.4 * x + 0.6 * seen + 0.8 * push
    if "levels" in traits:
        a = np.array([-1.5, -1, 0, 0.5, 1.5, 2.5])[np.searchsorted([-1, -0.5, 0, 0.4, 1.1], a)]
    data = pd.DataFrame(dict(zip(("z", "w", "z2", "w2"), u + own, strict=True))).assign(
        **{"a": a, "x": x, "town": town, "base": 6 + u + x + seen, "effect": 0.2 + 0.8 * town},
        **{"site": site, "stratum": row % 40 // 5, "psu": row % 5, "day": row},
        wt=0.1 + special.expit(2 * town - 1 + x),
        years=rng.lognormal(1.5 + 0.6 * x, 0.6),
    )
    data["z3"], data["w3"] = u + 0.6 * rng.spawn(1)[0].normal(size=(2, n))
    mean = Case(traits).mean(data, a)
    data["y"] = mean + 0.3 * noise
    if "link" in traits:
        data["y"] = mean * rng.gamma(20, 0.05, n)
    if "exposure" in traits:
        data["y"] = rng.poisson(data["years"] * mean)
    if {"event", "measure", "competing"} & traits:
        hazard = Case(frozenset({"link"})).mean(data, a)
        rival = rng.exponential(1 / RIVAL, n) if "competing" in traits else np.full(n, np.inf)
        ends = np.array([rng.exponential(2, n), rng.exponential(1 / hazard), rival])
        codes = ["left", "ill", "gone"] if "competing" in traits else [0, 1]
        data = data.assign(y=ends.min(axis=0), died=np.array(codes)[ends.argmin(axis=0)])
    if "prevalence" in traits:
        ill, weight = rng.random(n) < mean, data["wt"] if "weights" in traits else None
        prevalence, kept = np.average(ill, weights=weight), ill.copy()
        kept[rng.choice(np.flatnonzero(~ill), ROWS - ill.sum(), replace=False)] = True
        data = data.assign(y=2 - ill)[kept].reset_index(drop=True).assign(day=np.arange(ROWS))
        data.attrs["prevalence"] = float(prevalence)
    if "missing" in traits:
        data.loc[data.index[7:380:19], "w"] = np.nan
    return data


def allowed(traits):
    return not any(traits >= set(clash) for clash in CLASHES)


def pairs(traits):
    return set(itertools.combinations(sorted(traits), 2))


def _covering(wanted, draw):
    """Greedily, from seeded draws, until every wanted pair stands in some study."""
    chosen, rng = [], random.Random(0)
    while wanted:
        drawn = filter(allowed, (draw(rng) for _ in range(400)))
        best = max(drawn, key=lambda traits: (len(pairs(traits) & wanted), -len(traits)))
        chosen, wanted = [*chosen, best] if pairs(best) & wanted else chosen, wanted - pairs(best)
    return chosen


def possible_pairs(factors):
    both = itertools.combinations(factors.values(), 2)
    every = (set(pair) for first, second in both for pair in itertools.product(first, second))
    return {tuple(sorted(pair)) for pair in every if allowed(pair)}


def _pick(factors, rng):
    # Python promises the same stream of `random()` in every release, and of nothing else.
    names = ([*own, None][int(rng.random() * (len(own) + 1))] for own in factors.values())
    return frozenset(filter(None, names))


def _asked(rng):
    model, question = _MODELS[int(rng.random() * len(_MODELS))], _pick(QUESTION, rng)
    return model | (question if model & set(RISKS) else question - {"odds"})


_MODELS = [frozenset(), *_covering(possible_pairs(MODEL), lambda rng: _pick(MODEL, rng))]
_ASKED = _covering(
    possible_pairs(MODEL | QUESTION) - possible_pairs(MODEL),
    _asked,
)
MODELS = list(map(Case, _MODELS))
CASES = sorted([*MODELS, *map(Case, _ASKED)], key=lambda case: MODELS.index(case.model))
