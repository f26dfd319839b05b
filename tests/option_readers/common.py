"""What the readers share."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from option_cases import Case

import bayes_pcl as pcl
from bayes_pcl.options import SECTIONS

READERS, FITS = {}, {}
WINDOW = dict.fromkeys(["scale", "por", "pkipw", "window", "shape"])
LEVELS = {"levels": "has levels"}
NEW_ROWS = {"new rows": "population"}
POPULATIONS = dict.fromkeys(["subgroup", "treated", "mask", "new rows"])
SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}


def reader(*names, refuses=None):
    """`refuses` maps cases to the words of the refusal, or to None for the option's own name."""

    def register(check):
        READERS[check.__name__] = check, names, refuses or {}
        return check

    return register


def section(given, *names):
    return {
        option.keyword or option.name: given[option.name]
        for name in names
        for option in SECTIONS[name]
        if option.name in given
    }


def model_of(data, given):
    priors = pcl.Priors(**section(given, "priors"))
    return pcl.ProximalModel(data, **section(given, "roles", "model"), priors=priors)


def fit_of(data, given):
    """The cases that differ only in their question share their fits."""
    options = repr(sorted(section(given, "roles", "model", "priors", "fit").items()))
    key = options, pd.util.hash_pandas_object(data).sum()
    if key not in FITS:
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
        self.asked = section(self.given, "question")
        self.of_curve = {k: v for k, v in self.asked.items() if k != "scale"}
        self.model, self.fit = (make(self.case.data, self.given) for make in (model_of, fit_of))
        self.rows, self.dose = self.case.data.dropna(), self.given["treatment"]
        weights = self.given.get("weights", self.case.weights)
        self.weight = self.rows.get(weights, pd.Series(1.0, self.rows.index))

    @cached_property
    def whom(self):
        population, rows = self.asked.get("population"), self.rows
        if isinstance(population, dict):
            return rows[rows["town"] == 1] if "town" in population else rows[rows["a"] >= 0]
        if isinstance(population, pd.Series):
            return rows[population]
        return rows if population is None else rows.loc[population.index]

    def average(self, values):
        return np.average(values, weights=self.weight[self.whom.index], axis=-1)

    @cached_property
    def curve(self):
        return self.fit.dose_response(self.doses, **self.of_curve)

    @cached_property
    def effect(self):
        return self.fit.contrast(*self.doses, **self.asked)

    def compared(self, means):
        return means[..., 0] / means[..., 1] if "scale" in self.asked else means @ [1, -1]

    def h(self, doses):
        draws = self.fit.outcome_bridge(self.whom.assign(**{self.dose: doses}))
        return self.average(draws.mean(("chain", "draw")))

    def linear(self, names, rows=None):
        """A constant, these columns and the covariates, with an indicator for each group."""
        rows = self.rows if rows is None else rows
        groups = [*self.given.get("fixed_effects", ()), *self.given.get("categorical", ())]
        frame = rows[list(dict.fromkeys([*names, *self.given["covariates"], *groups]))]
        return pd.get_dummies(frame, columns=groups, drop_first=True).assign(one=1).astype(float)
