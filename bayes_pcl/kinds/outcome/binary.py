"""Yes or no."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.kinds.outcome.common import Outcome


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
