"""What the readers share."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from option_cases import TRAITS, Case

import bayes_pcl as pcl
from bayes_pcl.options import SECTIONS

READERS, MADE, FITS = {}, {}, {}
SCALES = dict.fromkeys(["ratio", "odds"])
WINDOW = SCALES | dict.fromkeys(["por", "pkipw", "window", "literal", "shape"])
LEVELS = {"levels": "has levels"}
NEW_ROWS = {"new rows": "population"}
POPULATIONS = dict.fromkeys(["subgroup", "treated", "mask", "new rows"])
SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}


class Reader(NamedTuple):
    check: Callable
    names: tuple
    refuses: dict
    on: str


def reader(*names, refuses=None, on="pairs"):
    """`refuses` maps traits to the words of the refusal, or to None for the option's own name.

    It is tried `on` all the "pairs" of traits, those of the "models" alone, or if it is slow, on
    studies that hold "each" trait.
    """

    def register(check):
        READERS[check.__name__] = Reader(check, names, refuses or {}, on)
        return check

    return register


def section(given, *names):
    return {
        option.keyword or option.name: given[option.name]
        for name in names
        for option in SECTIONS[name]
        if option.name in given
    }


def _key(data, given, *sections):
    options = repr(sorted(section(given, *sections).items()))
    return options, pd.util.hash_pandas_object(data).sum()


def model_of(data, given):
    if (key := _key(data, given, "roles", "model", "priors")) not in MADE:
        priors = pcl.Priors(**section(given, "priors"))
        MADE[key] = pcl.ProximalModel(data, **section(given, "roles", "model"), priors=priors)
    return MADE[key]


def fit_of(data, given):
    """The cases that differ only in their question share their fits."""
    if (key := _key(data, given, "roles", "model", "priors", "fit")) not in FITS:
        FITS[key] = model_of(data, given).fit(**section(given, "fit"), progressbar=False)
    return FITS[key]


@cache
def saved_and_loaded(fit):
    with TemporaryDirectory() as folder:
        return pcl.load(fit.save(Path(folder) / "fit.nc"))


def mean(result):
    return result.summary()["mean"].to_numpy()


def same(ours, theirs):
    """Equal but for the order of sums, and for weights that are kept in single precision."""
    np.testing.assert_allclose(np.squeeze(ours), np.squeeze(theirs), rtol=1e-5, atol=1e-6)


def near(result, expected, within=0.6):
    """A mean of 40 draws errs by a sixth of their spread, so this is over three standard errors."""
    table = result.summary()
    np.testing.assert_array_less(np.abs(table["mean"] - expected), within * table["sd"] + 1e-9)


@dataclass
class Study:
    """A case with its fit."""

    case: Case
    folder: Path

    def __post_init__(self):
        self.given, self.doses = self.case.given, self.case.doses
        self.told = {
            k: v for t in TRAITS if t in self.case for k, v in self.case.options_of(t).items()
        }
        self.asked = section(self.given, "question")
        self.of_curve = {k: v for k, v in self.asked.items() if k != "scale"}
        self.rows, self.dose = self.case.data.dropna(), self.given["treatment"]
        self.weight = self.rows.get(self.given.get("weights"), pd.Series(1.0, self.rows.index))
        if "prevalence" in self.given:
            ill, share = self.rows["y"] == 1, self.given["prevalence"]
            sampled = np.average(ill, weights=self.weight)
            self.weight = self.weight * np.where(ill, share / sampled, (1 - share) / (1 - sampled))
        self.precision = self.weight * self.rows.get(self.given.get("exposure"), 1)

    @cached_property
    def model(self):
        return model_of(self.case.data, self.given)

    @cached_property
    def settled(self):
        """The options, with the roles that any candidates got."""
        return {k: v for k, v in self.given.items() if k != "proxies"} | {
            k: v for k, v in self.model.proxy_roles().roles.items() if "proxies" in self.given
        }

    @cached_property
    def fit(self):
        return fit_of(self.case.data, self.given)

    @cached_property
    def response(self):
        return pd.Series(self.fit.fitted.prepared.response, self.rows.index)

    @cached_property
    def units(self):
        """A series is cut into runs, each far longer than its memory of one step."""
        if "cluster" in self.given:
            return 5 * self.rows["stratum"] + self.rows["psu"]
        return self.rows["day"] // (8 if "time" in self.given else 1)

    @cached_property
    def whom(self):
        population, rows = self.asked.get("population"), self.rows
        if isinstance(population, dict):
            return rows[rows["town"] == 1] if "town" in population else rows[rows["a"] >= 0]
        if isinstance(population, pd.Series):
            return rows[population[rows.index]]
        return rows if population is None else rows.loc[population.index]

    def average(self, values):
        """New rows have only the weights of their own column."""
        own = self.whom.get(self.given.get("weights"))
        return np.average(
            values, -1, own if "new rows" in self.case else self.weight[self.whom.index]
        )

    @cached_property
    def curve(self):
        return self.fit.dose_response(self.doses, **self.of_curve)

    @cached_property
    def effect(self):
        return self.fit.contrast(*self.doses, **self.asked)

    def compared(self, means):
        means = means / np.maximum(1 - means, 1e-12) if "odds" in self.case else means
        return means[..., 0] / means[..., 1] if "scale" in self.asked else means @ [1, -1]

    def h_rows(self, doses):
        draws = self.fit.outcome_bridge(self.whom.assign(**{self.dose: doses}))
        return pd.Series(draws.mean(("chain", "draw")), self.whom.index)

    def h(self, doses):
        return self.average(self.h_rows(doses))

    def linear(self, names, rows=None):
        """A constant, these columns and the covariates, with an indicator for each group."""
        rows = self.rows if rows is None else rows
        groups = [*self.given.get("fixed_effects", ()), *self.given.get("categorical", ())]
        frame = rows[list(dict.fromkeys([*names, *self.given["covariates"], *groups]))]
        return pd.get_dummies(frame, columns=groups, drop_first=True).assign(one=1).astype(float)


def plain_regression(s, rows, design, precision):
    """A generalised linear model's mean at each dose, and each row's influence on that."""
    link, x, y = s.model.prepared.outcome.link, design(rows), s.response[rows.index].to_numpy()
    slopes = np.linalg.lstsq(x, link(np.full(len(y), y.mean())))[0]
    for _ in range(20):
        fitted = link.inverse(x @ slopes)
        inverse = np.linalg.pinv((x.T * precision * link.slope(fitted)) @ x, 1e-10)
        slopes += inverse @ ((precision * (y - fitted)) @ x)
    moved = [design(s.whom.assign(**{s.dose: dose})) for dose in s.doses]
    means = [link.inverse(each @ slopes) for each in moved]
    gradients = [s.average(each.T * link.slope(m)) for each, m in zip(moved, means, strict=True)]
    errors = (x * (precision * (y - fitted))[:, None]) @ inverse @ np.transpose(gradients)
    return np.array(list(map(s.average, means))), pd.DataFrame(errors, rows.index)


def least_squares_weights(s, rows, alone=False):
    """Within fixed effects, a row's sampling weight is taken relative to its group's."""
    among = rows if alone else s.rows
    own = s.model.prepared.take(s.rows.index.get_indexer(among.index)).rows
    pairing = own.fixed_effects.precision / own.weight / own.exposure
    return (s.precision[among.index] * pairing)[rows.index].to_numpy()
