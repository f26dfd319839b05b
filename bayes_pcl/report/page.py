"""The report: one HTML page, with its pictures inside it."""

import os
import textwrap
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import arviz as az
import jinja2
import pandas as pd

from bayes_pcl.base.arguments import listed
from bayes_pcl.base.threads import own_threads
from bayes_pcl.base.writing import write_atomically
from bayes_pcl.comparing.adjustments import compare_adjustments
from bayes_pcl.comparing.reach import partial_reach
from bayes_pcl.describing.balance import balance
from bayes_pcl.describing.roles import proxy_roles
from bayes_pcl.describing.table_one import describe
from bayes_pcl.describing.weights import proxy_weights
from bayes_pcl.errors import InputError
from bayes_pcl.notes import gravest_first
from bayes_pcl.populations.choose import is_table
from bayes_pcl.questions.effect_by import contrast_by, covariates_among
from bayes_pcl.questions.shape_test import judge_shapes
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.report.figures import arviz_figures, overlap_figure, policy_figure
from bayes_pcl.report.functions import function_figures
from bayes_pcl.report.methods import methods_paragraph
from bayes_pcl.report.summary import (
    confounding_sentence,
    curve_and_contrast,
    population_sentence,
)
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.plots import data_uri, new_axes
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.results.whom import Whom

OWN_STUDIES = ("comparison", "reach", "shapes")


def write_report(
    fitted: Fitted,
    path: str | os.PathLike[str],
    title: str | None,
    question: Question,
    studies: list[SensitivityResult],
    covariates: tuple[str, ...] = (),
) -> Path:
    said = findings(fitted, question, covariates)
    # A study of how far the proxies reach takes the place of the page's own.
    own = said["reach"].name, said["reach"].question
    said["reach"] = next((v for v in studies if (v.name, v.question) == own), said["reach"])
    # The page has its own of these.
    shown = [(each.name, each.question) for each in map(said.__getitem__, OWN_STUDIES)]
    studies = [each for each in studies if (each.name, each.question) not in shown]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pcl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": _cell, "box_lines": _box_lines, "picture": _picture}
    environment.filters["listed"] = listed
    prepared = fitted.prepared
    page = environment.get_template("report.html").render(
        title=title or f"The effect of {prepared.roles.treatment} on {prepared.outcome.subject}",
        **said,
        **_pictures(fitted, said["curve"]),
        studies=studies,
    )
    return write_atomically(path, page.encode())


def findings(
    fitted: Fitted, question: Question, covariates: tuple[str, ...] = ()
) -> dict[str, Any]:
    """All that the page says of a question, apart from its pictures and its draws."""
    if is_table(question.population):
        raise InputError("A report's population must be a subgroup of the fitted rows.")
    questions, curve, effect = curve_and_contrast(fitted, question)
    prepared, table = fitted.prepared, curve.summary()
    methods, references = methods_paragraph(fitted, questions)
    along = covariates_among(prepared, covariates)
    pair, compared = fitted.headline(question), questions.of_means()
    free = fitted.ask(replace(compared.question, shape=None))
    with own_threads():
        comparison = compare_adjustments(questions, *pair, flexible=True)
    if question.estimator == "pkipw":
        # Regression is compared with h, which weighting does not use.
        compared = fitted.ask(Question(population=question.population))
    with own_threads():
        of_h = compared if question.estimator == "pkipw" else questions
        doses = prepared.treatment.check(pair)
        reach = partial_reach(of_h, doses, doses, {})
    settings = {k: v for k, v in asdict(fitted.settings).items() if v not in (None, ())}
    del settings["indices"]
    if fitted.settings.edited:
        settings["edited"] = ", ".join(fitted.settings.edited)
    settings |= {f"prior {name}": value for name, value in settings.pop("priors").items()}
    return {
        "effect": effect,
        "population": population_sentence(effect.question),
        "how": replace(effect.question, whom=Whom()).sentence(),
        "confounding": confounding_sentence(compared.confounding(), fitted),
        "cautions": gravest_first([*effect.cautions, *curve.cautions]),
        "curve": curve,
        "comparison": comparison,
        "reach": reach,
        "shapes": judge_shapes(free),
        "effects_by": [contrast_by(questions, name, *pair, None) for name in along],
        "curve_table": table if len(table) < 100 else table.iloc[::11],
        "checks": fitted.checks,
        "prepared": prepared,
        "roles": prepared.roles,
        "description": describe(prepared),
        "balance": balance(fitted),
        "sorting": prepared.sorted and proxy_roles(prepared),
        "weights": proxy_weights(fitted),
        "rows_sentence": prepared.describe(),
        "methods": methods,
        "references": references,
        "settings": settings,
        "versions": fitted.versions,
    }


def _pictures(fitted: Fitted, curve: Curve) -> dict[str, Any]:
    idata = fitted.idata()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        draws = az.summary(idata, ci_prob=0.95, round_to="none").filter(regex="^(?!mcse)")
    draws = draws.rename_axis("quantity").reset_index()
    of_curve = draws["quantity"].str.startswith("dose_response[")
    return {
        "curve_image": data_uri(curve.plot(new_axes(detached=True), regression=True)),
        "arviz": arviz_figures(idata),
        "draws": draws[of_curve],
        "amplitudes": draws[~of_curve],
        "functions": {name: data_uri(ax, 100) for name, ax in function_figures(fitted).items()},
        "policy_image": data_uri(policy_figure(fitted), 100),
        "overlap_image": data_uri(overlap_figure(fitted), 100),
    }


def _picture(result: Any) -> str:
    return data_uri(result.plot(new_axes(detached=True)))


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def _box_lines(names: list[str]) -> list[str]:
    """Column names as up to three short lines, for a box in the diagram."""
    lines = textwrap.wrap(", ".join(names), 19)
    return lines if len(lines) <= 3 else [*lines[:2], "and more"]
