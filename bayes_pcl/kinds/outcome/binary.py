"""Yes or no."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.outcome.common import Outcome


class Binary(Outcome):
    kind = "binary"
    rank = 2
    bounds = (0.0, 1.0)

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return bool(np.isin(values, (0, 1)).all())

    @property
    def label(self) -> str:
        label = self.wording.label(1)
        return f"risk of {self.name}" + (f' = "{label}"' if label else "")

    @property
    def subject(self) -> str:
        return f"the {self.label}"
