"""Risk against time, for a few doses."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from bayes_pcl.base.deferred import Axes
from bayes_pcl.kinds.outcome.time_to_event import RiskByHorizon
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.result import Result, picture_of


@documented
@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurves(Result):
    """What `survival_curves` returns.

    Attributes:
        curves: For each horizon, in order, the risk by then at each dose.

    Examples:
        >>> cohort = pcl.simulate("survival", 400)
        >>> model = pcl.ProximalModel(cohort.data, **cohort.roles)
        >>> ax = pcl.survival_curves(model, [0, 1], [0.5], progressbar=False).plot()
    """

    curves: dict[float, Curve]

    @property
    def _risk(self) -> str:
        return cast(RiskByHorizon, next(iter(self.curves.values())).outcome).risk

    def table(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a dose and horizon. Each horizon has its own fit, so the bands are pointwise.

        A risk cannot fall with time, so each dose's means and limits are put in order.
        """
        parts = [curve.summary(prob).assign(horizon=time) for time, curve in self.curves.items()]
        table = pd.concat(parts).sort_index(kind="stable")
        for name in ("mean", "lower", "upper"):
            table[name] = np.sort(table[name].to_numpy().reshape(-1, len(parts))).ravel()
        columns = ["treatment", "horizon", "mean", "sd", "lower", "upper", "supported"]
        return table[columns].reset_index(drop=True)

    def plot(self, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
        """A line and a band for each dose. A hollow dot is not supported by the data."""
        from bayes_pcl.results.plots import finish, new_axes

        ax, first = new_axes(ax), next(iter(self.curves.values()))
        for dose, rows in self.table(prob).groupby("treatment", sort=False):
            time, mean, lower, upper = (
                np.append(0, rows[name]) for name in ("horizon", "mean", "lower", "upper")
            )
            label = f" {first.treatment.name} = {first.treatment.wording.say(dose)}"
            colour = ax.plot(time, mean, label=label)[0].get_color()
            ax.fill_between(time, lower, upper, color=colour, alpha=0.18, lw=0)
            faces = [colour if supported else "white" for supported in rows["supported"]]
            ax.scatter(time[1:], mean[1:], c=faces, edgecolors=colour, zorder=3)
        ax.set(xlim=(0, None), ylim=(0, None))
        unit = first.outcome.wording.unit
        risk = f"{self._risk}, with {100 * prob:g}% bands"
        return finish(ax, f"time ({unit})" if unit else "time", risk)

    def _finding(self) -> str:
        first, lines = next(iter(self.curves.values())), []
        for row in self.table().itertuples():
            mean, low, high = (
                words.number(value, row.upper - row.lower)
                for value in (row.mean, row.lower, row.upper)
            )
            lines.append(
                f"  at {first.treatment.name} = {first.treatment.wording.say(row.treatment)}, by "
                f"{first.outcome.wording.say(row.horizon)}: {mean} (95% interval {low} to {high})"
                + ("" if row.supported else ", not supported by the data")
            )
        return "\n".join([f"The {self._risk}:", *lines])

    def _picture(self) -> str:
        return picture_of(self.plot, "risk against time")
