"""Plots of curves and effects, and the drawing helpers that other plots share."""

import base64
import io
import textwrap
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.treatment import Treatment

BLUE, ORANGE, GREY = "#1f5fa8", "#c8581b", "#666666"
UNSUPPORTED = "not supported by the data"
HATCHED: Any = {"facecolor": "#f3f3f3", "edgecolor": "#cccccc", "hatch": "//", "lw": 0, "zorder": 0}
WIDE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
)


def new_axes(ax: Axes | None = None, *, detached: bool = False) -> Axes:
    """The given axes, or new ones. Detached axes are unknown to pyplot, and never shown by it."""
    if ax is not None:
        return ax
    if detached:
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in WIDE_FONTS if name in installed]


def plain_text() -> dict[str, Any]:
    """Text properties under which a user's "$" is not mathematics, and any script has a font."""
    fonts = [*rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": fonts}


def finish(ax: Axes, x: str, y: str, columns: int = 3, letters: int = 70) -> Axes:
    """Name the axes, and put the legend above them, where it hides nothing."""
    ax.set_xlabel(textwrap.fill(x, letters), **plain_text())
    ax.set_ylabel(textwrap.fill(y, 45), **plain_text())
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8.5
        )
        for text in legend.get_texts():
            text.set(**plain_text())
    return ax


def png_bytes(drawing: Any, dpi: int = 150) -> bytes:
    """A figure, or the figure of some axes."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing.figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def data_uri(drawing: Any, dpi: int = 130) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(drawing, dpi)).decode()


def dose_axis(ax: Axes, treatment: Treatment, grid: np.ndarray) -> FloatArray:
    """Where each dose is drawn."""
    places, labels = treatment.axis(grid)
    if labels is not None:
        ax.set_xticks(places, [textwrap.fill(label, 16) for label in labels], **plain_text())
        ax.set_xlim(-0.5, len(grid) - 0.5)
    return places


def plot_curve(
    table: pd.DataFrame,
    treatment: Treatment,
    observed: np.ndarray,
    *,
    label: str,
    centre: str,
    prob: float,
    logged: bool,
    null: float | None,
    regression: FloatArray | None,
    ax: Axes | None,
) -> Axes:
    ax = new_axes(ax)
    table = table.assign(
        x=dose_axis(ax, treatment, table["treatment"].to_numpy()), regression=regression
    ).sort_values("x")
    if null is not None:
        ax.axhline(null, color=GREY, linewidth=0.7)
    intervals = (not treatment.joined) or len(table) == 1
    level = f"{100 * prob:g}%"
    apart = treatment.apart(table["treatment"].to_numpy()) | intervals
    if not apart.all():
        # A row of gaps breaks the line and the bands at a spike.
        numbers = table.columns.drop(["treatment", "supported", "x", "regression"])
        joined = table.assign(**{name: table[name].mask(apart) for name in numbers})
        draw_bands(ax, joined, level, centre)
    if apart.any():
        draw_intervals(ax, table[apart], level, centre, named=bool(apart.all()))
    if regression is not None:
        x, values = table["x"] + 0.08 * (not treatment.joined), table["regression"]
        if apart.any() and not intervals:
            ax.plot(x[apart], values[apart], "D", color=ORANGE)
            values = values.mask(apart)
        ax.plot(x, values, "D" if intervals else "-.", color=ORANGE, label="ordinary regression")
    if logged and table["lower_simultaneous"].min() > 0:
        log_axis(ax, "y", table["upper_simultaneous"].max() / table["lower_simultaneous"].min())
    if not intervals:
        draw_doses(ax, observed[~treatment.apart(observed)], table["x"].min(), table["x"].max())
        if apart.any():
            low, high = ax.get_xlim()
            ax.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    return finish(ax, treatment.wording.title, label)


def log_axis(ax: Axes, which: str, span: float) -> None:
    """With plain numbers, and more of them when the ends are within about a factor of ten."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("{x:g}" if span < 12 else "")


