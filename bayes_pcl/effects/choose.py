"""From a user's `population=` to the rows that a curve averages over."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import IntArray
from bayes_pcl.columns.masks import align_mask
from bayes_pcl.columns.select import conditions_met
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.errors import InputError
from bayes_pcl.files.names import matches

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
        met = conditions_met(prepared.frame, population, "population", prepared.wordings)
        mask = np.all([np.ones(len(prepared.frame), bool), *met], axis=0)
    else:
        mask = align_mask(population, prepared.keys, prepared.positions, prepared.given_rows)
    if mask.sum() < LEAST_SUBGROUP:
        raise InputError(
            f"A subgroup needs at least {LEAST_SUBGROUP} fitted rows, but population picks "
            f"{mask.sum()}."
        )
    return np.flatnonzero(mask)
