"""From a user's `population=` to the rows that a curve averages over."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import IntArray
from bayes_pcl.columns.clean import as_frame, as_labels, clean_column, locate, matches, name_row
from bayes_pcl.columns.encoding import encode
from bayes_pcl.columns.select import conditions_met
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.data.rows import Rows
from bayes_pcl.effects.functionals import Population
from bayes_pcl.errors import InputError
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.dependence import Dependence

LEAST_SUBGROUP = 10


def is_table(population: Any) -> bool:
    return hasattr(population, "columns")


def subgroup_index(prepared: Prepared, population: Any) -> IntArray:
    """The fitted rows that meet conditions on covariates, or that a mask picks."""
    if isinstance(population, Mapping):
        covariates = prepared.roles.covariates
        for name in population:
            if not matches(covariates, name):
                raise InputError(
                    f'A subgroup must be defined by covariates, but "{name}" is not one. '
                    f"The covariates are: {quoted(covariates) or 'none'}."
                )
        met = conditions_met(prepared.frame, population, "population")
        mask = np.all([np.ones(len(prepared.frame), bool), *met], axis=0)
    else:
        mask = _as_mask(prepared, population)
    if mask.sum() < LEAST_SUBGROUP:
        raise InputError(
            f"A subgroup needs at least {LEAST_SUBGROUP} fitted rows, but population picks "
            f"{mask.sum()}."
        )
    return np.flatnonzero(mask)


def _as_mask(prepared: Prepared, population: Any) -> np.ndarray:
    if isinstance(population, pd.Series) and pd.api.types.is_bool_dtype(population):
        population = population.to_numpy(bool, na_value=False)
    mask = np.asarray(population)
    if mask.dtype != bool or mask.ndim != 1:
        raise InputError(
            "population must be a dict of conditions on covariates, a mask of True and False, "
            "or a table of new rows."
        )
    if len(mask) == prepared.given_rows:
        return mask[prepared.positions]
    if len(mask) != len(prepared.frame):
        raise InputError(
            f"A population mask needs one value for each of the table's {prepared.given_rows:,} "
            f"rows, but it has {len(mask):,}."
        )
    return mask


def new_population(prepared: Prepared, posterior: Posterior, table: Any) -> Population:
    """New rows that hold W and X, encoded with the fitted rows' constants."""
    table = as_frame(table, "population")
    if table.empty:
        raise InputError("population has no rows.")
    columns = {}
    for encoder in (*prepared.w, *prepared.x):
        name = encoder.name
        raw = table.iloc[:, locate(table, name, "The fit needs a column of population: it")]
        if encoder.scale is None:
            columns[name] = as_labels(raw).array
            continue
        column = clean_column(raw, f'population column "{name}"', name)
        if column.isna().any():
            row = name_row(column, int(column.isna().to_numpy().argmax()))
            raise InputError(f'population must be complete, but {row} lacks "{name}".')
        columns[name] = column.array
    frame, blank = pd.DataFrame(columns), np.zeros(len(table))
    w, x = encode(prepared.w, frame), encode(prepared.x, frame)
    rows = Rows(blank, blank, w[:, :0], w, x, prepared.treatment, Dependence(np.arange(len(frame))))
    return Population(
        posterior, rows, rows.dependence.bootstrap_units(), posterior.bootstrap_seed + 1
    )
