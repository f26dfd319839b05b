"""One contrast under each of the usual adjustments, and under ours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, special

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.comparing.plain_models import Design, PlainMeans, plain_means
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import IDENTITY, LINKS
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.shapes import DEGREES, Shape
from bayes_pcl.results import words
from bayes_pcl.results.comparison import OURS, Comparison
from bayes_pcl.results.null_tests import LEVEL

SPLINE_KNOTS = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)  # More bend more, and widen it.
FORM_MATTERS = 0.5  # In standard errors.
BENDS, FIGURES = ("hinge", "step", "product"), ("mean", "sd", "lower", "upper")
TWO_STAGE = "two-stage least squares"
MODELS = {"identity": "linear", "log": "log-linear", "logit": "logistic"}


@dataclass(frozen=True)
class _DoseTerms:
    columns: Callable[[FloatArray], FloatArray]
    words: str = ""


def compare_adjustments(
    asked: Questions, dose: Any, reference: Any, flexible: bool = False
) -> Comparison:
    """For a subgroup of the covariates, each regression is fitted to those rows alone."""
    plain, ours = Regressions(asked, dose, reference), asked.contrast(dose, reference)
    bends, prepared = plain.bends(), asked.prepared
    found = plain.table(bends if flexible else bends[:, :0])
    model = MODELS[plain.usual.link.name]
    crowded = "them" if prepared.is_crowded(limits.MOST_PLAIN_COLUMNS) else "two stages"
    notes = [
        f"The regressions are {model}{plain.terms.words}, and their "
        "intervals are 95% confidence intervals from sandwich errors. The last row's is a credible "
        "interval.",
        *[f"The proxies are too many for {crowded}, and enter by their indices."]
        * prepared.is_crowded(),
    ]
    if asked.estimator.population.comparison is not None:
        notes.append("They take the treatment's term to be the same for the treated as for all.")
    if flexible:
        own = f"the fit's own {bends.shape[1]} hinges, steps and products of the covariates"
        notes.append(f"The adjusted ones have {own}." if bends.size else "No covariate bends.")
    elif bends.size:
        notes += _form_notes(found, plain.table(bends))
    if not plain.identified:
        notes.append("Two-stage least squares needs as many treatment proxies as outcome proxies.")
    elif found.isna().any(axis=None):
        notes.append("A ratio is left empty where a mean outcome is out of its range.")
    found.loc[OURS] = ours.summary().iloc[0][list(FIGURES)].astype(float)
    return Comparison.of(found, ours, " ".join(notes))


def _form_notes(straight: pd.DataFrame, bent: pd.DataFrame) -> list[str]:
    moves = ((bent["mean"] - straight["mean"]).abs() / straight["sd"]).fillna(0)
    if moves.max() <= FORM_MATTERS:
        return []
    name = moves.idxmax()
    size = words.number(bent["mean"][name], (bent["upper"] - bent["lower"])[name])
    return [
        f"The covariates' form matters: with the fit's own terms for them, \"{name}\" gives "
        f"{size}, which is {moves.max():.1f} standard errors away. Do not credit that to the "
        "proxies, and see flexible=True."
    ]


class Regressions:
    """With one term or curve for the dose and no products, as a reviewer would fit them.

    Attributes:
        usual: The rows as the usual analysis takes them. For a rare event that is unweighted and
            logistic, and its odds ratio is any one row's.
    """

    def __init__(self, asked: Questions, dose: Any, reference: Any) -> None:
        prepared, population = asked.prepared, asked.estimator.population
        among, shares = population.compared.population.index, prepared.rows.weight.copy()
        self.part = slice(None) if among is None else among
        if population.index is not None:
            shares *= np.isin(np.arange(len(shares)), population.index)
        self.asked, self.shares = asked, shares[self.part] / shares.sum()
        self.rare, usual = prepared.outcome.ratios_only, prepared.rows
        if self.rare:
            usual = replace(replace(prepared, sampling=None).rows, link=LINKS["logit"])
        self.rows, self.usual = (
            each if among is None else each.take(among) for each in (prepared.rows, usual)
        )
        self.terms = _dose_terms(asked, self.rows)
        self.z, self.w, self.x = (each[self.part] for each in prepared.plain_columns())
        self.doses = prepared.treatment([asked.one(v)[0] for v in (dose, reference)])
        self.identified = _rank(self.z) >= _rank(self.w)

    def bends(self) -> FloatArray:
        """What the fit's linear part holds beyond the covariates themselves."""
        rows, dictionary = self.rows, self.asked.estimator.posterior.outcome.dictionary
        inputs = np.hstack([rows.w, rows.x])
        own = (each(inputs) for each in dictionary.unit_factors if each.kind in BENDS)
        return np.hstack([rows.x[:, :0], *own])

    def adjusted(self, *columns: FloatArray, rows: Rows | None = None) -> dict[str, float]:
        shares = 1.0 * (np.arange(len(self.rows)) == 0) if self.rare else self.shares
        means = plain_means(rows or self.usual, self._design(*columns), shares, self.doses)
        return _contrast(self.asked, means, self.rare)

    def table(self, bends: FloatArray) -> pd.DataFrame:
        usual, x = self.usual, np.hstack([self.x, bends])
        crude = replace(usual, fixed_effects=FixedEffects.of([], usual.weight * usual.exposure))
        found = {
            "none": self.adjusted(rows=crude),
            "covariates": self.adjusted(x),
            "covariates and proxies": self.adjusted(*self._proxies, x),
            TWO_STAGE: self._two_stage(x) if self.identified else {},
        }
        return pd.DataFrame(
            found.values(), pd.Index(found, name="adjustment"), list(FIGURES), float
        )

    @cached_property
    def _proxies(self) -> list[FloatArray]:
        """One stage can bear more of them than two."""
        own = self.asked.prepared.plain_proxies(limits.MOST_PLAIN_COLUMNS)
        return [each[self.part] for each in own]

    def _two_stage(self, x: FloatArray) -> dict[str, float]:
        rows, given = replace(self.rows, link=IDENTITY), self._design(x, self.z)(self.rows.a)
        means = plain_means(rows, self._design(x, self.w), self.shares, self.doses, given)
        return _contrast(self.asked, means)

    def _design(self, *others: FloatArray) -> Design:
        return lambda a: np.hstack([np.ones((len(a), 1)), self.terms.columns(a), *others])


