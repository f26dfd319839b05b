"""A population of rows that were not fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse
from bayes_pcl.columns.clean import (
    as_frame,
    as_labels,
    clean_column,
    is_categorical,
    locate,
    name_row,
)
from bayes_pcl.columns.encoding import encode, encode_unfenced
from bayes_pcl.columns.quantities import as_quantity
from bayes_pcl.columns.wording import Wording
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.effects.population import Population
from bayes_pcl.effects.support import third_nearest
from bayes_pcl.errors import InputError, warn
from bayes_pcl.files.names import matches
from bayes_pcl.files.origin import as_written
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.dependence import Dependence
from bayes_pcl.kinds.fixed_effects import FixedEffects

# Within this many standard deviations of the fitted rows, h is trusted as it is.
NEAR = 0.5


def new_population(prepared: Prepared, posterior: Posterior, table: Any) -> Population:
    """New rows that hold W and X, encoded with the fitted rows' constants."""
    table = as_frame(table, "population")
    if table.empty:
        raise InputError("population has no rows.")
    encoders, count = prepared.w + prepared.x, len(table)
    frame = pd.DataFrame({each.name: _column(table, prepared, each.name) for each in encoders})
    blank, w = np.zeros(count), encode(prepared.w, frame)
    rows = replace(
        posterior.rows,
        a=blank,
        y=blank,
        z=w[:, :0],
        w=w,
        x=encode(prepared.x, frame),
        weight=_weights(prepared, table),
        exposure=blank + 1,
        events=np.zeros((count, 0), bool),
        dependence=Dependence(np.arange(count)),
        fixed_effects=FixedEffects.of([], blank + 1),
    )
    known = prepared.frame.iloc[posterior.policy.working]
    distance = _strangeness(*(encode_unfenced(encoders, each) for each in (frame, known)))
    units, groups = rows.dependence.bootstrap_units(), _groups(prepared, table)
    return Population(posterior, rows, units, groups, strangeness=distance)


def _column(table: pd.DataFrame, prepared: Prepared, name: str) -> Any:
    raw = table.iloc[:, locate(table, name, "The fit needs a column of population: it")]
    if is_categorical(prepared.frame[name]):
        return as_labels(as_written(raw)).array
    if Wording.of(name, raw).unit and not prepared.wordings[name].unit:
        raise InputError(f'population column "{name}" holds durations, but the fitted one did not.')
    column = clean_column(raw, f'population column "{name}"', name)
    if column.isna().any():
        row = name_row(column, int(column.isna().to_numpy().argmax()))
        raise InputError(f'population must be complete, but {row} lacks "{name}".')
    return column.array


def _weights(prepared: Prepared, table: pd.DataFrame) -> FloatArray:
    """New rows are weighted if they have the fit's column of weights."""
    name = prepared.roles.weights
    if name is None or not matches(table.columns, name):
        return np.ones(len(table))
    column = pd.Series(_column(table, prepared, name), table.index)
    weights = as_quantity(column, "weights", name, (0, np.inf)).to_numpy()
    if not weights.any():
        raise InputError(f'Every row of population has a "{name}" of 0.')
    return weights / weights.mean()


def _groups(prepared: Prepared, table: pd.DataFrame) -> IntArray:
    """Each row's groups as the fit numbers them, or -1."""
    fitted = prepared.rows.fixed_effects.groups
    groups = np.full((len(table), fitted.shape[1]), -1)
    # The fit holds its groupings from the most groups to the fewest.
    names = sorted(prepared.absorbed, key=lambda name: -prepared.frame[name].nunique(dropna=False))
    for place, name in enumerate(names):
        if matches(table.columns, name):
            known = pd.Index(prepared.frame[name].astype(object))
            first = ~known.duplicated()
            new = pd.Index(np.asarray(_column(table, prepared, name), object))
            groups[:, place] = np.append(fitted[first, place], -1)[known[first].get_indexer(new)]
        if count := int((groups[:, place] < 0).sum()):
            warn(
                f'{count:,} of the new rows have no "{name}" that was fitted, so they were given '
                "the average level. That can move the whole curve up or down, but no contrast."
            )
    return groups


def _strangeness(new: FloatArray, fitted: FloatArray) -> FloatArray:
    """How far each row lies beyond the fitted ones, in any one column or in all together."""
    gaps = [third_nearest(np.sort(old), own) for own, old in zip(new.T, fitted.T, strict=True)]
    centre = fitted.mean(axis=0)
    # The ridge keeps a column that hardly varied from making every new row strange.
    precision, _ = pseudo_inverse(np.atleast_2d(np.cov(fitted.T)) + 0.05 * np.eye(len(centre)))
    own, old = (
        np.sqrt(((v - centre) @ precision * (v - centre)).sum(axis=1)) for v in (new, fitted)
    )
    return np.maximum(np.max([*gaps, own - old.max()], axis=0) - NEAR, 0)
