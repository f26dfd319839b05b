"""Whole numbers from 0 up, by themselves or for each unit of exposure."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.kinds.outcome.common import Outcome


class Count(Outcome):
    kind = "count"
    rank = 1
    bounds = (0.0, np.inf)

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return bool((values >= 0).all() and (values % 1 == 0).all())

    def events(self, frame: pd.DataFrame) -> BoolArray:
        return frame[[self.name]].to_numpy() > 0


class Rate(Count):
    """A count or a cost for each unit of exposure. Its facts are the `exposure`, and `per`."""

    kind = "rate"
    usual_link = "log"
    named = True

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return False

    def methods(self) -> list[str]:
        return [f"Person-time was measured by {self.facts['exposure']}.", *super().methods()]

    @property
    def label(self) -> str:
        return f"rate of {self.name} per {self.facts['per']}"
