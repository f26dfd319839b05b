"""From a censored time to an ordinary outcome with the same mean, given (A, Z, W, X) and groups.

Let G(t) be a row's chance of being uncensored before t, and psi(t) be 1 / G if it still is, and
0 if not. Over stretches j of time, with Q_j a guess at the outcome of a row that is event-free
at the start of the stretch:

    Y* = psi(horizon) Y + sum_j Q_j (psi(start_j) - psi(end_j))

The sum has mean zero whatever Q is. It returns what the censored rows did show. A row with a
competing event is complete, with Y = 0.
"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, standardise
from bayes_pcl.preparing.follow_up.hazards import Hazards, Survival
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.reading.meaning.answers import CENSORED, COMPETED, HAPPENED

# More stretches follow Q more closely, and each costs a pass over the rows.
STRETCHES = 12
# A lower floor under G is less biased where follow-up is poor, and lets single rows count more.
LEAST_CHANCE = 0.03
# Prior standard deviations of the log hazard: for each column, and for all the bends together.
LINEAR_PRIOR, BENT_PRIOR = 0.7, 0.5
# Past this many cells in the design, the bends are left out.
MOST_CELLS = 3e7


class Censoring:
    """The models of censoring and of the event, for rows whose own `y` is not used.

    Args:
        codes: CENSORED, HAPPENED or COMPETED.
        risk: Whether the outcome is the event by the horizon, or else the event-free time.
    """

    def __init__(
        self, rows: Rows, time: FloatArray, codes: FloatArray, horizon: float, risk: bool
    ) -> None:
        self.rows, self.horizon = rows, horizon
        self.happened, competed = ((codes == k) & (time <= horizon) for k in (HAPPENED, COMPETED))
        self.time, self.lost = np.minimum(time, horizon), (codes == CENSORED) & (time < horizon)
        self.seen = self.happened.astype(float) if risk else self.time
        # A group biases the answer only as far as both models fail to know it.
        self.group_doubt = 0.0
        if not self.lost.any():
            return
        strata = rows.a.astype(np.intp) if rows.treatment.codes else np.zeros(len(rows), np.intp)
        shared = (strata, *_design(rows), rows.weight, rows.fixed_effects.groups)
        self.model = Hazards(self.time, self.lost, self.happened | competed, *shared)
        events = Hazards(self.time, self.happened, np.zeros(len(rows), bool), *shared)
        shares = np.arange(1, STRETCHES) / STRETCHES
        inner = np.quantile(self.time[self.lost], shares, method="lower")
        self.edges = np.unique(np.concatenate([[0], inner, [horizon]]))
        if competed.any():
            rival = Hazards(self.time, competed, self.happened, *shared)
            self.guesses = self._incidences(events.survival(), rival.survival())
        else:
            self.guesses = self._guesses(events.survival(), risk)
        self.group_doubt = self.model.group_doubt * events.group_doubt

    def outcome(self) -> FloatArray:
        return self._transform(self.model.survival()) if self.lost.any() else self.seen

    def chances(self) -> FloatArray:
        """Each row's chance of not being censored before the horizon."""
        return self.model.survival()(self.horizon) if self.lost.any() else np.ones(len(self.time))

    def methods(self) -> str:
        if not self.lost.any():
            return "Nobody was censored before the horizon."
        groups = ", and a gamma frailty for each group of the fixed effects"
        return (
            "Censored times were handled by augmented inverse-probability weighting (after Ying et "
            "al., 2022), with Cox models in the treatment, covariates and proxies"
            f"{groups * bool(self.model.frailties)}, assuming censoring independent of the event "
            "given those."
        )

    def _guesses(self, free: Survival, risk: bool) -> list[FloatArray]:
        """Q at the start of each stretch, from the model of the event."""
        last, area, guesses = free(self.horizon, inclusive=True), 0.0, []
        for start, end in zip(self.edges[-2::-1], self.edges[:0:-1], strict=True):
            area = area + (end - start) * free((start + end) / 2)
            guesses.append(1 - last / free(start) if risk else start + area / free(start))
        return guesses[::-1]

    def _incidences(self, free: Survival, rival: Survival) -> list[FloatArray]:
        """Q from the hazards of both kinds of event, each taken as even within a stretch."""
        guesses, guess = [], np.zeros(len(self.time))
        later = [each(self.horizon, inclusive=True) for each in (free, rival)]
        for start in self.edges[-2::-1]:
            now = [free(start), rival(start)]
            own, other = np.log(now[0] / later[0]), np.log(now[1] / later[1])
            spared = np.exp(-own - other)
            guess, later = (1 - spared) * own / (own + other + 1e-300) + spared * guess, now
            guesses.append(guess)
        return guesses[::-1]

    def _transform(self, uncensored: Survival) -> FloatArray:
        before, total = np.ones(len(self.time)), np.zeros(len(self.time))
        for end, guess in zip(self.edges[1:], self.guesses, strict=True):
            chance = np.maximum(uncensored(np.minimum(self.time, end)), LEAST_CHANCE)
            after = ~(self.lost & (self.time < end)) / chance
            total, before = total + guess * (before - after), after
        return total + before * self.seen


def _design(rows: Rows) -> tuple[FloatArray, FloatArray]:
    """Dose, proxies and covariates, then their squares and their products with the dose."""
    doses, others = rows.treatment.columns(rows.a), rows.before_follow_up()
    linear = standardise(np.hstack([doses, np.abs(doses), others]))
    prior = np.full(linear.shape[1], LINEAR_PRIOR * min(1, (12 / linear.shape[1]) ** 0.5))
    if linear.size * (2 + doses.shape[1]) > MOST_CELLS or others.shape[1] > 60:
        return linear, prior
    bent = standardise(np.hstack([np.abs(linear), *(dose[:, None] * others for dose in doses.T)]))
    bent_prior = np.full(bent.shape[1], BENT_PRIOR / bent.shape[1] ** 0.5)
    return np.hstack([linear, bent]), np.append(prior, bent_prior)
