"""Doses on a line."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.base.limits import LEAST_ROWS_PER_LEVEL
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.kinds.stretch import Stretch
from bayes_pcl.kinds.treatment.common import DoseTerm, Treatment
from bayes_pcl.kinds.window import Window
from bayes_pcl.reading.wording import Wording

GRID_DOSES, CENTRAL = 100, (0.025, 0.975)  # A default grid. Wider has more unsupported doses.
# A spike holds this share of the rows, and this many times as many as the doses next to it.
# Lower finds smaller spikes, and lets more curves break where they need not.
SPIKE_SHARE, SPIKE_HEIGHT = 0.05, 3
# Length scales, in standard deviations. More of them follow more shapes, and sample more slowly.
LENGTHS = {"very short": 0.15, "short": 0.4, "medium": 0.9, "long": 2.0}
PRODUCT_LENGTHS = {"short": 0.5, "long": 1.2}


@dataclass(frozen=True)
class Continuous(Treatment):
    """A dose that is a number.

    Attributes:
        step: The distance between possible doses, such as 1 for whole numbers, or 0 for none.
        spike: A dose, such as 0, that many rows share and at which the curve may jump.
        stretch: A second scale for the standardised dose, if it has a long tail.
    """

    kind = "continuous"
    policy = "mixture"
    joined = True

    scale: Scale
    step: float
    spike: float | None
    stretch: Stretch | None

    @classmethod
    def of(cls, wording: Wording, column: pd.Series) -> "Continuous":
        values = column.to_numpy(float)
        distinct, counts = np.unique(values, return_counts=True)
        scale, spike = Scale.fenced(values), _spike(distinct, counts)
        return cls(
            wording, scale, _step(distinct), spike, Stretch.of(scale(values[values != spike]))
        )

    def record(self) -> dict[str, Any]:
        scales = {"scale": vars(self.scale), "stretch": self.stretch and vars(self.stretch)}
        return scales | {"step": self.step, "spike": self.spike}

    @classmethod
    def from_record(cls, wording: Wording, record: dict[str, Any]) -> "Continuous":
        scale, stretch = Scale(**record["scale"]), record["stretch"]
        return cls(wording, scale, record["step"], record["spike"], stretch and Stretch(**stretch))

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
        low, high = np.quantile(column, CENTRAL)
        if low == high:
            low, high = column.min(), column.max()
        grid = np.linspace(low, high, GRID_DOSES)
        if self.spike is not None:
            grid[np.abs(grid - self.spike).argmin()] = self.spike
        return np.unique(self._possible(grid, column)) if self.step else grid

    def _possible(self, doses: FloatArray, column: pd.Series) -> FloatArray:
        first = column.min()
        steps = first + self.step * np.round((doses - first) / self.step)
        steps = steps.round(12 - math.floor(math.log10(self.step)))
        return np.where(self.apart(doses), doses, steps)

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
        rounded = np.round(doses, 2 - math.floor(math.log10(doses[0] - doses[1])))
        high, low = np.where(self.apart(doses), doses, rounded)
        return float(high), float(low)

    def few(self, grid: np.ndarray, most: int) -> np.ndarray:
        return np.unique(np.linspace(0, len(grid) - 1, most).round().astype(int))

    def short(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        return np.round(grid[places], 3 - math.floor(math.log10(np.ptp(grid))))

    def axis(self, grid: np.ndarray) -> tuple[FloatArray, list[str] | None]:
        return grid.astype(float), None

    def terms(self) -> list[DoseTerm]:
        """Under a long tail the Gaussian processes are on the stretched scale, but for one."""
        stretch, own = self.stretch, "stretched treatment" if self.stretch else "treatment"
        terms = [
            DoseTerm("treatment", "linear", fixed=True, product=True),
            *(DoseTerm("jump", "spike", place, fixed=True, product=True) for place in self._spikes),
            DoseTerm("treatment squared", "square"),
        ]
        if stretch is not None:
            terms.append(DoseTerm(own, "linear", fixed=True, stretch=stretch))
            terms.append(DoseTerm("treatment (medium scale)", "rbf", LENGTHS["medium"]))
        scaled = partial(DoseTerm, basis="rbf", stretch=stretch)
        terms += [scaled(f"{own} ({k} scale)", size=v) for k, v in LENGTHS.items()]
        product = partial(scaled, alone=False, product=True)
        return terms + [product(f"{own} ({k} scale)", size=v) for k, v in PRODUCT_LENGTHS.items()]

    def methods(self) -> list[str]:
        said = f"As {self.name} has a long tail, the bridges also took its inverse hyperbolic sine."
        return [] if self.stretch is None else [said]

    def local_unit(self, doses: FloatArray) -> FloatArray | float:
        if self.stretch is None:
            return self.unit
        return self.unit * np.minimum(self.stretch.unit(self(doses)), 1)

    def columns(self, a: FloatArray) -> FloatArray:
        return a[:, None]

    def unfenced(self, a: FloatArray) -> FloatArray:
        return self.scale.unfenced(a)

    def _window(self, a: FloatArray, bandwidth: float, kernel: str) -> Window:
        """The width is c sd(A) n^(-1/5), where the constant c is `bandwidth`."""
        spread = float(a.std()) if self.stretch is None else 1.0
        return Window(kernel, bandwidth * spread * len(a) ** -0.2, self._spikes, self.stretch)

    @property
    def _spikes(self) -> tuple[float, ...]:
        """In the model's units."""
        return () if self.spike is None else tuple(self([self.spike]).tolist())

    def apart(self, doses: np.ndarray) -> BoolArray:
        return np.asarray(doses == self.spike)

    @property
    def spacing(self) -> float:
        return self.step

    def amounts(self, codes: FloatArray, dose: float) -> FloatArray:
        return codes

    def beyond(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        return np.abs(doses - np.clip(doses, a.min(), a.max()))


def _step(distinct: FloatArray) -> float:
    """The least gap, if every dose is a few such gaps from the next. Or 1, for whole numbers."""
    least = float(np.diff(distinct).min())
    steps = (distinct - distinct[0]) / least
    if steps[-1] < 4 * len(distinct) and np.allclose(steps, steps.round(), rtol=0, atol=1e-4):
        return float((distinct[-1] - distinct[0]) / steps[-1].round())
    return float((distinct % 1 == 0).all())


def _spike(distinct: FloatArray, counts: np.ndarray) -> float | None:
    """At zero, or else at the lowest or the highest dose."""
    for place in (*np.flatnonzero(distinct == 0), 0, len(distinct) - 1):
        near = np.delete(counts, place)[max(place - 3, 0) : place + 3]
        least = max(SPIKE_SHARE * counts.sum(), SPIKE_HEIGHT * near.max(), LEAST_ROWS_PER_LEVEL)
        if counts[place] >= least and len(distinct) > 2:
            return float(distinct[place])
    return None
