"""The best dose: the most probable one, and never an average of candidates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import spelled
from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.base.deferred import Axes
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.options import documented
from bayes_pcl.results import words
from bayes_pcl.results.bands import pointwise
from bayes_pcl.results.effect import Effect

# On a grid of up to this many doses, each is a candidate of its own.
FEW_DOSES = 12
# Otherwise draws are smoothed over this share of the grid, and a dip to below this share of the
# lower peak parts two candidates. Less of either would split one broad optimum in two.
SMOOTHING, DIP = 0.04, 0.5
WORTH_NAMING = 0.1
AT_THE_EDGE = 0.05


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestDose(Effect):
    """For levels that are names, `draws` holds places on the grid.

    Attributes:
        candidates: One row for each separate optimum, the most probable first.
        chances: For each dose of the grid, the probability that it is the best.

    Examples:
        >>> fit.best_dose([-1, 1]).probability > 0.9
        True
    """

    candidates: pd.DataFrame
    chances: pd.Series
    treatment: Treatment

    @property
    def dose(self) -> Any:
        """The most probable best dose or level."""
        return self.candidates["treatment"].iloc[0]

    @property
    def probability(self) -> float:
        """That the best is this level, or lies in this dose's own stretch of the grid."""
        return float(self.candidates["probability"].iloc[0])

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """`mean` is the most probable dose. The interval holds every likely candidate."""
        row: dict[str, Any] = pointwise(self._values.ravel(), prob)
        ends = np.quantile(self._values, [(1 - prob) / 2, (1 + prob) / 2], method="nearest")
        row |= {"mean": self.dose, "lower": ends[0], "upper": ends[1]}
        if not self.treatment.ordered:
            row = dict.fromkeys(row, np.nan)
        row |= {
            "supported": self.supported,
            "treatment": self.dose,
            "probability": self.probability,
        }
        return pd.DataFrame(row, index=[self.label])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The probability that each dose is the best."""
        from bayes_pcl.results.plots import plot_chances

        return plot_chances(self.chances, self.treatment, self.label, ax)


def find_candidates(grid: np.ndarray, best: IntArray) -> pd.DataFrame:
    """From each draw's best place on a sorted grid."""
    stretch = np.arange(len(grid)) if len(grid) <= FEW_DOSES else _stretches(grid, best)
    rows = []
    for each in np.unique(stretch[best]):
        places = best[stretch[best] == each]
        low, middle, high = np.quantile(places, [0.025, 0.5, 0.975], method="nearest")
        rows.append((grid[middle], len(places) / len(best), grid[low], grid[high]))
    table = pd.DataFrame(rows, columns=["treatment", "probability", "lower", "upper"])
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _stretches(grid: FloatArray, best: IntArray) -> IntArray:
    """Number the grid's stretches between the deep dips in the density of the best dose."""
    distance = (grid[:, None] - grid[best]) / (SMOOTHING * np.ptp(grid))
    density = np.exp(-0.5 * distance**2).sum(axis=1)
    stretch, peak, trough = np.zeros(len(grid), np.intp), density[0], 0
    for place, height in enumerate(density):
        if density[trough] < DIP * min(peak, height):
            stretch[trough:] += 1
            peak, trough = height, place
        elif height > peak:
            peak, trough = height, place
        elif height < density[trough]:
            trough = place
    return stretch


def describe(candidates: pd.DataFrame, chances: pd.Series, treatment: Treatment, what: str) -> str:
    """`what` is such as "The mean response is highest"."""
    grid = chances.index.to_numpy()

    def place(row: Any) -> str:
        if len(grid) <= FEW_DOSES:
            return treatment.wording.say(row.treatment)
        low, middle, high = (
            spelled(dose)
            if treatment.stepped and not treatment.wording.unit
            else words.number(dose, np.ptp(grid) / 10)
            for dose in (row.lower, row.treatment, row.upper)
        )
        middle = f"{middle} {treatment.wording.unit}".strip()
        return middle if low == high else f"{middle} (95% interval {low} to {high})"

    first, *others = candidates.itertuples()
    sentence = (
        f"{what} at {treatment.name} = {place(first)}, with a probability of "
        f"{words.probability(first.probability)}."
    )
    others = [other for other in others if other.probability >= WORTH_NAMING]
    if others:
        rest = ", or ".join(f"{place(o)}, with {words.probability(o.probability)}" for o in others)
        count = "two" if len(others) == 1 else "several"
        sentence += f" There are {count} candidates: it may instead be {rest}."
    edge = chances.iloc[0] + chances.iloc[-1]
    if treatment.joined and edge > AT_THE_EDGE:
        sentence += (
            f" In {edge:.0%} of draws the best is at an end of the grid, so a better dose may lie "
            "beyond its edge."
        )
    return sentence
