"""The treatment, as doses on a line or as a few levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import require_choice, suggest
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.columns.clean import is_categorical, is_date, label_of, matches
from bayes_pcl.columns.encoding import Scale
from bayes_pcl.errors import InputError

FEW_VALUES = 5
GRID_DOSES = 100


@dataclass(frozen=True)
class Treatment:
    """Maps the user's doses or levels to the model's.

    Attributes:
        scale: None for a treatment with levels.
        labels: The levels as text, in order.
        numeric: Whether the levels are numbers.
    """

    name: str
    scale: Scale | None
    labels: tuple[str, ...] = ()
    numeric: bool = True

    @classmethod
    def of(cls, name: str, column: pd.Series, kind: str) -> "Treatment":
        require_choice("treatment_type", kind, ("auto", "continuous", "levels"))
        subject, text = f'treatment "{name}"', is_categorical(column)
        if is_date(column) or (text and kind == "continuous"):
            raise InputError(f"{subject} must be numeric, but holds {column.iloc[0]}.")
        counts = column.value_counts(sort=False).sort_index()
        counts = counts[counts > 0]
        if len(counts) == 1:
            raise InputError(f"{subject} is constant: every row holds {counts.index[0]}.")
        if not text and (kind == "continuous" or (kind == "auto" and len(counts) > FEW_VALUES)):
            return cls(name, Scale.fenced(column.to_numpy(float)))
        limits.require_at_most(len(counts), limits.MOST_TREATMENT_LEVELS, f"levels of {subject}")
        if counts.min() < limits.LEAST_ROWS_PER_LEVEL:
            raise InputError(
                f"Each level of {subject} needs at least {limits.LEAST_ROWS_PER_LEVEL} rows, but "
                f'"{label_of(counts.idxmin())}" has {counts.min()}. Merge, correct or drop it.'
            )
        return cls(name, None, tuple(map(label_of, counts.index)), not text)

    def default_grid(self, column: pd.Series) -> np.ndarray:
        """Every level, or doses over the central 95% of the treatment."""
        if self.labels:
            return np.array(self.labels, dtype=float if self.numeric else object)
        low, high = np.quantile(column, [0.025, 0.975])
        if low == high:
            low, high = column.min(), column.max()
        return np.linspace(low, high, GRID_DOSES)

    def check(self, grid: Any) -> np.ndarray:
        """The user's doses as a flat array, with levels in their own spelling."""
        values = np.atleast_1d(np.array(grid, dtype=object))
        if values.ndim != 1 or not len(values):
            raise InputError("The doses must be one value or a flat list with at least one.")
        if self.labels:
            found = [self.labels[self._code(value)] for value in values]
            return np.array(found, dtype=float if self.numeric else object)
        try:
            doses = values.astype(float)
        except (TypeError, ValueError):
            raise InputError(f'Doses of "{self.name}" must be numbers, not {grid!r}.') from None
        if not np.isfinite(doses).all():
            raise InputError(f"Doses must be finite, but one is {doses[~np.isfinite(doses)][0]}.")
        return doses

    def __call__(self, values: Any) -> FloatArray:
        """Standardised doses, or level codes."""
        if self.scale is not None:
            return self.scale(np.asarray(values, dtype=float))
        codes, distinct = pd.factorize(np.asarray(values, dtype=object))
        return np.array([self._code(value) for value in distinct], dtype=float)[codes]

    def _code(self, value: object) -> int:
        found = matches(self.labels, label_of(value))
        if len(found) != 1:
            hint = suggest(value, self.labels)
            raise InputError(f'"{value}" is not a level of "{self.name}". {hint}')
        return found[0]
