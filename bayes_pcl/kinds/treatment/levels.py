"""A treatment with a few levels."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import suggest
from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.treatment.common import DoseTerm, Treatment
from bayes_pcl.kinds.window import Window
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.values import is_categorical
from bayes_pcl.reading.wording import Wording


@dataclass(frozen=True)
class Levels(Treatment):
    """The model's doses are the codes 0, 1, ...

    Attributes:
        labels: The levels as text, in order.
        numeric: Whether the levels are numbers.
        ranked: Whether they are names that have an order.
    """

    kind = "levels"
    policy = "classifier"
    joined = False

    labels: tuple[str, ...]
    numeric: bool
    ranked: bool

    @classmethod
    def of(cls, wording: Wording, column: pd.Series) -> "Levels":
        subject, counts = (
            f'treatment "{wording.name}"',
            column.value_counts(sort=False).sort_index(),
        )
        counts = counts[counts > 0]
        limits.require_at_most(len(counts), limits.MOST_TREATMENT_LEVELS, f"levels of {subject}")
        if counts.min() < limits.LEAST_ROWS_PER_LEVEL:
            raise InputError(
                f"Each level of {subject} needs at least {limits.LEAST_ROWS_PER_LEVEL} rows, but "
                f'"{label_of(counts.idxmin())}" has {counts.min()}. Merge, correct or drop it.'
            )
        named = is_categorical(column)
        ranked = named and bool(column.cat.ordered)
        return cls(wording, tuple(map(label_of, counts.index)), not named, ranked)

    def record(self) -> dict[str, Any]:
        return {"labels": self.labels, "numeric": self.numeric, "ranked": self.ranked}

    @classmethod
    def from_record(cls, wording: Wording, record: dict[str, Any]) -> "Levels":
        return cls(wording, tuple(record["labels"]), record["numeric"], record["ranked"])

    @property
    def ordered(self) -> bool:
        return self.numeric

    def places(self, grid: np.ndarray) -> FloatArray | None:
        return self(grid) if self.ranked else super().places(grid)

    @property
    def unit(self) -> float:
        return 1.0

    @property
    def codes(self) -> range:
        return range(len(self.labels))

    def __call__(self, values: Any) -> FloatArray:
        codes, distinct = pd.factorize(np.asarray(values, dtype=object))
        return np.array([self._code(value) for value in distinct], dtype=float)[codes]

    def default_grid(self, column: pd.Series) -> np.ndarray:
        return self._spelled(list(self.labels))

    def _checked(self, values: np.ndarray) -> np.ndarray:
        return self._spelled([self.labels[self._code(value)] for value in values])

    def headline(self, column: pd.Series, supported: BoolArray) -> tuple[Any, Any]:
        grid = self.default_grid(column)
        return grid[-1], grid[0]

    def few(self, grid: np.ndarray, most: int) -> np.ndarray:
        return np.arange(len(grid))

    def short(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        return grid[places]

    def axis(self, grid: np.ndarray) -> tuple[FloatArray, list[str] | None]:
        return np.arange(len(grid), dtype=float), [
            self._tick(self.labels[int(code)]) for code in self(grid)
        ]

    def terms(self) -> list[DoseTerm]:
        return [DoseTerm("treatment", "indicator", len(self.labels), fixed=True, product=True)]

    def columns(self, a: FloatArray) -> FloatArray:
        """Indicators of every level but the first."""
        return (a[:, None] == np.arange(1, len(self.labels))).astype(float)

    def _window(self, a: FloatArray, bandwidth: float, kernel: str) -> Window:
        return Window("indicator", 1.0)

    def beyond(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        return np.zeros(len(doses))

    def amounts(self, codes: FloatArray, dose: float) -> FloatArray:
        """Numbers count in mean steps. Names have no order, so only the level `dose` counts."""
        if not self.numeric:
            return (codes == dose).astype(float)
        values = self._spelled(list(self.labels))
        return values[codes.astype(int)] / np.diff(values).mean()

    def _tick(self, level: str) -> str:
        return self.wording.label(level) or (f"{float(level):.4g}" if self.wording.unit else level)

    def _spelled(self, labels: list[str]) -> np.ndarray:
        return np.array(labels, dtype=float if self.numeric else object)

    def _code(self, value: object) -> int:
        if self.numeric and isinstance(value, str):
            # From the command line, where "1.0" is the level 1.
            with suppress(ValueError):
                value = float(value)
        found = matches(self.labels, label_of(value))
        if not found and self.numeric and isinstance(value, float):
            # A level may have been through single precision, or a change of unit.
            found = np.flatnonzero(
                np.isclose(self._spelled(list(self.labels)), value, 1e-6, 0)
            ).tolist()
        if len(found) != 1:
            hint = suggest(value, [*self.labels, *self.wording.labels.values()])
            raise InputError(f'"{value}" is not a level of "{self.name}". {hint}')
        return found[0]
