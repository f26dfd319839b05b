"""A proportional-hazards model, with a baseline of its own in each stratum."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray
from bayes_pcl.preparing.follow_up.frailty import Frailty

NEWTON_STEPS = 25


@dataclass(frozen=True)
class Spells:
    """One stratum's rows in order of time.

    Attributes:
        first: For each row, the first of those that are still at risk when it ends.
    """

    rows: IntArray
    time: FloatArray
    ended: BoolArray
    first: IntArray


class Hazards:
    """Cox's model with Normal priors, for the times at which `ended` is true.

    Args:
        earlier: Rows that leave before any ending at the same time.
        groups: (rows, groupings). Each group gets a factor of its own on the hazard.
    """

    def __init__(
        self,
        time: FloatArray,
        ended: BoolArray,
        earlier: BoolArray,
        strata: IntArray,
        design: FloatArray,
        prior: FloatArray,
        weight: FloatArray,
        groups: IntArray | None = None,
    ) -> None:
        self.design, self.weight, self.strata = design, weight, []
        for stratum in np.unique(strata):
            rows = np.flatnonzero(strata == stratum)
            rows = rows[np.lexsort((~earlier[rows], time[rows]))]
            fresh = np.append(True, (np.diff(time[rows]) > 0) | np.diff(earlier[rows]))
            first = np.maximum.accumulate(np.where(fresh, np.arange(len(rows)), 0))
            self.strata.append(Spells(rows, time[rows], ended[rows], first))
        groupings = [] if groups is None else [each - each.min() for each in groups.T]
        self.slopes, self.offset = np.zeros(len(prior)), np.zeros(len(time))
        self.frailties: list[Frailty] = []
        for _ in range(NEWTON_STEPS):
            moved = self._update_groups(groupings, weight * ended)
            gradient, information = self._derivatives()
            root = linalg.cholesky(information + np.diag(prior**-2))
            step = linalg.cho_solve((root, False), gradient - self.slopes / prior**2)
            size = float((design @ step).std())
            self.slopes = self.slopes + step / max(size, 1)
            if max(size, moved) < (1e-3 if groupings else 1e-4):
                break
        self.offset = sum((each.from_others() for each in self.frailties), 0 * self.offset)

    @property
    def group_doubt(self) -> float:
        """The standard deviation of a typical row's log hazard that its groups leave unknown."""
        return float(np.sqrt(sum(np.mean(each.doubt() ** 2) for each in self.frailties)))

    def survival(self) -> "Survival":
        return self._breslow(self._risk(self.slopes), self.weight)

    def _update_groups(self, groupings: list[IntArray], observed: FloatArray) -> float:
        """Each grouping in turn, given the rest. Returns how far the log hazards moved."""
        before = self.offset
        for place, group in enumerate(groupings):
            own = self.frailties[place].log_factor() if place < len(self.frailties) else 0.0
            frailty = Frailty.of(group, observed, self._expected() * np.exp(-own))
            self.frailties[place : place + 1] = [frailty]
            self.offset = self.offset - own + frailty.log_factor()
        return float((self.offset - before).std())

    def _expected(self) -> FloatArray:
        """Each row's cumulative hazard at its own time, times its weight."""
        expected = self._risk(self.slopes) * self.weight
        for spells in self.strata:
            own, at = expected[spells.rows], spells.first[spells.ended]
            steps = self.weight[spells.rows][spells.ended] / _from_each(own)[at]
            expected[spells.rows] = own * np.bincount(at, steps, len(own)).cumsum()
        return expected

    def _breslow(self, risk: FloatArray, weight: FloatArray) -> "Survival":
        """Breslow's baseline, with each step made exact for a row of average risk."""
        steps = []
        for spells in self.strata:
            own, starts = weight[spells.rows], np.unique(spells.first)
            count, total = (_from_each(v)[starts] for v in (own, own * risk[spells.rows]))
            share = np.minimum(np.add.reduceat(own * spells.ended, starts) / count, 1 - 1e-6)
            hazard = np.append(0, np.cumsum(-np.log1p(-share) * count / total))
            steps.append((spells.rows, spells.time[starts], hazard))
        return Survival(risk, steps)

    def _risk(self, slopes: FloatArray) -> FloatArray:
        return np.exp(np.clip(self.design @ slopes + self.offset, -15, 15))

    def _derivatives(self) -> tuple[FloatArray, FloatArray]:
        """The gradient and the information of the log partial likelihood."""
        risk, width = self._risk(self.slopes) * self.weight, len(self.slopes)
        expected = self._expected()
        gradient, information = np.zeros(width), np.zeros((width, width))
        for spells in self.strata:
            x, own, at = self.design[spells.rows], risk[spells.rows], spells.first[spells.ended]
            counts, totals = self.weight[spells.rows][spells.ended], _from_each(own)[at]
            means = _from_each(x * own[:, None])[at] / totals[:, None]
            gradient += counts @ (x[spells.ended] - means)
            information += (x.T * expected[spells.rows]) @ x - (means.T * counts) @ means
        return gradient, information


@dataclass(frozen=True)
class Survival:
    """Each row's relative risk, and for each stratum its rows, times and cumulative hazard."""

    risk: FloatArray
    steps: list[tuple[IntArray, FloatArray, FloatArray]]

    def __call__(self, times: FloatArray | float, *, inclusive: bool = False) -> FloatArray:
        """Each row's chance that it has not ended before its own time, or up to and at it."""
        times, hazard = np.broadcast_to(times, len(self.risk)), np.empty(len(self.risk))
        for rows, known, cumulative in self.steps:
            hazard[rows] = cumulative[
                np.searchsorted(known, times[rows], "right" if inclusive else "left")
            ]
        return np.exp(-np.minimum(hazard * self.risk, 50))


def _from_each(values: FloatArray) -> FloatArray:
    """The sum from each row to the last."""
    return values[::-1].cumsum(axis=0)[::-1]
