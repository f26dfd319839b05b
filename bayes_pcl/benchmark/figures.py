"""The benchmark's figure: error against sample size, against bandwidth, or by design."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_pcl.results.plots import GREY, finish, new_axes, plain_text


def error_figure(summary: pd.DataFrame) -> Axes:
    ax = new_axes(detached=True)
    ax.set_yscale("log")
    curves = summary[summary["quantity"] == "curve"]
    by_width = summary[summary["quantity"].str.startswith("c = ")]
    if len(by_width):
        _lines(ax, by_width.assign(x=by_width["quantity"].str[4:].astype(float)))
        return finish(ax, "bandwidth constant c", "mean squared error", columns=2)
    if curves.groupby("design")["n"].nunique().max() > 1:
        _lines(ax, curves.assign(x=curves["n"]))
        sizes = np.sort(curves["n"].unique())
        start = curves.loc[curves["n"] == sizes[0], "error"].median()
        ax.plot(sizes, start * (sizes / sizes[0]) ** -0.8, ":", color=GREY, label="n^(-4/5)")
        ax.set_xscale("log")
        ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
        ax.set_xticks([], minor=True)
        return finish(ax, "rows", "mean squared error")
    designs, methods = list(curves["design"].unique()), curves.groupby("method", sort=False)
    for place, (method, rows) in enumerate(methods):
        x = rows["design"].map(designs.index) + 0.6 * ((place + 0.5) / len(methods) - 0.5)
        marker = "osD^v"[place % 5]
        ax.errorbar(x, rows["error"], rows["error_se"].fillna(0), fmt=marker, ms=4, label=method)
    ax.set_xticks(range(len(designs)), designs, rotation=35, ha="right", **plain_text())
    return finish(ax, "", "mean squared error", columns=5)


def _lines(ax: Axes, rows: pd.DataFrame) -> None:
    for (design, method), line in rows.groupby(["design", "method"], sort=False):
        spread = line["error_se"].fillna(0)
        ax.errorbar(line["x"], line["error"], spread, marker="o", ms=4, label=f"{design}, {method}")
