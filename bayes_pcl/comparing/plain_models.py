"""The mean outcome at two doses by a plain regression, with a sandwich error.

With D the design, t_i a row's share of the population times the link's slope at the dose, and r the
working residual, a row's influence on the mean is

    precision_i r_i (u_i + D_i (D'D)^+ c) + share_i (mean_i - mean)

u is the part of t / precision that the fixed effects give, and c = sum t_i D_i(dose) - u_i D_i.
In two-stage least squares, D's prediction stands for D beside the inverse.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.kinds.links import LONGEST_STEP
from bayes_pcl.preparing.rows import Rows

MOST_STEPS, SETTLED = 20, 1e-5  # Close enough to match another program's digits.

Design = Callable[[FloatArray], FloatArray]
"""The columns, a constant among them, if each row had the given dose."""


@dataclass(frozen=True)
class PlainMeans:
    """Standardised, with the degrees of freedom of their covariance."""

    means: FloatArray
    covariance: FloatArray
    freedom: float


def plain_means(
    rows: Rows,
    design: Design,
    shares: FloatArray,
    doses: FloatArray,
    instruments: FloatArray | None = None,
) -> PlainMeans:
    """`shares` say how much each row counts in the population, and add up to 1."""
    columns, link = design(rows.a), rows.link
    index = link(np.full(len(rows), np.average(rows.y, weights=rows.root**2)))
    for _ in range(MOST_STEPS):
        working = rows.linearised(index)
        fixed, used = working.fixed_effects, working.inner(columns)
        if instruments is not None:
            given = working.inner(instruments)
            used = given @ (_inverse(given)[0] @ (given.T @ used))
        inverse, rank = _inverse(used)
        slopes = inverse @ (working.inner(working.y) @ used)
        residual = fixed.within(working.y - columns @ slopes)
        step = working.y - residual - index
        index = index + (step.clip(-LONGEST_STEP, LONGEST_STEP) if link.bends else step)
        if not link.bends or np.sqrt(np.mean((working.root * step) ** 2)) < SETTLED:
            break
    means, influence = np.empty(len(doses)), np.empty((len(rows), len(doses)))
    for place, dose in enumerate(doses):
        moved = design(np.full(len(rows), dose))
        each = link.inverse(index + (moved - columns) @ slopes)
        means[place], pull = shares @ each, shares * link.slope(each)
        by_groups = pull - fixed.precision * fixed.within(pull / fixed.precision)
        reach = working.root * (used @ (inverse @ (pull @ moved - by_groups @ columns)))
        influence[:, place] = residual * (by_groups + reach) + shares * (each - means[place])
    return PlainMeans(means, *_sandwich(rows, influence, rank))


def _inverse(columns: FloatArray) -> tuple[FloatArray, int]:
    return pseudo_inverse(columns.T @ columns, 1e-12 * len(columns))


def _sandwich(rows: Rows, influence: FloatArray, rank: int) -> tuple[FloatArray, float]:
    """With the usual factors for what was fitted, and for few clusters."""
    dependence, units = rows.dependence, rows.dependence.bootstrap_units()
    for sort in (rows.y == 1, rows.y != 1) if rows.fixed_cases else ():
        weight = rows.weight[sort, None]
        influence[sort] -= weight * influence[sort].sum(axis=0) / weight.sum()
    nested = rows.fixed_effects.nested_rank(units) * dependence.inflates
    freedom = max(len(rows) - rank - rows.fixed_effects.rank + nested, 1)
    covariance = dependence.covariance_of_sum([(slice(None), influence)]) * len(rows) / freedom
    if not dependence.inflates:
        return covariance, freedom
    count = max(len(np.unique(units)), 2)
    return covariance * count / (count - 1) / (1 - dependence.lost_variance), count - 1
