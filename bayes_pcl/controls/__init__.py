"""A test for bias before any fit, from either kind of negative control."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.threads import own_threads
from bayes_pcl.controls.association import Residuals, adjust
from bayes_pcl.errors import InputError
from bayes_pcl.inference.settings import as_seed
from bayes_pcl.options import checked, documented
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.prepare import prepare
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.roles import PROXIES
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.results.controls import MOST_SHOWN, ControlTests, sentence_of
from bayes_pcl.results.question import Question

ENDS = ("estimate", "lower", "upper", "correlation", "correlation_lower", "correlation_upper")
Names = str | Iterable[str] | None


@documented
def negative_control_test(
    data: Any,
    treatment: str,
    outcome: str,
    treatment_proxies: Names = None,
    outcome_proxies: Names = None,
    covariates: Names = None,
    cluster: Names = None,
    *,
    time: str | None = None,
    proxies: Names = None,
    fixed_effects: Names = None,
    weights: str | None = None,
    counts: str | None = None,
    exposure: str | None = None,
    event: str | None = None,
    horizon: Any = None,
    event_value: Any = None,
    competing: Any = None,
    measure: str = "risk",
    prevalence: float | str | None = None,
    categorical: Names = None,
    missing: str = "drop",
    treatment_type: str = "auto",
    random_seed: int | np.random.Generator | None = 0,
) -> ControlTests:
    """Look for confounding that the covariates leave.

    Without any, the treatment does not predict a control outcome (an outcome proxy), and a control
    exposure (a treatment proxy) does not predict the outcome, given the treatment.

    Examples:
        >>> tests = pcl.negative_control_test(sim.data, **sim.roles)
        >>> list(tests.table()["p_value"] < 0.05)
        [True, True]
    """
    given = checked(locals() | {"link": "identity"}, "roles", "model")
    if not any(given[role] for role in PROXIES):
        raise InputError(
            "A test needs a control: name treatment_proxies, outcome_proxies or proxies."
        )
    prepared = prepare(data, given)
    most = max(len(prepared.z), len(prepared.w))
    limits.require_at_most(most, limits.MOST_PLAIN_COLUMNS, "controls of one kind in a test")
    prepared.tell()
    rng = np.random.default_rng(as_seed(random_seed))
    with own_threads():
        rows = [_test(prepared, each, rng) for each in prepared.w + prepared.z]
        pairs = _pairs(prepared, {row["control"]: row["p_value"] for row in rows}, rng)
    cautions = dict.fromkeys(row.pop("caution") for row in rows)
    return ControlTests(
        pd.DataFrame(rows),
        pairs,
        cautions=(*prepared.cautions, *filter(None, cautions)),
        question=Question(quantity="test for bias"),
    )


def _test(prepared: Prepared, control: Encoder, rng: np.random.Generator) -> dict[str, Any]:
    rows, values = prepared.rows, _columns(prepared, control)
    is_outcome, unit = control in prepared.w, control.scale.spread if control.scale else 1.0
    if is_outcome:
        rows = _without_exposure(prepared)
        sides = rows.treatment.columns(rows.a), values
        cause, effect, per = prepared.treatment.name, control.name, unit / prepared.treatment.unit
        if len(levels := prepared.grid()) == 2 and not prepared.treatment.ordered:
            cause += f" = {prepared.treatment.wording.say(levels[1])}"
    else:
        sides = values, rows.y[:, None]
        cause, effect, per = control.name, prepared.outcome.subject, prepared.outcome.unit / unit
    alone = replace(rows, w=values, z=values[:, :0])
    found = adjust(alone, np.hstack(sides), not is_outcome, rng).between(sides[0].shape[1])
    row: Any = {
        "control": control.name,
        "kind": "outcome proxy" if is_outcome else "treatment proxy",
    }
    numbers = *(per * found.slope), *found.correlation, found.p_value
    row |= dict(zip((*ENDS, "p_value"), numbers, strict=True))
    return row | {"sentence": sentence_of(cause, effect, is_outcome, row), "caution": found.caution}


def _without_exposure(prepared: Prepared) -> Rows:
    """Person-time says how much a row tells of the outcome, and nothing of a control."""
    return replace(prepared, roles=replace(prepared.roles, exposure=None)).rows


def _columns(prepared: Prepared, control: Encoder) -> FloatArray:
    """A number as it is encoded, or the indicators of every level but the first."""
    values = control(prepared.frame[control.name])
    if control.scale is not None:
        return values
    return (values[:, 1:] > 0 if control.width > 1 else values < 0).astype(float)


def _pairs(
    prepared: Prepared, p_values: dict[str, float], rng: np.random.Generator
) -> pd.DataFrame:
    """What each treatment proxy and outcome proxy share, given the treatment and covariates.

    Of a long list, only those that show the most bias are paired.
    """
    zs, ws = (
        sorted(own, key=lambda each: p_values[each.name])[:MOST_SHOWN]
        if len(own) > limits.LONG_LIST
        else list(own)
        for own in (prepared.z, prepared.w)
    )
    names, rows = ["treatment_proxy", "outcome_proxy", "correlation", "strength"], []
    if prepared.z and prepared.w:
        every = {each.name: _columns(prepared, each) for each in zs + ws}
        left: Residuals = adjust(
            _without_exposure(prepared), np.hstack(list(every.values())), True, rng
        )
        owner = np.repeat(list(every), [values.shape[1] for values in every.values()])
        for z in zs:
            for w in ws:
                places = np.append(np.flatnonzero(owner == z.name), np.flatnonzero(owner == w.name))
                found = replace(left, values=left.values[:, places]).between(every[z.name].shape[1])
                rows.append((z.name, w.name, found.correlation[0], found.strength))
    return pd.DataFrame(rows, columns=names)
