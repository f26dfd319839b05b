"""Each fitted function against the dose, for three rows that differ in their proxies."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_pcl.preparing.encoding import Encoder, encode
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.plots import BLUE, GREY, ORANGE, dose_axis, finish, new_axes

SHARES = (0.1, 0.5, 0.9)


def function_figures(fitted: Fitted) -> dict[str, Axes]:
    """A flow or a user's own policy is not kept with the fit, so it has no picture."""
    prepared, functions = fitted.prepared, fitted.functions
    density = "density" if prepared.treatment.joined else "probability"
    figures = {
        "h": (functions.outcome_bridge, prepared.w, f"h: {prepared.outcome.label}"),
        "q": (functions.treatment_bridge, prepared.z, "q: weight"),
    }
    if fitted.settings.policy in ("mixture", "kde"):
        figures["policy"] = functions.policy_density, prepared.w, density
    return {name: _figure(fitted, *each) for name, each in figures.items()}


def _figure(
    fitted: Fitted,
    function: Callable[[pd.DataFrame], xr.DataArray],
    proxies: tuple[Encoder, ...],
    label: str,
) -> Axes:
    prepared, ax = fitted.prepared, new_axes(detached=True)
    treatment, grid, first = prepared.treatment, prepared.grid(), proxies[0].name
    rows = _three_rows(fitted, proxies)
    table = rows.iloc[np.repeat(np.arange(len(rows)), len(grid))].copy()
    table[treatment.name] = np.tile(grid, len(rows))
    draws = function(table).to_numpy().reshape(-1, len(rows), len(grid))
    ends = np.quantile(draws, [0.5, 0.025, 0.975], axis=0).swapaxes(0, 1)
    x, apart = dose_axis(ax, treatment, grid), treatment.apart(grid) | (not treatment.joined)
    for place, (value, own) in enumerate(zip(rows[first], ends, strict=True)):
        colour = (BLUE, GREY, ORANGE)[place]
        said = f"{value:.3g}" if isinstance(value, float) else str(value)
        middle, low, high = np.where(apart, np.nan, own)
        ax.plot(x, middle, color=colour, label=f" {first[:20]} = {said[:20]}")
        ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        if apart.any():
            beside = x[apart] + 0.08 * (place - 1) * (not treatment.joined)
            ax.vlines(beside, *own[1:, apart], color=colour)
            ax.plot(beside, own[0, apart], "o", color=colour)
    return finish(ax, treatment.wording.title, label)


def _three_rows(fitted: Fitted, proxies: tuple[Encoder, ...]) -> pd.DataFrame:
    """The proxies of rows that are low, middling and high in the first, with typical covariates."""
    working, names = fitted.posterior.policy.working, [each.name for each in proxies]
    frame, x = fitted.prepared.frame.iloc[working], fitted.posterior.rows.x[working]
    order = np.argsort(encode(proxies, frame)[:, 0], kind="stable")
    chosen = frame.iloc[order[(np.array(SHARES) * len(order)).astype(int)]].drop_duplicates(
        names[0]
    )
    rows = frame.iloc[[int((x**2).sum(axis=1).argmin())] * len(chosen)].reset_index(drop=True)
    rows[names] = chosen[names].reset_index(drop=True)
    return rows
