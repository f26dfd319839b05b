"""The structural equations of a random study, as functions of standard normal noise.

Dependence between rows changes only how that noise is drawn, so the truth needs no clusters or
series: it is an average over quasi-random points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.simulations.pools import ACTING, draw_links
from bayes_pcl.simulations.random.traits import PANELS, Traits

ACTIVE = 6
PROXIES = 3
# Where each source of noise stands among the columns.
U, X, SEX, FIRM, LEVEL, DOSE, OUTCOME = slice(0, 2), slice(2, 8), 8, 9, 10, 11, 12
Z, W, LINKED = slice(13, 16), slice(16, 19), slice(13, 13 + ACTING)
SOURCES = 19
POINTS = 2**15
HORIZON = 1.5

Map = Callable[[FloatArray], FloatArray]


def hazard(index: FloatArray) -> FloatArray:
    return 0.3 * np.exp(0.4 * index)


def _among_the_dosed(t: FloatArray) -> FloatArray:
    """Standard normal again, among those above 0.3."""
    share = (special.ndtr(t) - special.ndtr(0.3)) / special.ndtr(-0.3)
    return special.ndtri(share.clip(1e-6, 1 - 1e-6))


DOSES: dict[str, Map] = {
    "normal": lambda t: 20 + 5 * t,
    "skewed": lambda t: np.exp(0.5 * t),
    "bounded": special.ndtr,
    "whole numbers": lambda t: np.clip(np.round(3 + 1.5 * t), 0, 6),
    "spike": lambda t: 10 * np.maximum(t, 0),
    "long tail": lambda t: np.exp(1.5 * t),
    "zeros and a long tail": lambda t: np.where(t > 0.3, np.exp(2 * _among_the_dosed(t)), 0),
    "two levels": lambda t: (t > 0.3).astype(float),
    "three levels": lambda t: (t > -0.5) * 1.0 + (t > 0.6),
}
CURVES: dict[str, Map] = {
    "flat": lambda t: 0 * t,
    "line": lambda t: 0.6 * t,
    "saturating": lambda t: np.tanh(1.2 * t),
    "hump": lambda t: 1.5 * np.exp(-0.5 * (t - 0.3) ** 2) - 1,
    "wave": lambda t: 0.8 * np.sin(1.8 * t),
    "kink": lambda t: np.maximum(t - 0.2, 0) - 0.3,
}
MEANS: dict[str, Map] = {
    "yes or no": lambda index: special.expit(0.7 * index - 0.4),
    "rare": lambda index: special.expit(0.6 * index - 3.3),
    "count": lambda index: np.exp(0.3 * index + 0.7),
    "rate": lambda index: np.exp(0.3 * index - 0.5),
    "censored risk": lambda index: -np.expm1(-HORIZON * hazard(index)),
    "censored time": lambda index: -np.expm1(-HORIZON * hazard(index)) / hazard(index),
    "cost": lambda index: 100 * np.exp(0.3 * index),
}


@dataclass(frozen=True)
class People:
    """What is true of each row before any dose. `base` and `slope` make up its outcome's index.

    `shown` is each confounder as codes respond to it, with a part of the covariates.
    """

    x: FloatArray
    sex: FloatArray
    level: np.ndarray
    z: FloatArray
    w: FloatArray
    shown: FloatArray
    push: FloatArray
    base: FloatArray
    slope: FloatArray


class World:
    """One design: its traits, and coefficients drawn once."""

    def __init__(self, traits: Traits, levels: int, rng: np.random.Generator) -> None:
        self.traits = traits

        def signed(low: float, high: float, size: int) -> FloatArray:
            return rng.uniform(low, high, size) * rng.choice([-1, 1], size)

        hidden = 2 if traits["confounder"] == "two" else 1
        self.on_dose = rng.uniform(0.4, 0.9, hidden) / np.sqrt(hidden)
        self.on_outcome = signed(0.6, 1.3, hidden) / np.sqrt(hidden)
        count = PROXIES if traits["proxies"] == "several" else hidden
        own = np.eye(hidden)[:, np.arange(count) % hidden]
        self.loadings = own + 0.25 * (1 - own) * signed(0.5, 1, count)
        self.proxy_noise = rng.uniform(*(1.0, 1.4) if "noisy" in traits["proxies"] else (0.4, 0.8))
        self.terms = signed(0.5, 1, ACTIVE) / np.sqrt(ACTIVE * 0.6)
        self.measured = signed(0.3, 0.7, 2) * [1, 1.5]
        self.cuts, self.sign = rng.uniform(-1, 1, ACTIVE), rng.choice([-1, 1])
        self.level_effects, self.category_effects = rng.normal(size=levels), rng.normal(size=4)
        self.modifier = signed(0.2, 0.6, 1)[0]

        self.jump = rng.choice([0, -0.6, 0.6])

        # In a pool, the noise that would be Z's and W's is that of the candidates which act.
        self.links = (
            draw_links(traits["links"], rng) if "links" in traits else np.zeros((ACTING, 2))
        )

        points = stats.qmc.Sobol(SOURCES, rng=rng).random(POINTS)
        self.crowd = self.people(special.ndtri(points.clip(1e-9, 1 - 1e-9)))
        self.crowd_doses = self.doses(self.crowd)

    def people(self, noise: FloatArray) -> People:
        traits, u = self.traits, self._confounder(noise[:, U])
        x, sex = self._covariates(noise[:, X]), (noise[:, SEX] > 0).astype(float)
        seen = 0 * sex if traits["covariates"] == "none" else self._seen(x) + 0.3 * (sex - 0.5)
        count = len(self.level_effects)
        level = np.minimum((special.ndtr(noise[:, LEVEL]) * count).astype(int), count - 1)
        group = 0.7 * noise[:, FIRM] * (traits["grouping"] in PANELS)
        if traits["grouping"] in ("two-way panel", "many levels"):
            group = group + 0.6 * self.level_effects[level]
        signal, width = u @ self.loadings, self.loadings.shape[1]
        z, w = (
            signal + sign * 0.3 * (seen + group)[:, None] + self.proxy_noise * own[:, :width]
            for sign, own in ((1, noise[:, Z]), (-1, noise[:, W]))
        )
        modifiers = {"sex": 2 * sex - 1, "covariate": 0.7 * x[:, 0], "confounder": 0.5 * u[:, 0]}
        pushed, raised = (noise[:, LINKED] @ self.links).T
        return People(
            x=x,
            sex=sex,
            level=level,
            z=z,
            w=w,
            shown=u + 0.3 * (seen + group)[:, None],
            push=u @ self.on_dose + self.measured[0] * seen + 0.7 * group + noise[:, DOSE] + pushed,
            base=u @ self.on_outcome + self.measured[1] * seen + group + raised,
            slope=self.modifier * modifiers.get(traits["modifier"], 0 * sex),
        )

    def doses(self, people: People) -> FloatArray:
        push = self.crowd.push
        return DOSES[self.traits["dose"]]((people.push - push.mean()) / push.std())

    def mean_outcome(self, people: People, doses: FloatArray | float) -> FloatArray:
        return MEANS.get(self.traits["outcome"], lambda same: same)(self.index(people, doses))

    def index(self, people: People, doses: FloatArray | float) -> FloatArray:
        """What sets each row's outcome, at its own dose or at one dose for all."""
        felt = np.log1p if self.traits.get("tail") == "log" else np.asarray
        usual = felt(self.crowd_doses)
        t = np.asarray(felt(doses) - usual.mean()) / usual.std()
        # Far out, a skewed dose would make a count or a cost explode.
        t = np.clip(t, -4, 4)
        index = self.sign * CURVES[self.traits["curve"]](t) + people.slope * t + people.base
        if self.traits["dose"] == "spike":
            index = index + self.jump * (np.asarray(doses) > 0)
        return index

    def truth(self, grid: FloatArray, chosen: np.ndarray | slice = slice(None)) -> FloatArray:
        return np.array([self.mean_outcome(self.crowd, dose)[chosen].mean() for dose in grid])

    @property
    def lean(self) -> float:
        """A longer time free of the event is the one outcome that falls with the index."""
        return float(np.sign(self.on_dose @ self.on_outcome)) * (
            -1 if "time" in self.traits["outcome"] else 1
        )

    @property
    def is_linear(self) -> bool:
        """Whether two-stage least squares has the right form for a contrast."""
        traits = self.traits
        straight = traits["curve"] in ("flat", "line") and traits["dose"] in (
            "normal",
            "bounded",
            "whole numbers",
        )
        return (
            (straight or traits["dose"] == "two levels")
            and traits["outcome"] not in MEANS
            and traits["modifier"] == "none"
            and traits["covariates"] in ("none", "many", "categories")
            and traits["proxies"] in ("one each", "several", "noisy", "categories")
            and traits["list"] == "short"
        )

    def _confounder(self, noise: FloatArray) -> FloatArray:
        u, kind = noise[:, : len(self.on_dose)], self.traits["confounder"]
        if kind == "skewed":
            return (np.exp(0.4 * u) - 1.083) / 0.451
        return np.sign(u) if kind == "binary" else u

    def _covariates(self, noise: FloatArray) -> FloatArray:
        x = noise.copy()
        x[:, 1] = 0.5 * x[:, 0] + 0.87 * x[:, 1]
        if self.traits["covariates"] == "categories":
            x[:, 2:] = np.searchsorted([-0.8, 0, 0.7], x[:, 2:])
        return x

    def _seen(self, x: FloatArray) -> FloatArray:
        """The covariates' part in the confounding."""
        kind, first, second, third = self.traits["covariates"], x[:, 0], x[:, 1], x[:, 2]
        terms = x.copy()
        if kind == "few":
            terms[:, :3] = np.column_stack([first, 1.5 * np.sin(1.5 * second), third**2 - 1])
            terms[:, 3:] = 0
        elif kind == "thresholds":
            terms[:, ::2] = 2.0 * (x[:, ::2] > self.cuts[::2]) - 1
            terms[:, 1::2] = 1.5 * np.abs(x[:, 1::2] - self.cuts[1::2]) - 1.3
        elif kind == "products":
            terms[:, 1:4] = x[:, 2:5] * x[:, [0, 4, 5]]
        elif kind == "categories":
            terms[:, 2:] = self.category_effects[x[:, 2:].astype(int)]
        return terms @ self.terms
