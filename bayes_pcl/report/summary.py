"""The few plain lines that describe a study and its checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.effects.whole_fit import Fitted
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve

BOUNDS = {"min": "at least", "max": "at most", "same_as": "the same as"}


def roles_table(prepared: Prepared) -> pd.DataFrame:
    names: dict[str, list[str]] = {}
    for role, name in prepared.roles:
        names.setdefault(role.replace("_", " "), []).append(name)
    order = sorted(names, key=lambda role: role in ("cluster", "time", "fixed effects", "weights"))
    columns = [", ".join(names[role]) for role in order]
    return pd.DataFrame({"columns": columns}, index=pd.Index(order, name="role"))


def summary_text(fitted: Fitted, population: Any = None) -> str:
    questions = fitted.ask(population=population)
    effect, curve = questions.contrast(*fitted.headline()), questions.dose_response()
    own = [caution for caution in effect.cautions if caution not in curve.cautions]
    lines = [population_sentence(population), " ".join([effect.sentence, *own]), str(curve)]
    return "\n".join([*lines, fitted.prepared.describe(), fitted.checks.sentence()]).strip()


def population_sentence(population: Any) -> str:
    return "" if population is None else f"These answers are for {population_phrase(population)}."


def population_phrase(population: Any) -> str:
    if not isinstance(population, Mapping):
        return "a chosen population"

    def said(condition: Any) -> str:
        if isinstance(condition, Mapping):
            return " and ".join(f"{BOUNDS.get(k, k)} {v}" for k, v in condition.items())
        return " or ".join(map(str, condition)) if isinstance(condition, list) else str(condition)

    conditions = " and ".join(f"{name} is {said(each)}" for name, each in population.items())
    return f"those whose {conditions}" if population else "everyone"


def confounding_sentence(curve: Curve, fitted: Fitted) -> str:
    """Whether the simultaneous band of `confounding` leaves out zero at some supported dose."""
    table = curve.summary()
    table = table[table["supported"]] if table["supported"].any() else table
    found = (table["lower_simultaneous"] > 0) | (table["upper_simultaneous"] < 0)
    place = (table[found] if found.any() else table)["mean"].abs().idxmax()
    treatment, size = fitted.prepared.treatment, words.estimate(curve.draws[..., place].to_numpy())
    dose = treatment.wording.say(treatment.short(curve.grid, np.array([place]))[0])
    gap = f"ordinary regression less our curve is {size} at {treatment.name} = {dose}"
    if found.any():
        return f"Hidden confounding was found: {gap}."
    if fitted.checks["proxy_strength"].status == "fail":
        return "No hidden confounding was found, but these proxies are too weak to have shown it."
    return (
        f"No hidden confounding was found, which does not prove that there is none. At most, {gap}."
    )
