"""What the rest of the package may ask of an outcome. By itself it is any measured number."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.columns.encoding import Scale
from bayes_pcl.columns.wording import Wording

KINDS: dict[str, type["Outcome"]] = {}


@dataclass(frozen=True)
class Outcome:
    """Maps the user's outcome to the model's and back, and gives the words for it.

    Attributes:
        kind: Its name in a saved fit.
        rank: Of the kinds that claim a column, the highest is taken.
        bounds: The values that its mean can take.
    """

    kind: ClassVar[str] = "number"
    rank: ClassVar[int] = 0
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)

    wording: Wording
    scale: Scale

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return True

    @classmethod
    def of(cls, wording: Wording, values: FloatArray) -> Self:
        return cls(wording, Scale.plain(values))

    @property
    def name(self) -> str:
        return self.wording.name

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""
        return {"scale": self.scale.record()}

    @classmethod
    def from_record(cls, wording: Wording, record: dict[str, Any]) -> Self:
        return cls(wording, Scale.from_record(record["scale"]))

    def __call__(self, values: FloatArray) -> FloatArray:
        """The model's y."""
        return self.scale(values)

    def restore(self, standard: FloatArray) -> FloatArray:
        """Means in the user's units."""
        return self.scale.centre + self.scale.spread * standard

    @property
    def unit(self) -> float:
        """How many of the user's units make one of the model's."""
        return self.scale.spread

    @property
    def label(self) -> str:
        """What the curve measures."""
        return f"mean {self.wording.title}"

    @property
    def subject(self) -> str:
        """What a dose changes, in a sentence."""
        return self.wording.title


KINDS[Outcome.kind] = Outcome
