"""A population of rows that were not fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse, third_nearest
from bayes_pcl.errors import InputError
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.populations.population import Population
from bayes_pcl.preparing.encoding import encode, encode_unfenced
from bayes_pcl.preparing.other_rows import OtherRows
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.names import matches
from bayes_pcl.results.whom import NewRows, Whom

# Within this many standard deviations of the fitted rows, h is trusted as it is.
NEAR = 0.5
RIDGE = 0.05  # Keeps a column that hardly varied from making every new row strange.


def new_population(prepared: Prepared, posterior: Posterior, table: Any) -> tuple[Population, Whom]:
    """New rows that hold W and X, encoded with the fitted rows' constants."""
    new, side = OtherRows.of(prepared, table, "population").counted(), prepared.sides[1]
    frame, count = new.frame(prepared.w + prepared.x), len(new.table)
    blank, w = np.zeros(count), side.of_new(frame)
    rows = replace(
        posterior.rows,
        a=blank,
        y=blank,
        z=w[:, :0],
        w=w,
        x=encode(prepared.x, frame),
        weight=_weights(new),
        exposure=blank + 1,
        events=np.zeros((count, 0), bool),
        dependence=Dependence(np.arange(count)),
        fixed_effects=FixedEffects.of([], blank + 1),
    )
    own, known = (
        np.hstack([side.unfenced(each, values), encode_unfenced(prepared.x, each)])
        for each, values in ((frame, w), (prepared.frame, posterior.rows.w))
    )
    distance = _strangeness(own, known[posterior.policy.working])
    units, groups = rows.dependence.bootstrap_units(), new.groups()
    known_by = frame.assign(**{f" {k}": v for k, v in enumerate([rows.weight, *groups.T])})
    whom = NewRows(f"the {count:,} new rows", rows=known_by.set_axis(new.table.index))
    return Population(posterior, rows, units, groups, strangeness=distance), whom


def _weights(new: OtherRows) -> FloatArray:
    """New rows are weighted if they have the fit's column of weights."""
    name, table = new.prepared.roles.weights, new.table
    if name is None or not matches(table.columns, name):
        return np.ones(len(table))
    column = pd.Series(new.column(name), table.index)
    weights = settle_series(column, "weights", name).values.to_numpy()
    if not weights.any():
        raise InputError(f'Every row of population has a "{name}" of 0.')
    return weights / weights.mean()


def _strangeness(new: FloatArray, fitted: FloatArray) -> FloatArray:
    """How far each row lies beyond the fitted ones, in any one column or in all together."""
    gaps = [third_nearest(np.sort(old), own) for own, old in zip(new.T, fitted.T, strict=True)]
    centre = fitted.mean(axis=0)
    precision, _ = pseudo_inverse(np.atleast_2d(np.cov(fitted.T)) + RIDGE * np.eye(len(centre)))
    own, old = (
        np.sqrt(((v - centre) @ precision * (v - centre)).sum(axis=1)) for v in (new, fitted)
    )
    return np.maximum(np.max([*gaps, own - old.max()], axis=0) - NEAR, 0)
