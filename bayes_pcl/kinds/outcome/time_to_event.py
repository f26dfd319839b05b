"""A time to an event, which may be censored, seen up to a horizon."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.kinds.outcome.common import Outcome
from bayes_pcl.notes import Kind, Note, Notes
from bayes_pcl.reading.meaning.answers import COMPETED, HAPPENED


class RiskByHorizon(Outcome):
    """Its facts are the `horizon`, the `event` column, that in `words`, and any `cautions`.

    The fact `censoring` is the account that the models of censoring gave of themselves.
    """

    kind = "risk by horizon"
    bounds = (0.0, 1.0)
    usual_link = "logit"
    named = True

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return False

    def events(self, frame: pd.DataFrame) -> BoolArray:
        """Those who had the event in time, and those who were seen not to."""
        time, horizon = frame[self.name].to_numpy(), self.facts["horizon"]
        codes = frame[self.facts["event"]].to_numpy()
        happened = (codes == HAPPENED) & (time <= horizon)
        return np.column_stack([happened, ~happened & ((time >= horizon) | (codes == COMPETED))])

    @property
    def cautions(self) -> Notes:
        return tuple(Note(text, Kind.FOLLOW_UP, self.name) for text in self.facts["cautions"])

    def methods(self) -> list[str]:
        return [self.facts["censoring"], *super().methods()]

    @property
    def _when(self) -> str:
        horizon = self.wording.say(self.facts["horizon"])
        return horizon if self.wording.unit else f"time {horizon}"

    @property
    def risk(self) -> str:
        """Its label, without the horizon."""
        return f"risk of {self.facts['words']}"

    @property
    def label(self) -> str:
        return f"{self.risk} by {self._when}"


class Incidence(RiskByHorizon):
    """The risk of one cause, where others rule it out. The fact `competing` names those."""

    kind = "cumulative incidence"

    def methods(self) -> list[str]:
        rival = f"Rows with {self.facts['competing']} had a competing event, and were not censored."
        return [rival, *super().methods()]

    @property
    def risk(self) -> str:
        return f"cumulative incidence of {self.facts['words']}"


class TimeToHorizon(RiskByHorizon):
    """The restricted mean survival time."""

    kind = "time to horizon"
    usual_link = "identity"
    bounds = (0.0, np.inf)

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, self.facts["horizon"]

    def events(self, frame: pd.DataFrame) -> BoolArray:
        return super().events(frame)[:, :1]

    @property
    def label(self) -> str:
        return f"mean time free of {self.facts['words']} up to {self._when}"