def _rank(columns: FloatArray) -> int:
    return int(np.linalg.matrix_rank(columns.T @ columns))


def _dose_terms(asked: Questions, rows: Rows) -> _DoseTerms:
    """A line, unless the data reject one. Then the rows would differ by more than adjustment."""
    treatment, degree = rows.treatment, DEGREES.get(asked.question.shape or "", 0)
    if degree:

        def powers(a: FloatArray) -> FloatArray:
            line = (
                treatment.unfenced_columns(a)[:, 0] if treatment.joined else treatment.amounts(a, 0)
            )
            return np.vander(line, degree + 1)[:, :-1]

        return _DoseTerms(powers, f", with a {asked.question.shape} term in the dose")
    if not treatment.joined:
        return _DoseTerms(treatment.columns)
    line = Shape.of("linear", asked.prepared, asked.estimator.population)
    if not line.p_value(asked.free_means(line.knots)) < LEVEL:
        return _DoseTerms(treatment.unfenced_columns, ", with a straight line in the dose")
    window = rows.window()
    between = window.place(rows.a[~np.isin(rows.a, window.spikes)])
    knots = np.unique(np.quantile(between, SPLINE_KNOTS))
    spline = interpolate.CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")

    def columns(a: FloatArray) -> FloatArray:
        jumps = (a == spike for spike in window.spikes)
        return np.column_stack([spline(window.place(a).clip(knots[0], knots[-1])), *jumps])

    return _DoseTerms(columns, ", with a natural spline in the dose, since the data reject a line")


def _contrast(asked: Questions, found: PlainMeans, sampled: bool = False) -> dict[str, float]:
    """A ratio's interval is built on its logarithm. Means of the `sampled` give an odds ratio."""
    outcome, ratio = asked.prepared.outcome, asked.question.is_ratio
    odds = sampled or (asked.question.scale == "odds" and not outcome.ratios_only)
    means = outcome.scale.centre + outcome.scale.spread * found.means
    if ratio and (means.min() <= 0 or (odds and means.max() >= 1)):
        return {}
    rest = 1 - means if odds else 1
    gradient = outcome.scale.spread * np.array([1, -1]) / (means * rest if ratio else 1)
    centre = (np.log(means / rest) if ratio else means) @ [1, -1]
    error = np.sqrt(max(gradient @ found.covariance @ gradient, 0))
    ends = centre + special.stdtrit(found.freedom, 0.975) * error * np.array([0, -1, 1])
    mean, lower, upper = np.exp(ends.clip(max=700)) if ratio else ends
    return {"mean": mean, "sd": error * (mean if ratio else 1), "lower": lower, "upper": upper}
