"""Yes or no."""

from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.kinds.links import Link
from bayes_pcl.kinds.outcome.common import Outcome
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.reading.wording import Wording

RARE = 1e-4  # What stands for a rare event's prevalence. No ratio would change with a lower one.


class Binary(Outcome):
    kind = "binary"
    rank = 2
    bounds = (0.0, 1.0)
    usual_link = "logit"
    named = True

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return bool(np.isin(values, (0, 1)).all())

    @property
    def label(self) -> str:
        return f"risk of {self.wording.being(1)}"

    def events(self, frame: pd.DataFrame) -> BoolArray:
        return frame[[self.name]].to_numpy() == [0, 1]


class RareEvent(Binary):
    """Of cases and controls whose prevalence is unknown. A mean is a risk over the average risk."""

    kind = "rare"
    bounds = (0.0, np.inf)
    usual_link = "log"
    ratios_only = True

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return False

    @classmethod
    def of(
        cls, wording: Wording, values: FloatArray, link: Link, confined: bool, **facts: Any
    ) -> Self:
        return cls(wording, Scale(0.0, 1.0), link, confined, facts)

    def restore(self, standard: FloatArray) -> FloatArray:
        return super().restore(standard) * self.unit

    @property
    def unit(self) -> float:
        return 1 / RARE

    def odds(self, means: FloatArray) -> FloatArray:
        return means

    @property
    def label(self) -> str:
        return f"{self.measure} over its average"

    @property
    def measure(self) -> str:
        return super().label

    @property
    def subject(self) -> str:
        return f"the {self.measure}"
