"""Bands that include a prior on each breach of the proxies' assumptions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_number, spelled
from bayes_pcl.base.arrays import FloatArray, Stream, normal_draws
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.threads import own_threads
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.options import documented
from bayes_pcl.questions.questions import Questions
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.study import SensitivityResult, stack_curves
from bayes_pcl.sensitivity.violations import Violation, studied_contrast, violations

NONE, ALL = "no violation", "all together"
# A response is a parabola through its values at this many prior standard deviations either way.
NODE = np.sqrt(3)


@documented
def uncertain_proxies(
    fit: ProximalFit,
    contrast: tuple[Any, Any] | None = None,
    sd: float | Mapping[str, float] = 0.1,
    *,
    population: Any = None,
    scale: str | None = None,
    question: Any = None,
    grid: Any = None,
) -> SensitivityResult:
    """Give each violation that `proxy_violation` sweeps an independent Normal(0, sd) prior.

    Each draw gets its own violations, so the result's `effect` and `curve` include the doubt.

    Args:
        sd: In the units of `proxy_violation`. By proxy, if only some are in doubt.
        grid: The doses of the curve. By default, 21 over the central 95%.

    Examples:
        >>> effect = pcl.sensitivity.uncertain_proxies(fit, (1, -1), sd={"z1": 0.2}).effect
    """
    plain, pair, shown = studied_contrast(
        fit, contrast, grid, question, population=population, scale=scale
    )
    doses = np.unique(plain.prepared.treatment(plain.needs(np.concatenate([pair, shown]))))
    with own_threads():
        base, changes = plain.standard(doses), _changes(plain, doses, pair[0], sd)
    asked = {name: plain.moved(doses, base, each) for name, each in changes.items()}
    effects = {name: each.contrast(pair[0], pair[1]) for name, each in asked.items()}
    table = pd.concat({name: each.summary() for name, each in effects.items()}, names=["violation"])
    table = table.drop(columns="supported").reset_index(level=0).reset_index(drop=True)
    curves = {name: asked[name].of_means().dose_response(shown) for name in (NONE, ALL)}
    effect = _explained(effects[ALL], sd)
    widths = (table["upper"] - table["lower"]).to_numpy()
    return SensitivityResult(
        "uncertain_proxies",
        f"{effect.sentence} The interval is {widths[-1] / widths[0]:.2g} times as wide as without.",
        stack_curves({name: curve.summary() for name, curve in curves.items()}),
        table,
        partial(_draw, curves[ALL], curves[NONE].summary()),
        effect=effect,
        curve=curves[ALL],
        **effect.passed_on,
    )


def _changes(
    asked: Questions, doses: FloatArray, studied: Any, sd: float | Mapping[str, float]
) -> dict[str, FloatArray]:
    """For each violation and for all, the change in every draw under its own amounts."""
    given: Mapping[Any, float] = sd if isinstance(sd, Mapping) else {None: sd}
    if not given:
        raise InputError("sd must be a number, or name at least one proxy.")
    posterior = asked.estimator.posterior
    responses: dict[str, Violation] = {}
    spreads: dict[str, float] = {}
    for proxy, spread in given.items():
        if require_number("sd", spread) < 0:
            raise InputError(f"sd must be 0 or more, not {spread}.")
        own = violations(asked, doses, studied, proxy)
        responses |= own
        spreads |= dict.fromkeys(own, spread)
    scores = normal_draws(
        len(responses), posterior.draw_count, posterior.bootstrap_seed + Stream.VIOLATIONS
    )
    drawn = list(zip(responses.items(), scores[..., None], strict=True))
    # Together they interact: a direct effect changes h, through which a moved proxy then acts.
    shift = sum(spreads[name] * score * each.shift for (name, each), score in drawn)
    weights = np.stack([posterior.outcome.weights, posterior.outcome.weights + shift])
    changes, together = {}, np.zeros((posterior.draw_count, len(doses)))
    for (name, each), score in drawn:
        up, down = (each.response(s * NODE * spreads[name], slice(None), weights) for s in (1, -1))
        change = score / NODE * (up - down) / 2 + (score / NODE) ** 2 * (up + down) / 2
        changes[name], joint = np.broadcast_to(change, (2, *together.shape))
        together += joint
    return {NONE: 0 * together, **changes, ALL: together}


def _explained(effect: Effect, sd: float | Mapping[str, float]) -> Effect:
    if isinstance(sd, Mapping):
        size = ", ".join(f"{spelled(spread)} for {name}" for name, spread in sd.items())
    else:
        size = spelled(sd)
    note = f"This allows for violations of the proxies' roles, with a prior sd of {size}."
    return replace(effect, sentence=f"{effect.sentence} {note}")


def _draw(curve: Curve, without: pd.DataFrame, ax: Axes) -> Axes:
    from bayes_pcl.results.plots import ORANGE, finish

    curve.plot(ax)
    x = curve.treatment.axis(curve.grid)[0]
    order, apart = np.argsort(x), curve.treatment.apart(curve.grid) | (not curve.treatment.joined)
    for end, label in (("lower", "95% pointwise, with no violation"), ("upper", None)):
        ax.plot(
            x[order], without[end].mask(apart).to_numpy()[order], "--", color=ORANGE, label=label
        )
        ax.plot(x[apart], without[end][apart], "_", color=ORANGE, ms=24)
    return finish(ax, curve.treatment.wording.title, curve.label)
