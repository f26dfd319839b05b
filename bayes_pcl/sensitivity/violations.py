"""The ways in which a fit's proxies could break their roles, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import suggest
from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.errors import InputError
from bayes_pcl.estimators.violations import (
    Move,
    response_to_direct_effect,
    response_to_moved_proxy,
    sampled,
)
from bayes_pcl.fit import ProximalFit
from bayes_pcl.indices.contributions import contributions
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.preparing.sides import Side
from bayes_pcl.questions.questions import Questions
from bayes_pcl.reading.names import matches
from bayes_pcl.sensitivity.variants import studied_pair

CURVE_DOSES, MOST_ALONE = 21, 5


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


def violations(
    asked: Questions, doses: FloatArray, studied: Any, proxy: str | None
) -> dict[str, Violation]:
    """Those of one proxy, or of all. Among named levels, `studied` is the one that acts."""
    prepared, estimator = asked.prepared, asked.estimator
    roles, (z, w) = prepared.roles, prepared.sides
    if proxy is not None:
        names = [*roles.treatment_proxies, *roles.outcome_proxies]
        if not (found := matches(names, proxy)):
            raise InputError(
                f'proxy names "{proxy}", which is not a proxy. {suggest(proxy, names)}'
            )
        proxy = names[found[0]]

    def direct(values: FloatArray) -> Violation:
        unit, shift = response_to_direct_effect(estimator, doses, values)
        return Violation(lambda size, part, weights: size * unit[:, part], shift)

    def moved(steps: FloatArray) -> Violation:
        def response(size: float, part: slice, weights: FloatArray) -> FloatArray:
            level, move = prepared.treatment([studied])[0], _mover(asked, second, size * steps)
            table = response_to_moved_proxy(estimator, doses[part], move, level)
            return table[:, 0] + weights @ table[:, 1:].T

        return Violation(response, 0.0)

    first, second = (ProxyColumns.of(side.encoders, prepared.frame, {}) for side in (z, w))
    spread = second.take(sampled(estimator.posterior, prepared.rows)).spread
    responses = {
        f"{label} acts on {roles.outcome}": direct(first.times(mix / first.spread))
        for label, mix in _mixes(z, prepared.frame, proxy, "treatment").items()
    }
    return responses | {
        f"{roles.treatment} acts on {label}": moved(mix * spread)
        for label, mix in _mixes(w, prepared.frame, proxy, "outcome").items()
    }


def _mixes(side: Side, frame: pd.DataFrame, proxy: str | None, kind: str) -> dict[str, FloatArray]:
    """Combinations of the columns, each of length 1 and at right angles to the others.

    Of a long list, the leading columns stand alone. The rest reach the answer through the indices,
    so they are taken together along each one's weights.
    """
    labels, names = side.labels, np.array([each.name for each in side.encoders], object)[side.owner]
    alone, rest = np.ones(len(labels), bool) if proxy is None else names == proxy, {}
    if proxy is None and side.is_long and side.indices is not None:
        weights, shares = contributions(side, frame)
        alone = (-shares.mean(axis=1)).argsort(kind="stable").argsort() < MOST_ALONE
        axes, turn = np.linalg.qr(weights * ~alone[:, None])
        said = f"the blend of {(~alone).sum():,} other {kind} proxies"
        rest = {
            said + f" in index {place}" * (len(turn) > 1): axis
            for place, axis in enumerate((axes * np.sign(np.diag(turn))).T, 1)
        }
    return {labels[at]: 1.0 * (np.arange(len(alone)) == at) for at in np.flatnonzero(alone)} | rest


def _mover(asked: Questions, columns: ProxyColumns, steps: FloatArray) -> Move:
    """One unit of treatment adds its step to each encoded column."""
    w, indices = asked.prepared.rows.w, asked.prepared.indices[1]

    def move(rows: IntArray, more: FloatArray) -> FloatArray:
        if indices is None:
            return w[rows] + np.outer(more, steps)
        change = np.outer(more, steps @ indices.weights[: len(steps)])
        for (at, score), weights in zip(
            indices.scores.items(), indices.weights[len(steps) :], strict=True
        ):
            if steps[at]:
                own = columns.dense(slice(at, at + 1))[rows, 0]
                change += np.outer(score(own + more * steps[at]) - score(own), weights)
        return w[rows] + change / [scale.spread for scale in indices.scales]

    return move
