"""The few plain lines that describe a study and its checks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.question import Question
from bayes_pcl.results.whom import Whom


def roles_table(prepared: Prepared) -> pd.DataFrame:
    names: dict[str, list[str]] = {}
    for role, name in prepared.roles:
        names.setdefault(role.replace("_", " "), []).append(name)
    order = sorted(names, key=lambda role: role in ("cluster", "time", "fixed effects", "weights"))
    columns = [listed(names[role]) for role in order]
    return pd.DataFrame({"columns": columns}, index=pd.Index(order, name="role"))


def curve_and_contrast(fitted: Fitted, question: Question) -> tuple[Questions, Curve, Effect]:
    """What a summary or a report leads with. The scale is the contrast's, and any reference's."""
    questions = fitted.ask(question := fitted.understood(question))
    effect = questions.contrast(*(pair := fitted.headline(question)))
    if fitted.prepared.outcome.ratios_only:
        grid = None if question.is_contrast else question.doses
        return questions, questions.dose_response(grid, pair[1]), effect
    if question.reference is not None and not question.is_contrast:
        return questions, questions.dose_response(question.doses, question.reference), effect
    grid = None if question.is_contrast else question.doses
    return questions, questions.of_means().dose_response(grid), effect


def summary_text(fitted: Fitted, question: Question) -> str:
    _, curve, effect = curve_and_contrast(fitted, question)
    # The curve is printed last, so what concerns the contrast alone stands beside that.
    own = [caution for caution in effect.cautions if caution not in curve.cautions]
    whom = population_sentence(effect.question)
    # The first line has said whom it is for.
    shown = replace(curve, question=replace(curve.question, whom=Whom()))
    lines = [whom, effect.sentence, *own, str(shown)]
    return "\n".join([*lines, fitted.prepared.describe(), fitted.checks.sentence()]).strip()


def population_sentence(question: Question) -> str:
    return "" if question.whom.is_everyone else f"These answers are for {question.whom.words}."


def confounding_sentence(curve: Curve, fitted: Fitted) -> str:
    """Whether the simultaneous band of `confounding` leaves out zero at some supported dose."""
    table = curve.summary()
    table = table[table["supported"]] if table["supported"].any() else table
    found = (table["lower_simultaneous"] > 0) | (table["upper_simultaneous"] < 0)
    place = (table[found] if found.any() else table)["mean"].abs().idxmax()
    treatment, size = fitted.prepared.treatment, words.estimate(curve.draws[..., place].to_numpy())
    dose = treatment.wording.say(treatment.short(curve.grid, np.array([place]))[0])
    gap = f"ordinary regression less our curve is {size} at {treatment.name} = {dose}"
    if fitted.prepared.outcome.ratios_only:
        gap += ", in units of the average risk"
    if found.any():
        return f"Hidden confounding was found: {gap}."
    if fitted.checks["proxy_strength"].status == "fail":
        return "No hidden confounding was found, but these proxies are too weak to have shown it."
    return (
        f"No hidden confounding was found, which does not prove that there is none. At most, {gap}."
    )
