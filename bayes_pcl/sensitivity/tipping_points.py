"""How large a breach of the proxies' assumptions would undo a finding."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayes_pcl.base.arguments import as_numbers, require_number
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.threads import own_threads
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.kinds.links import IDENTITY
from bayes_pcl.options import documented
from bayes_pcl.questions.questions import Questions
from bayes_pcl.results.bands import pointwise, summarise
from bayes_pcl.results.study import SensitivityResult, stack_curves
from bayes_pcl.sensitivity.violations import Violation, studied_contrast, violations

AMOUNTS = (-0.5, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.5)


@documented
def proxy_violation(
    fit: ProximalFit,
    contrast: tuple[Any, Any] | None = None,
    *,
    population: Any = None,
    scale: str | None = None,
    question: Any = None,
    amounts: Sequence[float] = AMOUNTS,
    proxy: str | None = None,
    grid: Any = None,
) -> SensitivityResult:
    """Let each treatment proxy act on the outcome, and the treatment on each outcome proxy.

    An amount is in standard deviations of the effect for one standard deviation of the cause, or
    for one step between numbered levels, or for the contrast's first level among named ones. The
    draws are reused.

    The amplitudes and q stay as fitted, so a large amount is approximate. An effect on an outcome
    proxy is averaged over at most 2,000 rows.

    Args:
        proxy: Study this proxy alone.
        grid: The doses of the curves. By default, 21 over the central 95%.
        amounts: The violations to try.

    Examples:
        >>> list(pcl.sensitivity.proxy_violation(fit, (1, -1)).tipping_points)
        ['z1 acts on response', 'dose acts on w1']
    """
    asked, pair, shown = studied_contrast(
        fit, contrast, grid, question, population=population, scale=scale
    )
    prepared, effect = asked.prepared, asked.contrast(*pair)
    sizes = np.unique([0.0, *(require_number("An amount", a) for a in as_numbers(amounts))])
    doses = prepared.treatment(np.concatenate([asked.needs(pair), asked.needs(shown)]))
    first = len(asked.needs(pair))
    rows, curves, tipping, weights = [], {}, {}, fit.fitted.posterior.outcome.weights
    # A violation adds to the mean, so these bands are not built on the link's scale.
    unlinked = replace(prepared.outcome, link=IDENTITY)
    with own_threads():
        base = asked.standard(doses)
        for name, violation in violations(asked, doses, pair[0], proxy).items():

            def means(size: float, at: np.ndarray, own: Violation = violation) -> FloatArray:
                part = slice(first) if at is pair else slice(first, None)
                standard = base[:, part] + own.response(size, part, weights)
                return asked.shaped(prepared.outcome.restore(standard), at)

            # A ratio's interval reaches 1 just where the difference's reaches 0.
            tipping[name] = _tipping_point(
                lambda size, means=means: pointwise(means(size, pair) @ [1, -1], 0.95),  # type: ignore[misc]
                sizes,
            )
            for size in sizes:
                row = {"violation": name, "amount": size}
                rows.append(row | _interval(asked, means(size, pair)))
                band = summarise(means(size, shown), 0.95, False, unlinked)
                curves[f"{name}, {size:g}"] = pd.DataFrame({"treatment": shown, **band, **row})
    table, say = pd.DataFrame(rows), prepared.treatment.wording.say
    table["tipping_point"] = table["violation"].map(tipping)
    label = f"{prepared.roles.treatment} = {say(pair[0])} against {say(pair[1])}"
    ratio = asked.question.is_ratio
    axis = f"{asked.compared}, {label}"
    return SensitivityResult(
        "proxy_violation",
        _verdict(label, "a ratio of 1" if ratio else "zero", tipping, sizes),
        stack_curves(curves),
        table,
        partial(_draw, table, axis, float(ratio)),
        tipping,
        **effect.passed_on,
    )


def _interval(asked: Questions, means: FloatArray) -> dict[str, float]:
    """It is empty where a violation takes the reference's mean to 0, which leaves no ratio."""
    try:
        band = summarise(asked.compare(means)[0], 0.95, asked.question.is_ratio)
    except InputError:
        return {}
    return {key: float(band[key][0]) for key in ("mean", "sd", "lower", "upper")}


def _tipping_point(interval: Callable[[float], dict[str, FloatArray]], sizes: FloatArray) -> float:
    """The amount nearest 0, within those tried, at which the interval's near end is 0."""
    start = interval(0.0)
    if start["lower"] <= 0 <= start["upper"]:
        return 0.0
    end, sign = ("lower", 1) if start["lower"] > 0 else ("upper", -1)

    def margin(size: float) -> float:
        return sign * float(interval(size)[end])

    points = []
    for side in (sizes[sizes >= 0], sizes[sizes <= 0][::-1]):
        for near, far in itertools.pairwise(side):
            if margin(far) <= 0:
                points.append(float(optimize.brentq(margin, near, far, xtol=1e-5)))
                break
    return min(points, key=abs, default=np.nan)


def _verdict(label: str, null: str, tipping: dict[str, float], sizes: FloatArray) -> str:
    found = {name: size for name, size in tipping.items() if np.isfinite(size)}
    subject = f"The 95% interval for {label}"
    if not found:
        return (
            f"{subject} excludes {null} under every violation from {sizes[0]:g} to {sizes[-1]:g} "
            "standard deviations."
        )
    name = min(found, key=lambda name: abs(found[name]))
    if found[name] == 0:
        return f"{subject} holds {null} even with no violation."
    return f"{subject} reaches {null} if {name} by {found[name]:.2g} standard deviations."


def _draw(table: pd.DataFrame, label: str, null: float, ax: Axes) -> Axes:
    from bayes_pcl.results.plots import GREY, finish

    ax.axhline(null, color=GREY, linewidth=0.8)
    # With many proxies, those that move the contrast most are drawn.
    reach = table.groupby("violation")["mean"].std().nlargest(6).index
    for name, rows in table[table["violation"].isin(reach)].groupby("violation", sort=False):
        (line,) = ax.plot(rows["amount"], rows["mean"], label=f" {name}"[:48])
        colour = line.get_color()
        ax.fill_between(
            rows["amount"], rows["lower"], rows["upper"], color=colour, alpha=0.12, lw=0
        )
        if abs(point := rows["tipping_point"].iloc[0]) > 0:
            ax.plot(point, null, "o", color=colour)
    axis = "violation, in standard deviations (bands: 95%; dots: tipping points)"
    return finish(ax, axis, label, columns=2)
