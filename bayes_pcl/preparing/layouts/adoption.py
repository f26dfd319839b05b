"""Staggered adoption, with an effect that changes over time.

With a level for each unit and period, earlier adopters serve as controls for later ones. If their
effect is still growing, that growth is subtracted, and the answer can have the wrong sign.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.signs import first_slope
from bayes_pcl.reading.values import as_floats, is_categorical

CHANCE = 0.01
# A few units may stop again.
LASTING = 0.95
MOST_GROUPINGS = 4


def growing_effect(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    rows, roles, frame = prepared.rows, prepared.roles, prepared.frame
    groupings = prepared.absorbed[:MOST_GROUPINGS]
    if source.made_by(roles.treatment) == "since":
        return
    clocks = [roles.time] if roles.time else groupings
    for unit, clock, untreated in itertools.product(
        groupings, clocks, (rows.a.min(), rows.a.max())
    ):
        if unit == clock or (rows.a == untreated).mean() < 1 - LASTING:
            continue
        units = pd.factorize(frame[unit], use_na_sentinel=False)[0]
        since = _periods_since(rows.a != untreated, units, _periods(frame[clock]))
        if since is None:
            continue
        columns = [since, rows.treatment.columns(rows.a), rows.z, rows.w, rows.x]
        design = np.column_stack([rows.inner(np.column_stack(columns)), rows.root])
        slope, error = first_slope(rows.inner(rows.y), design, rows.dependence)
        used = 1 - (
            rows.fixed_effects.rank * (not rows.dependence.inflates) + design.shape[1]
        ) / len(rows)
        score = abs(slope) / error * np.sqrt(max(used, 0))
        if 2 * special.stdtr(max(units.max() // 2, 2), -score) < CHANCE:
            name = roles.treatment
            text = (
                f'the groups of "{unit}" take up "{name}" at different times, and its effect '
                "changes with the time since. Earlier adopters then serve as controls for later "
                "ones, and this answer may even have the wrong sign. Give "
                f'treatment=pcl.since("{name}"), with cluster="{unit}" and time="{clock}".'
            )
            yield text, name
            return


def _periods(column: pd.Series) -> IntArray:
    """Each row's period, counted from 0. Labels that are numbers are in their own order."""
    values = column.cat.codes if is_categorical(column) else as_floats(column)
    return pd.factorize(np.asarray(values), sort=True)[0]


def _periods_since(treated: np.ndarray, units: IntArray, periods: IntArray) -> FloatArray | None:
    """None unless the treatment lasts, and is taken up in several periods."""
    start = pd.Series(np.where(treated, periods, np.inf)).groupby(units).transform("min").to_numpy()
    later = periods > start
    if not later.any() or treated[later].mean() < LASTING:
        return None
    seen = np.isfinite(start) & (start > pd.Series(periods).groupby(units).transform("min"))
    return np.maximum(periods - start, 0) if len(np.unique(start[seen])) > 1 else None
