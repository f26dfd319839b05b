"""What the negative controls say, before any fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.deferred import Axes
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.checks import USELESS_SIGNAL, WEAK_SIGNAL
from bayes_pcl.results.result import Result

LEVEL, MOST_SHOWN = 0.05, 12
SORTED = (
    "If neither the treatment nor the outcome acts on these controls, they can also remove that "
    "bias: give them to ProximalModel as proxies=[...], and it sorts them into their roles."
)


@documented
@dataclass(frozen=True, eq=False, repr=False)
class ControlTests(Result):
    """What `negative_control_test` returns.

    Attributes:
        pairs: With both kinds of control, the strength of each pair. 10 or more is enough to fit.

    Examples:
        >>> pairs = pcl.negative_control_test(sim.data, **sim.roles).pairs
    """

    _table: pd.DataFrame
    pairs: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """One row a control. The estimate is a slope in the columns' own units."""
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each control's partial correlation, with its 95% interval."""
        from bayes_pcl.results.plots import BLUE, GREY, ORANGE, finish, new_axes, plain_text

        ax, table = new_axes(ax), self._leading()
        ax.axvline(0, color=GREY, linewidth=0.8)
        found = table["p_value"] < LEVEL
        for rows, colour, label in ((found, ORANGE, "shows bias"), (~found, BLUE, "shows none")):
            if rows.any():
                part = table[rows]
                ax.hlines(part.index, part["correlation_lower"], part["correlation_upper"], colour)
                ax.plot(part["correlation"], part.index, "o", color=colour, label=label)
        names = table["control"].str.wrap(26) + "\n(" + table["kind"] + ")"
        ax.set_yticks(table.index, names, **plain_text())
        ax.set_ylim(len(table) - 0.5, -0.5)
        return finish(ax, "correlation that the covariates leave, with its 95% interval", "", 3, 48)

    def _leading(self) -> pd.DataFrame:
        if len(self._table) <= limits.LONG_LIST:
            return self._table
        return self._table.nsmallest(MOST_SHOWN, "p_value").reset_index(drop=True)

    def _finding(self) -> str:
        lines, count = list(self._leading()["sentence"]), len(self._table)
        lines += [f"Those show the most bias, and table() has all {count}."] * (len(lines) < count)
        if count > 1:
            least = min(count * self._table["p_value"].min(), 1)
            verdict = "show bias" if least < LEVEL else "show no bias"
            lines.append(f"Together, allowing for {count} tests, they {verdict} ({_p(least)}).")
            lines += [SORTED] * bool(least < LEVEL)
        if len(self.pairs):
            best = self.pairs.iloc[int(self.pairs["strength"].argmax())]
            enough = np.searchsorted([USELESS_SIGNAL, WEAK_SIGNAL], best["strength"], "right")
            advice = (
                "too weak for a fit",
                "weak, so a fit's band will be wide",
                "enough for a fit",
            )
            lines.append(
                f"The strongest pair is {best['treatment_proxy']} and {best['outcome_proxy']}, "
                f"with a strength of {best['strength']:,.1f}: {advice[enough]}."
                + " A fit adds up all of them, and so may be far stronger."
                * bool(len(self.pairs) > 4 and enough < 2)
            )
        return "\n".join(lines)

    def _shown_table(self) -> pd.DataFrame:
        return self._leading()[["control", "kind", "estimate", "lower", "upper", "p_value"]]


def sentence_of(cause: str, effect: str, is_outcome: bool, row: dict[str, Any]) -> str:
    given = "the covariates" if is_outcome else "the treatment and covariates"
    size = _p(row["p_value"])
    if np.isfinite(row["upper"]):
        width = row["upper"] - row["lower"]
        slope, low, high = (words.number(row[k], width) for k in ("estimate", "lower", "upper"))
        size = f"slope {slope}, 95% interval {low} to {high}, {size}"
    if row["p_value"] < LEVEL:
        return (
            f"Given {given}, {cause} predicts {effect} ({size}). If it cannot act on it, "
            "confounding remains, and ordinary regression is likely to be biased."
        )
    return (
        f"Given {given}, {cause} does not clearly predict {effect} ({size}). This control shows "
        "no bias, but does not rule it out."
    )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
