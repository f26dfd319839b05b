"""The report's diagnostic figures."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_pcl.estimators import support as rules
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.plots import BLUE, GREY, ORANGE, data_uri, dose_axis, finish, new_axes


def policy_figure(fitted: Fitted) -> Axes:
    ax, policy = new_axes(detached=True), fitted.posterior.policy
    if not len(policy.quantiles):
        ax.hist(np.log10(np.maximum(policy.ratio, 1e-4)), bins=40, color=BLUE, alpha=0.5)
        return finish(ax, "log10 of the plugged-in policy's weight", "rows")
    ax.hist(
        policy.quantiles, np.linspace(0, 1, 21).tolist(), color=BLUE, alpha=0.5, label="observed"
    )
    ax.axhline(len(policy.quantiles) / 20, color=GREY, label="expected if the policy fits")
    return finish(ax, "where each row's treatment falls in its predicted distribution", "rows")


def overlap_figure(fitted: Fitted) -> Axes:
    ax, prepared, support = new_axes(detached=True), fitted.prepared, fitted.support
    x = dose_axis(ax, prepared.treatment, prepared.grid())
    share = ax.twinx()
    for axes, values, least, colour, mark in (
        (ax, support.effective_rows, rules.LEAST_EFFECTIVE_ROWS, BLUE, "o"),
        (share, support.share, rules.LEAST_SHARE, ORANGE, "x"),
    ):
        axes.plot(x, values, "-" if prepared.treatment.joined else mark, color=colour)
        axes.axhline(least, color=colour, linestyle=":", linewidth=1)
        axes.set_ylim(0, 1.05 * max(values.max(), least, 1))
        axes.yaxis.label.set_color(colour)
    share.set_ylabel("share of rows that could get the dose")
    share.spines["top"].set_visible(False)
    return finish(ax, prepared.roles.treatment, "effective rows")


def arviz_figures(idata: xr.DataTree) -> dict[str, str]:
    """ArviZ's trace, rank and energy plots, as data URIs. The Laplace path has no energy."""
    import arviz as az
    from matplotlib import pyplot, rc_context

    posterior = idata["posterior"].to_dataset()
    count = posterior.sizes["treatment"]
    series: dict[str, Any] = {
        "curve, first dose": posterior["dose_response"].isel(treatment=0, drop=True),
        "curve, last dose": posterior["dose_response"].isel(treatment=count - 1, drop=True),
    }
    # On the Laplace path several draws share each amplitude, whose trace would be a staircase.
    if "energy" in idata["sample_stats"]:
        amplitudes: Any = np.log(posterior["outcome_amplitude"])
        largest = amplitudes.mean(("chain", "draw")).to_numpy().argmax()
        series["outcome bridge, log amplitude"] = amplitudes.isel(outcome_block=largest, drop=True)
        series["treatment bridge, log size"] = np.log(posterior["treatment_bridge_size"])
    if "policy_log_density" in posterior:
        for name, place in (("low", 0), ("high", -1)):
            density = posterior["policy_log_density"].isel(probe_row=place, drop=True)
            series[f"policy log density, {name} dose"] = density
    tree = xr.DataTree.from_dict(
        {"posterior": xr.Dataset(series), "sample_stats": idata["sample_stats"].to_dataset()}
    )
    grid = {"col_wrap": 2, "figure_kwargs": _size(1.9 * math.ceil(len(series) / 2))}
    makers: dict[str, Any] = {
        "trace": lambda: az.plot_trace(tree, backend="matplotlib", **grid),
        "rank": lambda: az.plot_rank(tree, backend="matplotlib", **grid),
    }
    if posterior.sizes["chain"] == 1:
        del makers["rank"]
    if "energy" in tree["sample_stats"]:
        makers["energy"] = lambda: az.plot_energy(
            tree, backend="matplotlib", figure_kwargs=_size(3)
        )
    images = {}
    with warnings.catch_warnings(), pyplot.ioff(), rc_context({"font.size": 9}):
        warnings.simplefilter("ignore")
        for name, make in makers.items():
            figure = make().viz["figure"].item()
            images[name] = data_uri(figure, 110)
            pyplot.close(figure)
    return images


def _size(height: float) -> dict[str, Any]:
    return {"figsize": (7, height), "layout": "constrained"}
