"""One posterior from the answers on several imputed tables."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.options import documented
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, change_effect
from bayes_pcl.results.effect_by import EffectBy

# The draws of m tables hold (m - 1) / m of the variance between tables, where Rubin's rule has
# (m + 1) / m. It is worth a caution when the variance is then too small by this share.
MOST_SHORTFALL = 0.15


@documented
def pool[Answer: (Curve, Effect, EffectBy)](results: Iterable[Answer]) -> Answer:
    """Join curves, or effects, that answer one question, each on its own imputed table.

    Every table's draws count alike, and become further chains. A dose is supported only if it is
    in every table, and each table's cautions are repeated.

    Args:
        results: One curve, effect or effect by a covariate from each table.

    Examples:
        >>> other = model.fit("laplace", 1, progressbar=False)  # as from another imputed table
        >>> pcl.pool([fit.contrast(1, 0), other.contrast(1, 0)]).draws.sizes["chain"]
        8
    """
    answers: list[Any] = list(results) if isinstance(results, Iterable) else []
    kind = type(answers[0]) if answers else None
    known = kind is not None and issubclass(kind, Curve | Effect | EffectBy)
    if not known or {type(a) for a in answers} != {kind}:
        raise InputError("pool takes a list of curves, or a list of effects, one from each table.")
    first, *others = answers
    _require_one_question(answers)
    each: list[FloatArray] = [answer.draws.to_numpy() for answer in answers]
    if len({draws.shape for draws in each}) > 1:
        raise InputError("pool needs fits with the same numbers of chains and draws.")
    every: list[Note] = [said for answer in answers for said in answer.cautions]
    draws, cautions = np.concatenate(each), (*dict.fromkeys(every), *_too_few(np.array(each)))
    if isinstance(first, Curve | EffectBy):
        return first.joined_with(others, draws, cautions)  # type: ignore[return-value]
    if first.opening is None:
        raise InputError(
            "Pool the curves, and ask the pooled curve for its best or threshold dose."
        )
    supported = all(answer.supported for answer in answers)
    pooled: Any = change_effect(
        draws, first.label, first.opening, supported, cautions, first.question
    )
    return replace(pooled, by_choice=first.by_choice)


def _require_one_question(answers: list[Any]) -> None:
    """Of the same columns too, which the labels name."""
    first = answers[0]
    for other in answers[1:]:
        ours, theirs = (
            f"{a.label}, {a.treatment.name if isinstance(a, Curve) else getattr(a, 'opening', '')}"
            for a in (first, other)
        )
        if ours != theirs:
            raise InputError(
                f'pool needs answers to one question, but has "{ours}" and "{theirs}".'
            )
        match first.question.difference(other.question):
            case ("doses", _, _) if isinstance(first, Curve):
                raise InputError(
                    "pool needs curves on the same doses. Pass one grid to each dose_response."
                )
            case (part, ours, theirs):
                raise InputError(
                    f"pool needs answers to one question, but these differ in the {part}: one has "
                    f"{ours}, and another {theirs if ours != theirs else 'other rows'}."
                )


def _too_few(each: FloatArray) -> list[Note]:
    count, within = len(each), each.var(axis=(1, 2)).mean()
    if count == 1:
        said = "one imputed table shows nothing of the doubt about its missing values."
        return [caution(Kind.GAPS, said)]
    between = each.mean(axis=(1, 2)).var(axis=0, ddof=1).mean()
    shortfall = 2 / count * between / (within + (1 + 1 / count) * between + 1e-300)
    if not shortfall > MOST_SHORTFALL:
        return []
    said = f"the {count} tables differ so much that the band is too narrow by about"
    return [caution(Kind.GAPS, f"{said} {1 - np.sqrt(1 - shortfall):.0%}. Impute more of them.")]
