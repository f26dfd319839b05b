"""Each fitted function against the dose, for three rows that differ in their proxies."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.reading.sparse import at_rows
from bayes_pcl.results.plots import BLUE, GREY, ORANGE, dose_axis, finish, new_axes

SHARES = (0.1, 0.5, 0.9)


def function_figures(fitted: Fitted) -> dict[str, Axes]:
    """A flow or a user's own policy is not kept with the fit, so it has no picture."""
    prepared, functions = fitted.prepared, fitted.functions
    density = "density" if prepared.treatment.joined else "probability"
    figures = {
        "h": (functions.outcome_bridge, 1, f"h: {prepared.outcome.label}"),
        "q": (functions.treatment_bridge, 0, "q: weight"),
    }
    if fitted.settings.policy in ("mixture", "kde"):
        figures["policy"] = functions.policy_density, 1, density
    return {name: _figure(fitted, *each) for name, each in figures.items()}


def _figure(
    fitted: Fitted,
    function: Callable[[pd.DataFrame], xr.DataArray],
    side: int,
    label: str,
) -> Axes:
    prepared, ax = fitted.prepared, new_axes(detached=True)
    treatment, grid, (rows, names) = prepared.treatment, prepared.grid(), _three_rows(fitted, side)
    table = rows.iloc[np.repeat(np.arange(len(rows)), len(grid))].copy()
    table[treatment.name] = np.tile(grid, len(rows))
    draws = function(table).to_numpy().reshape(-1, len(rows), len(grid))
    ends = np.quantile(draws, [0.5, 0.025, 0.975], axis=0).swapaxes(0, 1)
    x, apart = dose_axis(ax, treatment, grid), treatment.apart(grid) | (not treatment.joined)
    for place, (name, own) in enumerate(zip(names, ends, strict=True)):
        colour = (BLUE, GREY, ORANGE)[place]
        middle, low, high = np.where(apart, np.nan, own)
        ax.plot(x, middle, color=colour, label=f" {name}")
        ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        if apart.any():
            beside = x[apart] + 0.08 * (place - 1) * (not treatment.joined)
            ax.vlines(beside, *own[1:, apart], color=colour)
            ax.plot(beside, own[0, apart], "o", color=colour)
    return finish(ax, treatment.wording.title, label)


def _three_rows(fitted: Fitted, place: int) -> tuple[pd.DataFrame, list[str]]:
    """Rows that are low, middling and high in the first proxy or index, with typical covariates."""
    prepared, working, rows = (
        fitted.prepared,
        fitted.posterior.policy.working,
        fitted.posterior.rows,
    )
    side, first = prepared.sides[place], (rows.z, rows.w)[place][:, 0]
    order = working[np.argsort(first[working], kind="stable")]
    chosen, names = (
        order[(np.array(SHARES) * len(order)).astype(int)],
        [e.name for e in side.encoders],
    )
    typical = working[int((rows.x[working] ** 2).sum(axis=1).argmin())]
    table = pd.DataFrame(
        {
            name: at_rows(column, chosen if name in names else np.full(len(chosen), typical))
            for name, column in prepared.frame.items()
        }
    )
    name, values = ("index 1", first[chosen]) if side.indices else (names[0], table[names[0]])
    said = pd.Series(f"{v:.3g}" if isinstance(v, float) else str(v)[:20] for v in values)
    new = ~said.duplicated()
    return table[new], [f"{name[:20]} = {each}" for each in said[new]]