def draw_bands(ax: Axes, table: pd.DataFrame, level: str, centre: str) -> None:
    x, supported = table["x"].to_numpy(), table["supported"].to_numpy()
    shown = table["mean"].where(supported)
    ax.plot(x, shown, color=BLUE, linewidth=2, label=centre, zorder=3)
    for suffix, alpha, name in (("", 0.28, "pointwise"), ("_simultaneous", 0.12, "simultaneous")):
        lower, upper = table[f"lower{suffix}"], table[f"upper{suffix}"]
        ax.fill_between(x, lower, upper, color=BLUE, alpha=alpha, lw=0, label=f"{level} {name}")
    if supported.all():
        return
    ax.plot(x, table["mean"], color=BLUE, linewidth=1.4, linestyle=":")
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    runs = np.flatnonzero(np.diff(np.concatenate([[0], ~supported, [0]]))).reshape(-1, 2)
    for count, (start, stop) in enumerate(runs):
        ax.axvspan(edges[start], edges[stop], label=None if count else UNSUPPORTED, **HATCHED)


def draw_doses(
    ax: Axes, doses: FloatArray, low: float, high: float, name: str = "observed doses"
) -> None:
    """A low histogram along the foot of the plot."""
    ax.set_xlim(low, high)
    # Whole numbers would fill even bins unevenly.
    whole, bins = (doses % 1 == 0).all(), np.linspace(low, high, 51)
    step = np.ceil(bins[1] - bins[0])
    bins = np.arange(np.floor(low) - 0.5, high + step, step) if whole else bins
    counts, edges = np.histogram(doses, bins=bins)
    ax.autoscale_view()
    ax.update_datalim([(low, (ax.transAxes + ax.transData.inverted()).transform((0, -0.06))[1])])
    ax.autoscale(axis="y")
    # Added as a plain artist, because `stairs` would stretch the outcome's axis to 0.
    heights, foot = 0.09 * counts / np.maximum(counts.max(), 1), ax.get_xaxis_transform()
    ax.add_artist(
        StepPatch(heights, edges, color=GREY, alpha=0.45, lw=0, transform=foot, label=name)
    )


def draw_intervals(
    ax: Axes, table: pd.DataFrame, level: str, centre: str, named: bool = True, across: bool = False
) -> None:
    """One for each row, at its `x`. The legend leaves out a label that starts with "_"."""
    mark, joint = "" if named else "_", "lower_simultaneous" in table
    bands = {"": (5, "pointwise" if joint else "interval"), "_simultaneous": (1.2, "simultaneous")}
    for suffix, (width, name) in list(bands.items())[: 1 + joint]:
        look: Any = {"color": BLUE, "lw": width, "alpha": 0.6, "label": f"{mark}{level} {name}"}
        ends = table["x"], table[f"lower{suffix}"], table[f"upper{suffix}"]
        (ax.hlines if across else ax.vlines)(*ends, **look)
    sound = table.get("supported", pd.Series(True, table.index)).to_numpy()
    for chosen, face, name in ((sound, BLUE, centre), (~sound, "white", UNSUPPORTED)):
        if chosen.any():
            points = (table["x"][chosen], table["mean"][chosen])[:: -1 if across else 1]
            ax.plot(*points, "o", ms=8 if across else 9, color=BLUE, mfc=face, label=mark + name)


def plot_effect(
    values: FloatArray, row: pd.DataFrame, null: float | None, centre: str, ax: Axes | None
) -> Axes:
    ax, values = new_axes(ax), values[np.isfinite(values)]
    logged = null == 1 and len(values) and values.min() > 0 and np.ptp(values) > 0
    if logged:
        log_axis(ax, "x", values.max() / values.min())
    bins = np.geomspace(values.min(), values.max(), 41).tolist() if logged else 40
    ax.hist(values, bins=bins, color=BLUE, alpha=0.35)
    ax.hlines(0, row["lower"], row["upper"], color=BLUE, lw=5, label="95% interval", clip_on=False)
    ax.plot(row["mean"], [0], "o", color=BLUE, ms=10, label=f"posterior {centre}", clip_on=False)
    if null is not None:
        ax.axvline(null, color=GREY, linewidth=0.8)
    return finish(ax, str(row.index[0]), "posterior draws")


def plot_chances(chances: pd.Series, treatment: Treatment, label: str, ax: Axes | None) -> Axes:
    """A bar for each dose."""
    ax = new_axes(ax)
    x = dose_axis(ax, treatment, chances.index.to_numpy())
    ax.bar(x, chances, 0.8 * np.diff(np.sort(x)).min(), color=BLUE, alpha=0.6)
    return finish(ax, label, "posterior probability")


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label the rows 0, 1, ... from the top. A long name loses its middle."""
    short = [name if len(name) <= 36 else f"{name[:20]}…{name[-15:]}" for name in names]
    ax.set_yticks(range(len(names)), short, fontsize=min(10, 210 / len(names)), **plain_text())
    ax.set_ylim(len(names) - 0.5, -0.5)
