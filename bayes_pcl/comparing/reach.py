"""The answer if the proxies reach only a share of the confounding.

Regression is b away from our answer e. If b is a share s of its whole bias, the truth is
e - (1/s - 1) b. Both e and b are draws, so the doubt in each reaches the result.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.deferred import Axes
from bayes_pcl.errors import InputError
from bayes_pcl.questions.questions import Questions
from bayes_pcl.results import words
from bayes_pcl.results.bands import pointwise
from bayes_pcl.results.study import SensitivityResult, stack_curves

SHARES = np.arange(20, 4, -1) / 20
CURVE_SHARES = (1.0, 0.75, 0.5, 0.25)
# Below this share the answer is nearly all extrapolation, and none is given.
LEAST_SHARE = 0.05
ENDS = ("mean", "lower", "upper")
SHARE = "share"


@dataclass(frozen=True)
class Measured:
    """Draws of the share of a covariate that the proxies reach, or else why there are none."""

    draws: FloatArray | None
    note: str = ""


class _Reach:
    def __init__(self, asked: Questions, doses: np.ndarray) -> None:
        grid, outcome = asked.needs(doses), asked.prepared.outcome
        self.doses, first = np.unique(asked.prepared.treatment(grid), return_index=True)
        self.asked, self.base = asked, asked.standard(self.doses)
        bias = asked.of_means().confounding(np.asarray(grid)[first]).draws.to_numpy()
        self.bias = bias.reshape(self.base.shape) / outcome.unit

    def at(self, share: float | FloatArray) -> Questions:
        """With one share for all the draws, or one for each."""
        further = np.reshape(1 / share - 1, (-1, 1))
        return self.asked.moved(self.doses, self.base, -further * self.bias)

    def answer(self, share: float | FloatArray, pair: np.ndarray) -> dict[str, float]:
        """It is empty where the reference's mean is taken to 0, which leaves no ratio."""
        try:
            return self.at(share).contrast(*pair).summary().iloc[0][list(ENDS)].to_dict()
        except InputError:
            return {}

    def tipping_point(self, pair: np.ndarray) -> float:
        """A ratio's interval reaches 1 just where the difference's reaches 0."""

        def interval(share: float) -> dict[str, FloatArray]:
            return pointwise(self.at(share).means(pair) @ [1, -1], 0.95)

        end, sign = ("lower", 1) if interval(1)["mean"] > 0 else ("upper", -1)

        def margin(share: float) -> float:
            return sign * float(interval(share)[end])

        if margin(1) <= 0:
            return 1.0
        return np.nan if margin(LEAST_SHARE) > 0 else optimize.brentq(margin, LEAST_SHARE, 1)


def partial_reach(
    asked: Questions, pair: np.ndarray, shown: np.ndarray, like: Mapping[str, Measured]
) -> SensitivityResult:
    reach, effect = _Reach(asked, np.concatenate([pair, shown])), asked.contrast(*pair)
    rows: list[dict[str, Any]] = [{SHARE: s, **reach.answer(s, pair)} for s in SHARES]
    shares = pd.DataFrame(np.nan, pd.Index(list(like), name="like"), list(ENDS))
    ratio = asked.question.is_ratio
    null = "a ratio of 1" if ratio else "zero"
    lines = [_tipping_sentence(tipping := reach.tipping_point(pair), effect.label, null)]
    for name, measured in like.items():
        row: dict[str, Any] = {"like": name, "note": measured.note}
        if measured.draws is not None:
            share = np.quantile(measured.draws, [0.5, 0.025, 0.975])
            shares.loc[name], row[SHARE] = share, share[0]
            if share[1] > LEAST_SHARE:
                own = np.resize(measured.draws, len(reach.base)).clip(min=LEAST_SHARE)
                row |= reach.answer(own, pair)
        rows.append(row)
        lines.append(_like_sentence(name, shares.loc[name], row))
    lines += ["This is a benchmark and not a check: the hidden confounder may be unlike these."] * (
        len(like) > 0
    )
    table = pd.DataFrame(rows, columns=[SHARE, *ENDS, *["like", "note"] * bool(like)])
    curves = {
        f"{SHARE} {s:g}": reach.at(s).of_means().dose_response(shown).summary()
        for s in CURVE_SHARES
    }
    return SensitivityResult(
        "partial_proxies",
        " ".join(lines),
        stack_curves(curves),
        table.fillna({"like": "", "note": ""}),
        partial(_draw, table, shares, effect.label, float(ratio), tipping),
        {SHARE: tipping},
        shares=shares,
        **effect.passed_on,
    )


def _tipping_sentence(share: float, label: str, null: str) -> str:
    subject = f"The 95% interval for the {label}"
    if np.isnan(share):
        least = f"{LEAST_SHARE:.0%} of the confounding"
        return f"{subject} excludes {null} even if the proxies reach only {least}."
    if share == 1:
        return f"{subject} holds {null} even if the proxies reach all of the confounding."
    return f"{subject} reaches {null} if the proxies reach only {share:.0%} of the confounding."


def _like_sentence(name: str, share: pd.Series, row: dict[str, Any]) -> str:
    if share.isna().all():
        return f"{name} says nothing: {row['note']}."
    middle, low, high = (f"{share[end]:.0%}" for end in ENDS)
    said = f"With {name} hidden, they reach {middle} of it ({low} to {high})"
    if "mean" in row:
        mean, lower, upper = (words.number(row[end], row["upper"] - row["lower"]) for end in ENDS)
        said += f", and at that share the answer is {mean} ({lower} to {upper})"
    else:
        said += ", which is too little to bound the answer"
    return said + f"; {row['note']}" * bool(row["note"]) + "."


def _draw(
    table: pd.DataFrame, shares: pd.DataFrame, label: str, null: float, tipping: float, ax: Axes
) -> Axes:
    from matplotlib import colormaps, ticker

    from bayes_pcl.results.plots import BLUE, GREY, finish

    swept, marked = table.iloc[: len(SHARES)], table.iloc[len(SHARES) :]
    ax.axhline(null, color=GREY, linewidth=0.8)
    ax.fill_between(swept[SHARE], swept["lower"], swept["upper"], color=BLUE, alpha=0.15, lw=0)
    ax.plot(swept[SHARE], swept["mean"], color=BLUE, label="the answer, with its 95% interval")
    if SHARES[-1] <= tipping < 1:
        ax.plot(tipping, null, "o", color=BLUE, label="tipping point")
    for place, row in enumerate(marked.dropna(subset="mean").head(8).to_dict("records")):
        own, colour = shares.loc[row["like"]], colormaps["Dark2"]((place + 1) % 8)
        ax.vlines(row[SHARE], row["lower"], row["upper"], colour)
        ax.hlines(row["mean"], own["lower"], own["upper"], colour)
        ax.plot(row[SHARE], row["mean"], "s", color=colour, label=f"like {row['like']}"[:30])
    ax.invert_xaxis()
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
    return finish(ax, "share of the confounding that the proxies reach", label)
