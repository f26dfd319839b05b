"""A declared shape: each draw of the curve is projected on it, on the link's scale.

The projection is a least squares at quantiles of the dose, so it does not depend on which doses
are asked for. What it leaves is a test of the shape.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from bayes_pcl.base.arrays import FloatArray, sum_by
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.outcome import Outcome
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.populations.population import Population
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.results.null_tests import largest_score_test, polynomial_test, polynomials

DEGREES = {"flat": 0, "linear": 1, "quadratic": 2}
SIGNS = {"rising": 1, "falling": -1}
KNOTS = 40  # More project the curve more finely, and each is a dose to evaluate.
# A turn is sought between the means of so many stretches of the doses.
STRETCHES = 10
LADDER = 0.02 * 1.3 ** np.arange(24)  # Beyond the default grid, in its own lengths.


@dataclass(frozen=True, eq=False)
class Shape:
    """Doses and means are in the user's units.

    Attributes:
        knots, shares: The doses at which the curve is projected, and the rows that each stands for.
        rails, outer: The default grid, and doses beyond it. They hem in a direction between the
            knots and past them, whichever doses are asked for.
    """

    name: str
    treatment: Treatment
    outcome: Outcome
    knots: np.ndarray
    shares: FloatArray
    rails: np.ndarray
    outer: np.ndarray

    @classmethod
    def of(cls, name: str, prepared: Prepared, population: Population | None) -> "Shape":
        index = None if population is None else population.compared.population.index
        some, treatment = slice(None) if index is None else index, prepared.treatment
        doses, weight = prepared.doses.to_numpy()[some], prepared.rows.weight[some]
        knots, place = np.unique(
            doses if treatment.joined else prepared.rows.a[some], return_inverse=True
        )
        sizes: np.ndarray = np.bincount(place, weight)
        rails = prepared.grid()
        if treatment.joined:
            middles = (np.arange(KNOTS) + 0.5) / KNOTS
            quantiles = np.quantile(doses, middles, weights=weight, method="inverted_cdf")
            if len(np.unique(quantiles)) >= 3:
                knots, sizes = np.unique(quantiles, return_counts=True)
            steps = np.ptp(rails) * LADDER
            outer = np.append(rails[0] - steps, rails[-1] + steps)
        else:
            knots, outer = rails[knots.astype(int)], rails[:0]
        return cls(name, treatment, prepared.outcome, knots, sizes / sizes.sum(), rails, outer)

    @property
    def objection(self) -> str:
        """Why this treatment cannot have the shape, if it cannot."""
        name = self.treatment.name
        if len(self.knots) < 2:
            return f'these rows all have one value of "{name}"'
        if DEGREES.get(self.name) and not self.treatment.ordered:
            return f'the levels of "{name}" are not numbers'
        if self.name in SIGNS and self.treatment.places(self.knots) is None:
            return f'the levels of "{name}" have no order'
        return ""

    def require_meaning(self) -> None:
        if self.objection:
            raise InputError(f'shape="{self.name}" has no meaning here, as {self.objection}.')

    @property
    def is_idle(self) -> bool:
        """Whether any curve on these doses has the shape."""
        return len(self.knots) <= DEGREES.get(self.name, 0) + 1

    def needs(self, doses: np.ndarray) -> np.ndarray:
        """Where `projected` needs the free curve."""
        if self.name in DEGREES:
            return self.knots
        return np.concatenate([self.knots, self.rails, self.outer, doses])

    def projected(self, means: FloatArray, doses: np.ndarray) -> FloatArray:
        """(draws, doses)."""
        linked = self._linked(means)
        if self.name in DEGREES:
            own, asked = self._places(self.knots), self._places(doses)
            degree = min(DEGREES[self.name], len(own) - 1)
            weights = polynomial.polyfit(own, linked.T, degree, w=np.sqrt(self.shares))
            values = polynomial.polyval(asked, weights)
        else:
            values = self._monotone(linked, self._places(self.needs(doses)), len(doses))
        values = self.outcome.link.inverse(np.asarray(values, float))
        return np.clip(values, *self.outcome.limits) if self.outcome.confined else values

    def p_value(self, means: FloatArray) -> float:
        """From the free curve's draws at the knots. It is NaN where there is nothing to test."""
        if self.objection:
            return np.nan
        linked, places = self._linked(means), self._places(self.knots)
        if self.name in DEGREES:
            return polynomial_test(linked, places, self.shares, DEGREES[self.name])
        # Each change from one stretch to a later one, and the trend. The hardest null is flat.
        middles = self.shares.cumsum() - self.shares / 2
        few = len(places) <= STRETCHES
        stretch = np.unique(places if few else middles * STRETCHES // 1, return_inverse=True)[1]
        count = int(stretch.max()) + 1
        levels = sum_by(stretch, linked.T, count, self.shares).T / np.bincount(stretch, self.shares)
        earlier, later = np.triu_indices(count, 1)
        trend = (linked * self.shares) @ polynomials(places, self.shares, 1)[:, 1]
        rises = np.column_stack([levels[:, later] - levels[:, earlier], trend])
        return largest_score_test(-SIGNS[self.name] * rises, only_above=True)

    def _monotone(self, linked: FloatArray, places: FloatArray, asked: int) -> FloatArray:
        """The last `asked` columns are only hemmed in by the rest, and the rails by the knots."""
        linked, (fixed, own) = SIGNS[self.name] * linked, np.split(places, [len(places) - asked])
        weights = np.concatenate(
            [self.shares, [1e-12] * len(self.rails), [1e-24] * len(self.outer)]
        )
        known = np.flatnonzero(np.isfinite(linked[:, : len(fixed)]).all(axis=0))
        distinct, first, place = np.unique(fixed[known], return_index=True, return_inverse=True)
        weights = np.bincount(place, weights[known])
        fitted = [
            optimize.isotonic_regression(d, weights=weights).x for d in linked[:, known[first]]
        ]
        hems = np.pad(fitted, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        low, high = np.searchsorted(distinct, own, "right"), np.searchsorted(distinct, own) + 1
        values, rails = (
            np.clip(linked[:, len(fixed) :], hems[:, low], hems[:, high]),
            self._places(self.rails),
        )
        # Past the rails the steps are long enough to hold a wiggle, so they are joined by lines.
        if (far := (own < rails[0]) | (own > rails[-1])).any():
            values[:, far] = [np.interp(own[far], distinct, each) for each in fitted]
        return SIGNS[self.name] * values

    def _places(self, doses: np.ndarray) -> FloatArray:
        """With the knots from 0 to 1."""
        both = np.concatenate([self.knots[[0, -1]], doses])
        places = self.treatment.places(both)
        places = self.treatment(both) if places is None else places
        return (places[2:] - places[0]) / (places[1] - places[0])

    def _linked(self, means: FloatArray) -> FloatArray:
        """A mean that the link cannot give is taken as the nearest one that it gives at a knot."""
        link = self.outcome.link
        own = means[:, : len(self.knots)]
        possible = own[(own > link.bounds[0]) & (own < link.bounds[1])]
        impossible = (means <= link.bounds[0]) | (means >= link.bounds[1])
        if not (len(possible) and impossible.any()):
            return link(means)
        return link(np.where(impossible, np.clip(means, possible.min(), possible.max()), means))
