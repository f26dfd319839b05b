"""One contrast under each of the usual adjustments, and under ours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, special

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.comparing.plain_models import Design, PlainMeans, plain_means
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import IDENTITY
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.shapes import DEGREES, Shape
from bayes_pcl.results.comparison import OURS, Comparison
from bayes_pcl.results.null_tests import LEVEL

SPLINE_KNOTS = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)  # More bend more, and widen it.
# The dose gets a product with each covariate if each level has so many rows, or events, for each.
ROWS_FOR_A_PRODUCT, MOST_PRODUCTS = 10, 60
MODELS = {"identity": "linear", "log": "log-linear", "logit": "logistic"}


@dataclass(frozen=True)
class _DoseTerms:
    columns: Callable[[FloatArray], FloatArray]
    words: str = ""


def compare_adjustments(asked: Questions, dose: Any, reference: Any) -> Comparison:
    """For a subgroup of the covariates, each regression is fitted to those rows alone."""
    prepared, population = asked.prepared, asked.estimator.population
    ours, every = asked.contrast(dose, reference), prepared.rows
    among = population.compared.population.index
    rows, shares = every if among is None else every.take(among), every.weight.copy()
    if population.index is not None:
        shares *= np.isin(np.arange(len(every)), population.index)
    part = slice(None) if among is None else among
    shares, (z, w, x) = shares[part] / shares.sum(), (v[part] for v in prepared.plain_columns())
    each = np.hstack(prepared.plain_columns(limits.MOST_PLAIN_COLUMNS))[part]
    terms, doses = (
        _dose_terms(asked, rows),
        prepared.treatment([asked.one(v)[0] for v in (dose, reference)]),
    )
    modifiers = x if _has_room(rows, x.shape[1]) else x[:, :0]

    def design(others: FloatArray, modifiers: FloatArray) -> Design:
        def at(a: FloatArray) -> FloatArray:
            products = (each[:, None] * modifiers for each in rows.treatment.columns(a).T)
            return np.hstack([np.ones((len(a), 1)), terms.columns(a), others, *products])

        return at

    crude = replace(rows, fixed_effects=FixedEffects.of([], rows.weight * rows.exposure))
    linear, instruments = replace(rows, link=IDENTITY), design(np.hstack([x, z]), modifiers)(rows.a)
    fits = {
        "none": (crude, design(x[:, :0], x[:, :0]), None),
        "covariates": (rows, design(x, modifiers), None),
        "covariates and proxies": (rows, design(each, modifiers), None),
        "two-stage least squares": (linear, design(np.hstack([x, w]), modifiers), instruments),
    }
    found = {
        name: _contrast(asked, plain_means(own, at, shares, doses, given))
        for name, (own, at, given) in fits.items()
    }
    crowded = "them" if prepared.is_crowded(limits.MOST_PLAIN_COLUMNS) else "two stages"
    notes = [
        f"The regressions are {MODELS[rows.link.name]}{terms.words}, and their intervals are 95% "
        "confidence intervals from sandwich errors. The last row's is a credible interval.",
        *["The adjusted ones let each covariate change the effect."] * bool(modifiers.shape[1]),
        *[f"The proxies are too many for {crowded}, and enter by their indices."]
        * prepared.is_crowded(),
    ]
    if _rank(z) < _rank(w):
        found["two-stage least squares"] = {}
        notes.append("Two-stage least squares needs as many treatment proxies as outcome proxies.")
    elif not all(found.values()):
        notes.append("A ratio is left empty where a mean outcome is not above 0.")
    found[OURS] = ours.summary().iloc[0].drop("supported").to_dict()
    table = pd.DataFrame(found.values(), pd.Index(found, name="adjustment"), dtype=float)
    return Comparison.of(table[["mean", "sd", "lower", "upper"]], ours, " ".join(notes))


def _rank(columns: FloatArray) -> int:
    return int(np.linalg.matrix_rank(columns.T @ columns))


def _has_room(rows: Rows, count: int) -> bool:
    groups = [rows.a == code for code in rows.treatment.codes] or [np.ones(len(rows), bool)]
    least = min(rows.events[group].sum(axis=0).min(initial=group.sum()) for group in groups)
    products = count * max(len(groups) - 1, 1)
    return products <= MOST_PRODUCTS and least >= ROWS_FOR_A_PRODUCT * (count + 1)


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


def _contrast(asked: Questions, found: PlainMeans) -> dict[str, float]:
    """A ratio's interval is built on its logarithm."""
    scale, ratio = asked.prepared.outcome.scale, asked.question.scale == "ratio"
    means = scale.centre + scale.spread * found.means
    if ratio and means.min() <= 0:
        return {}
    gradient = scale.spread * np.array([1, -1]) / (means if ratio else 1)
    centre = (np.log(means) if ratio else means) @ [1, -1]
    error = np.sqrt(max(gradient @ found.covariance @ gradient, 0))
    ends = centre + special.stdtrit(found.freedom, 0.975) * error * np.array([0, -1, 1])
    mean, lower, upper = np.exp(ends.clip(max=700)) if ratio else ends
    return {"mean": mean, "sd": error * (mean if ratio else 1), "lower": lower, "upper": upper}
