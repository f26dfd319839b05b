"""What the rest of the package may ask of a treatment."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.stretch import Stretch
from bayes_pcl.kinds.window import DEFAULT_BANDWIDTH, Window
from bayes_pcl.options import OPTIONS
from bayes_pcl.reading.wording import Wording


@dataclass(frozen=True)
class DoseTerm:
    """One function space of the treatment, from which a bridge's blocks are made.

    Attributes:
        basis: "linear", "square", "rbf", "indicator" or "spike".
        size: The length scale of "rbf", the levels of "indicator", or the place of "spike".
        alone: Whether it is a block by itself.
        fixed: Whether that block's prior scale is fixed, and not sampled.
        product: Whether it multiplies the proxies and covariates.
        stretch: The scale that it is on, if not the dose's own.
    """

    name: str
    basis: str
    size: float = 0.0
    alone: bool = True
    fixed: bool = False
    product: bool = False
    stretch: Stretch | None = None


@dataclass(frozen=True)
class Treatment(ABC):
    """Maps the user's doses or levels to the model's. `a` and `doses` below are the model's.

    Attributes:
        kind: Its name in a saved fit.
        policy: The model of who gets which dose.
        joined: Whether there are doses between any two, so that a curve is a line.
    """

    kind: ClassVar[str]
    policy: ClassVar[str]
    joined: ClassVar[bool]

    wording: Wording

    @property
    def name(self) -> str:
        return self.wording.name

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""

    @classmethod
    @abstractmethod
    def from_record(cls, wording: Wording, record: dict[str, Any]) -> "Treatment": ...

    @property
    @abstractmethod
    def ordered(self) -> bool:
        """Whether the user's doses are numbers."""

    @property
    @abstractmethod
    def unit(self) -> float:
        """How many of the user's units make one of the model's."""

    @abstractmethod
    def __call__(self, values: Any) -> FloatArray:
        """Standardised doses, or level codes."""

    @abstractmethod
    def default_grid(self, column: pd.Series) -> np.ndarray: ...

    def check(self, grid: Any) -> np.ndarray:
        """The user's doses as a flat array, with levels in their own spelling."""
        # NumPy would turn its own durations and single precision into other numbers.
        several = (
            isinstance(grid, Iterable)
            and not isinstance(grid, str)
            and getattr(grid, "ndim", 1) > 0
        )
        if isinstance(grid, Sized) and several:
            limits.require_at_most(len(grid), limits.MOST_DOSES, "doses in a grid")
        values = (
            list(np.asarray(grid) if hasattr(grid, "dtype") else grid)
            if several
            else [np.asarray(grid)[()] if hasattr(grid, "ndim") else grid]
        )
        if not values or any(np.ndim(value) for value in values):
            raise InputError("The doses must be one value or a flat list with at least one.")
        return self._checked(np.array([self.wording.meant(value) for value in values], object))

    @abstractmethod
    def _checked(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def headline(self, column: pd.Series, supported: BoolArray) -> tuple[Any, Any]:
        """The contrast to lead with, given which doses of the default grid are supported."""

    @abstractmethod
    def few(self, grid: np.ndarray, most: int) -> np.ndarray:
        """The places on a grid to show, when there is room for about `most`."""

    @abstractmethod
    def short(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The doses at these places, rounded for a table's labels."""

    @abstractmethod
    def axis(self, grid: np.ndarray) -> tuple[FloatArray, list[str] | None]:
        """Where a plot draws each dose, and the labels of those places if they need any."""

    @abstractmethod
    def terms(self) -> list[DoseTerm]:
        """How a bridge may depend on the treatment."""

    @abstractmethod
    def columns(self, a: FloatArray) -> FloatArray:
        """The columns with which a linear model would take the treatment."""

    def places(self, grid: np.ndarray) -> FloatArray | None:
        """Numbers that put the user's doses in order, if they have one."""
        return np.asarray(grid, float) if self.ordered else None

    def methods(self) -> list[str]:
        return []

    def local_unit(self, doses: FloatArray) -> FloatArray | float:
        """In the user's units, the distance around each dose over which the curve may bend."""
        return self.unit

    def unfenced(self, a: FloatArray) -> FloatArray:
        """As they would be if no wild dose had been pulled in."""
        return a

    def unfenced_columns(self, a: FloatArray) -> FloatArray:
        return self.columns(self.unfenced(a))

    @property
    def codes(self) -> range:
        """The model's value for each level, if there are levels."""
        return range(0)

    def window(
        self, a: FloatArray, bandwidth: float = DEFAULT_BANDWIDTH, kernel: str = "epanechnikov"
    ) -> Window:
        """What picks out the rows near a dose."""
        return self._window(a, OPTIONS["bandwidth"].checked(bandwidth), kernel)

    @abstractmethod
    def _window(self, a: FloatArray, bandwidth: float, kernel: str) -> Window: ...

    @abstractmethod
    def beyond(self, doses: FloatArray, a: FloatArray) -> FloatArray:
        """How far each dose lies outside the observed ones."""

    @abstractmethod
    def amounts(self, codes: FloatArray, dose: float) -> FloatArray:
        """How much treatment each of these is, for a study of the contrast that ends at `dose`."""

    def apart(self, doses: np.ndarray) -> BoolArray:
        """Which of the user's doses stand apart from the rest, so that a curve may jump there."""
        return np.zeros(len(doses), bool)

    @property
    def spacing(self) -> float:
        """The distance between possible doses, or 0 if any dose is possible."""
        return 1.0

    @property
    def stepped(self) -> bool:
        """Whether only some doses are possible, so that none between them should be named."""
        return self.spacing > 0

    def numbers(self, column: pd.Series) -> np.ndarray:
        """The user's doses, or the codes of named levels. Whole numbers are integers."""
        values = column.to_numpy(float) if self.ordered else self(column)
        return (
            values.astype(np.int32) if (values == values.clip(-1e9, 1e9).round()).all() else values
        )

    def require_joined(self, subject: str, advice: str = "") -> None:
        if not self.joined:
            raise InputError(
                f'{subject} needs a continuous treatment, but "{self.name}" has levels. '
                f"{advice}".strip()
            )
