"""Whole numbers from 0 up."""

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.outcome.common import Outcome


class Count(Outcome):
    kind = "count"
    rank = 1
    bounds = (0.0, np.inf)

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return bool((values >= 0).all() and (values % 1 == 0).all())
