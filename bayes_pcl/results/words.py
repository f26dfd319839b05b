"""Numbers as a sentence gives them."""

import html
import math

import numpy as np
import pandas as pd


def number(value: float, precision: float) -> str:
    """The value, to the two significant figures of `precision`."""
    if not (math.isfinite(value) and math.isfinite(precision)) or precision <= 0:
        return f"{value:.3g}"
    places = 1 - math.floor(math.log10(precision))
    if not -5 <= places <= 6:
        size = math.floor(math.log10(abs(value))) if value else -places
        return f"{value:.{min(max(size + places, 1), 14)}e}"
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f}"


def probability(value: float) -> str:
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"


def estimate(draws: np.ndarray, centre: str = "mean") -> str:
    """Such as "-3.1 (95% interval -4.0 to -2.2)"."""
    low, high = np.quantile(draws, [0.025, 0.975])
    point = float(np.median(draws) if centre == "median" else draws.mean())
    # A long upper tail must not round the rest of a ratio away.
    precision = min(high - low, 4 * (point - low)) if point > low else high - low
    middle, lower, upper = (
        number(value, precision if centre == "median" else high - low)
        for value in (point, low, high)
    )
    return f"{middle} (95% interval {lower} to {upper})"


def as_html(text: str, table: pd.DataFrame | None = None) -> str:
    """A notebook view. The class names keep Jupyter from reading "$" as mathematics."""
    lines = "".join(f"<p>{html.escape(line)}</p>" for line in text.splitlines())
    if table is not None:
        with pd.option_context("display.max_colwidth", None):
            named = table.index.name is not None
            lines += table.to_html(index=named, border=0, float_format="{:.4g}".format)
    return f'<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'
