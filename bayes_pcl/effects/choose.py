"""From a user's `population=` to the rows that a curve averages over."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import IntArray
from bayes_pcl.columns.clean import matches
from bayes_pcl.columns.select import conditions_met
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.errors import InputError

LEAST_SUBGROUP = 10


def is_table(population: Any) -> bool:
    return hasattr(population, "columns")


def subgroup_index(prepared: Prepared, population: Any) -> IntArray:
    """The fitted rows that meet conditions on covariates, or that a mask picks."""
    if isinstance(population, Mapping):
        covariates = (*prepared.roles.covariates, *prepared.roles.fixed_effects)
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
