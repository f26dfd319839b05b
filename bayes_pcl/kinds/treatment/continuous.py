"""Doses on a line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.columns.encoding import Scale
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.treatment.common import DoseTerm, Treatment
from bayes_pcl.kinds.window import Window

GRID_DOSES = 100
# Length scales, in standard deviations. More of them follow more shapes, and sample more slowly.
LENGTHS = {"very short": 0.15, "short": 0.4, "medium": 0.9, "long": 2.0}
PRODUCT_LENGTHS = {"short": 0.5, "long": 1.2}


@dataclass(frozen=True)
class Continuous(Treatment):
    """A dose that is a number.

    Attributes:
        step: The distance between possible doses, such as 1 for whole numbers, or 0 for none.
    """

    kind = "continuous"
    policy = "mixture"
    joined = True

    scale: Scale
    step: float

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "Continuous":
        values = column.to_numpy(float)
        return cls(name, Scale.fenced(values), _step(np.unique(values)))

    def record(self) -> dict[str, Any]:
        return {"scale": self.scale.record(), "step": self.step}

    @classmethod
    def from_record(cls, name: str, record: dict[str, Any]) -> "Continuous":
        return cls(name, Scale.from_record(record["scale"]), record["step"])

    @property
    def ordered(self) -> bool:
        return True

    @property
    def unit(self) -> float:
        return self.scale.spread

    def __call__(self, values: Any) -> FloatArray:
        return self.scale(np.asarray(values, dtype=float))

    def default_grid(self, column: pd.Series) -> np.ndarray:
        """Doses over the central 95% of the treatment."""
        low, high = np.quantile(column, [0.025, 0.975])
        if low == high:
            low, high = column.min(), column.max()
        if not self.step:
            return np.linspace(low, high, GRID_DOSES)
        return np.unique(self._possible(np.linspace(low, high, GRID_DOSES), column))

    def _possible(self, doses: FloatArray, column: pd.Series) -> FloatArray:
        first = column.min()
        return (first + self.step * np.round((doses - first) / self.step)).round(12)

    def _checked(self, values: np.ndarray) -> np.ndarray:
        try:
            doses = values.astype(float)
        except (TypeError, ValueError):
            given = values[0] if len(values) == 1 else list(values)
            raise InputError(f'Doses of "{self.name}" must be numbers, not {given!r}.') from None
        if not np.isfinite(doses).all():
            raise InputError(f"Doses must be finite, but one is {doses[~np.isfinite(doses)][0]}.")
        return doses

    def headline(self, column: pd.Series, supported: BoolArray) -> tuple[Any, Any]:
        """The quartiles, kept to supported doses."""
        grid, doses = self.default_grid(column), np.quantile(column, [0.75, 0.25])
        if supported.sum() > 1:
            doses = np.clip(doses, grid[supported].min(), grid[supported].max())
        if self.step:
            doses = self._possible(doses, column)
        if doses[0] == doses[1]:
            doses = grid[[-1, 0]]
        high, low = np.round(doses, 2 - math.floor(math.log10(doses[0] - doses[1])))
        return float(high), float(low)

    def few(self, grid: np.ndarray, most: int) -> np.ndarray:
        return np.unique(np.linspace(0, len(grid) - 1, most).round().astype(int))

    def short(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        return np.round(grid[places], 3 - math.floor(math.log10(np.ptp(grid))))

    def axis(self, grid: np.ndarray) -> tuple[FloatArray, list[str] | None]:
        return grid.astype(float), None

    def terms(self) -> list[DoseTerm]:
        return [
            DoseTerm("treatment", "linear", fixed=True, product=True),
            DoseTerm("treatment squared", "square"),
            *(DoseTerm(f"treatment ({name} scale)", "rbf", size) for name, size in LENGTHS.items()),
            *(
                DoseTerm(f"treatment ({name} scale)", "rbf", size, alone=False, product=True)
                for name, size in PRODUCT_LENGTHS.items()
            ),
        ]

    def columns(self, a: FloatArray) -> FloatArray:
        return a[:, None]

    def unfenced_columns(self, a: FloatArray) -> FloatArray:
        return self.scale.unfenced(a)[:, None]

    def _window(self, a: FloatArray, bandwidth: float, kernel: str) -> Window:
        """The width is c sd(A) n^(-1/5), where the constant c is `bandwidth`."""
        return Window(kernel, bandwidth * float(a.std()) * len(a) ** -0.2)

    def beyond(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        return np.abs(doses - np.clip(doses, a.min(), a.max()))


def _step(distinct: FloatArray) -> float:
    """The least gap, if every dose is a few such gaps from the next. Or 1, for whole numbers."""
    least = float(np.diff(distinct).min())
    steps = (distinct - distinct[0]) / least
    if steps[-1] < 4 * len(distinct) and np.allclose(steps, steps.round(), rtol=0, atol=1e-4):
        return float(f"{least:.6g}")
    return float((distinct % 1 == 0).all())
