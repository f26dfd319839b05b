"""Matching a user's mask to the rows of the table that was fitted."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, IntArray
from bayes_pcl.errors import InputError, warn
from bayes_pcl.reading.values import row_keys


def align_mask(mask: Any, keys: np.ndarray, positions: IntArray, given_rows: int) -> BoolArray:
    """The mask on the fitted rows. A pandas one goes by its index, and any other by position.

    Args:
        keys: Those of the table's index, or none if they are not known.
    """
    labelled = isinstance(mask, pd.Series) and pd.api.types.is_bool_dtype(mask)
    values = mask.to_numpy(bool, na_value=False) if labelled else np.asarray(mask)
    if values.dtype != bool or values.ndim != 1:
        raise InputError(
            "population must be a dict of conditions on covariates, a mask of True and False, "
            "or a table of new rows."
        )
    if labelled and len(keys):
        return values[_places(row_keys(mask.index), keys, positions)]
    if labelled and not mask.index.equals(pd.RangeIndex(len(mask))):
        warn("This fit was saved without its table's index, so the mask was read by position.")
    if len(values) == given_rows:
        return values[positions]
    if len(values) != len(positions):
        raise InputError(
            f"A population mask needs one value for each of the table's {given_rows:,} "
            f"rows, but it has {len(values):,}."
        )
    return values


def _places(own: np.ndarray, keys: np.ndarray, positions: IntArray) -> IntArray:
    if np.array_equal(own, keys):
        return positions
    if np.array_equal(own, keys[positions]):
        return np.arange(len(positions))
    problem = "repeats labels, and is in another order than the table's"
    if pd.Index(own).is_unique and pd.Index(keys).is_unique:
        places = pd.Index(own).get_indexer(keys[positions])
        if (places >= 0).all():
            return places
        problem = f"lacks {(places < 0).sum():,} of the fitted rows"
    raise InputError(
        f"The population mask's index {problem}. Make the mask from the table that was fitted, or "
        "pass mask.to_numpy() to match it by position."
    )
