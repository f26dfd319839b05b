"""The ways in which a fit's proxies could break their roles, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import suggest
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.estimators.violations import response_to_direct_effect, response_to_moved_proxy
from bayes_pcl.fit import ProximalFit
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.questions.questions import Questions
from bayes_pcl.reading.names import matches
from bayes_pcl.sensitivity.variants import studied_pair

CURVE_DOSES = 21


@dataclass(frozen=True)
class Violation:
    """One way to break a role.

    Attributes:
        response: The change in the standardised draws, for an amount, at some of the doses. With
            a stack of h's weights it gives a stack of changes, or one that serves them all.
        shift: The change in h's weights for an amount of 1.
    """

    response: Callable[[float, slice, FloatArray], FloatArray]
    shift: FloatArray | float


def studied_contrast(
    fit: ProximalFit, contrast: Any, grid: Any, question: Any, **given: Any
) -> tuple[Questions, np.ndarray, np.ndarray]:
    """The estimator and population, the contrast's two doses, and the doses of the curves."""
    question, pair = studied_pair(fit, contrast, question, **given)
    prepared = fit.fitted.prepared
    if question.estimator == "pkipw":
        raise InputError('This study acts through h, which the estimator "pkipw" does not use.')
    grid = question.doses if grid is None and not question.is_contrast else grid
    shown = prepared.grid(grid)
    shown = shown if grid is not None else shown[prepared.treatment.few(shown, CURVE_DOSES)]
    return fit.fitted.ask(question, observed=True), pair, shown


def _columns(encoders: tuple[Encoder, ...]) -> list[tuple[str, str]]:
    """For each encoded column, its proxy's name and its own."""
    return [
        (each.name, f"{each.name} = {each.levels[place]}" if each.levels else each.name)
        for each in encoders
        for place in range(each.width)
    ]


def violations(
    asked: Questions, doses: FloatArray, studied: Any, proxy: str | None
) -> dict[str, Violation]:
    """Those of one proxy, or of all. Among named levels, `studied` is the one that acts."""
    prepared, estimator = asked.prepared, asked.estimator
    roles = prepared.roles
    chosen = [*roles.treatment_proxies, *roles.outcome_proxies]
    if proxy is not None:
        if not (found := matches(chosen, proxy)):
            raise InputError(
                f'proxy names "{proxy}", which is not a proxy. {suggest(proxy, chosen)}'
            )
        chosen = [chosen[found[0]]]

    def direct(column: int) -> Violation:
        unit, shift = response_to_direct_effect(estimator, doses, column)
        return Violation(lambda size, part, weights: size * unit[:, part], shift)

    def moved(column: int) -> Violation:
        def response(size: float, part: slice, weights: FloatArray) -> FloatArray:
            level = prepared.treatment([studied])[0]
            table = response_to_moved_proxy(estimator, doses[part], column, size, level)
            return table[:, 0] + weights @ table[:, 1:].T

        return Violation(response, 0.0)

    responses = {}
    for column, (name, label) in enumerate(_columns(prepared.z)):
        if name in chosen:
            responses[f"{label} acts on {roles.outcome}"] = direct(column)
    for column, (name, label) in enumerate(_columns(prepared.w)):
        if name in chosen:
            responses[f"{roles.treatment} acts on {label}"] = moved(column)
    return responses
