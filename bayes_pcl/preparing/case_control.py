"""A sample of cases and controls, weighted back to the population that they came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, to_single_precision
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.outcome.binary import RARE
from bayes_pcl.preparing.roles import Roles


@dataclass(frozen=True)
class CaseControl:
    """`sampled` is the share of cases among the rows, under any weights of their own."""

    prevalence: float
    sampled: float
    rare: bool = False

    @classmethod
    def of(
        cls, prevalence: float | str | None, frame: pd.DataFrame, roles: Roles
    ) -> "CaseControl | None":
        if prevalence is None:
            return None
        if roles.event is not None or roles.exposure is not None:
            other = "event" if roles.event else "exposure"
            raise InputError(f"prevalence cannot be combined with {other}. Give weights instead.")
        cases = frame[roles.outcome].to_numpy()
        if not np.isin(cases, (0, 1)).all():
            raise InputError(
                f'prevalence needs an outcome of yes or no, but "{roles.outcome}" holds other '
                "values. Set event_value to the one that marks a case."
            )
        sampled = float(np.average(cases, weights=frame.get(roles.weights)))
        return cls(RARE, sampled, True) if isinstance(prevalence, str) else cls(prevalence, sampled)

    def weights(self, own: FloatArray, cases: FloatArray) -> FloatArray:
        """With a mean of 1."""
        odds = self.prevalence / self.sampled, (1 - self.prevalence) / (1 - self.sampled)
        weights = own * np.where(cases == 1, *odds)
        return to_single_precision(weights / weights.mean())

    def methods(self) -> list[str]:
        if self.rare:
            return [
                "The outcome was taken to be rare, so that the controls stood for the population "
                "and only ratios of risk were estimated (Li et al., 2023)."
            ]
        return [
            f"Cases and controls were weighted to a prevalence of {100 * self.prevalence:g}%, "
            "which was taken as known, and their numbers were taken as fixed."
        ]
