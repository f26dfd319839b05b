"""Plots of one contrast in many groups, or along a covariate."""

import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.results import plots
from bayes_pcl.results.plots import GREY

INCHES_A_ROW = 0.27


class Look(NamedTuple):
    ratio: bool = False
    prob: float = 0.95
    centre: str = "estimate"


PLAIN = Look()


def plot_forest(
    table: pd.DataFrame, title: str, label: str, ax: Axes | None, look: Look = PLAIN
) -> Axes:
    """A line for each row of a summary, named by its index."""
    own = ax is None or len(ax.figure.axes) == 1
    ax, y, (ratio, prob, centre) = plots.new_axes(ax), np.arange(len(table)), look
    if own and ax.figure.bbox.height / ax.figure.dpi < (height := 1.2 + INCHES_A_ROW * len(table)):
        ax.figure.set_figheight(height)  # type: ignore[union-attr]
    ax.axvline(float(ratio), color=GREY, linewidth=0.8)
    plots.draw_intervals(ax, table.assign(x=y), f"{100 * prob:g}%", centre, across=True)
    ends = [table.get(f"{end}_simultaneous", table[end]) for end in ("lower", "upper")]
    if ratio and (least := ends[0].min()) > 0:
        plots.log_axis(ax, "x", max(ends[1].max(), 1) / min(least, 1))
    ax.set_yticks(y, [textwrap.fill(str(name), 26) for name in table.index], **plots.plain_text())
    ax.set_ylim(len(table) - 0.5, -0.5)
    return plots.finish(ax, label, title, columns=2, letters=48)


def plot_along(
    table: pd.DataFrame, observed: FloatArray, title: str, label: str, ax: Axes | None, look: Look
) -> Axes:
    """The summary's first column is the covariate. Its dates are `observed` as days since 1970."""
    values, (ratio, prob, centre) = table.iloc[:, 0], look
    if values.nunique() == 1:
        return plot_forest(table.set_axis(values), title, label, ax, look)
    ax, dated = plots.new_axes(ax), values.dtype.kind == "M"
    table = table.iloc[:, 1:].assign(x=dates.date2num(values) if dated else values).sort_values("x")
    ax.axhline(float(ratio), color=GREY, linewidth=0.7)
    plots.draw_bands(ax, table, f"{100 * prob:g}%", centre)
    if ratio and (least := table["lower_simultaneous"].min()) > 0:
        plots.log_axis(ax, "y", max(table["upper_simultaneous"].max(), 1) / min(least, 1))
    plots.draw_doses(ax, observed, table["x"].min(), table["x"].max(), "observed values")
    if dated:
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return plots.finish(ax, title, label)
