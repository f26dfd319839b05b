"""Whom an answer is for, in a form that can be said and compared without the fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray

# A mask made from a quantile of an imputed column may differ in this share of the unchanged rows.
MOST_DISAGREEMENT = 0.02
# With fewer unchanged rows than this, two masks need only share this much of what they pick.
LEAST_UNCHANGED, LEAST_SHARED = 10, 0.3


@dataclass(frozen=True, eq=False)
class Whom:
    """Those who meet some conditions. With none, it is everyone.

    Attributes:
        conditions: Equal however the user spelled or ordered them.
    """

    words: str = "everyone"
    conditions: frozenset[Any] = frozenset()

    @property
    def is_everyone(self) -> bool:
        return type(self) is Whom and not self.conditions

    def matches(self, other: "Whom") -> bool:
        """Whether they are the same people, in two imputations of one table."""
        return type(other) is Whom and self.conditions == other.conditions


@dataclass(frozen=True, eq=False, kw_only=True)
class Picked(Whom):
    """The rows that a mask picks.

    Attributes:
        marks: A hash of each row, which shows where two tables differ.
    """

    mask: BoolArray
    marks: np.ndarray

    def matches(self, other: Whom) -> bool:
        """Masks may differ where the tables do, as they will if made from an imputed column."""
        if not isinstance(other, Picked) or len(other.mask) != len(self.mask):
            return False
        either, differ = self.mask | other.mask, self.mask != other.mask
        unchanged = either & (self.marks == other.marks)
        if unchanged.sum() < LEAST_UNCHANGED:
            return bool(differ[either].mean() < 1 - LEAST_SHARED)
        return bool(differ[unchanged].mean() <= MOST_DISAGREEMENT)


@dataclass(frozen=True, eq=False, kw_only=True)
class NewRows(Whom):
    """Rows that were not fitted."""

    rows: pd.DataFrame

    def matches(self, other: Whom) -> bool:
        """They may have been imputed too, so most cells of each column must agree."""
        if not isinstance(other, NewRows) or other.rows.shape != self.rows.shape:
            return False
        same = self.rows.to_numpy(object) == other.rows.to_numpy(object)
        return self.rows.index.equals(other.rows.index) and bool((same.mean(axis=0) > 0.5).all())
