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


@dataclass(frozen=True, eq=False)
class Shape:
    """Doses and means are in the user's units.

    Attributes:
        knots, shares: The doses at which the curve is projected, and the rows that each stands for.
    """

    name: str
    treatment: Treatment
    outcome: Outcome
    knots: np.ndarray
    shares: FloatArray

    @classmethod
    def of(cls, name: str, prepared: Prepared, population: Population | None) -> "Shape":
        index = None if population is None else population.compared.population.index
        some, treatment = slice(None) if index is None else index, prepared.treatment
        doses, weight = prepared.doses.to_numpy()[some], prepared.rows.weight[some]
        if treatment.joined:
            middles = (np.arange(KNOTS) + 0.5) / KNOTS
            knots = np.quantile(doses, middles, weights=weight, method="inverted_cdf")
            knots, sizes = np.unique(knots, return_counts=True)
            if len(knots) < 3:
                knots, sizes = np.unique(doses, return_counts=True)
        else:
            codes, sizes = np.unique(prepared.rows.a[some].astype(int), return_counts=True)
            knots = prepared.grid()[codes]
        return cls(name, treatment, prepared.outcome, knots, sizes / sizes.sum())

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
        return self.knots if self.name in DEGREES else np.concatenate([self.knots, doses])

    def projected(self, means: FloatArray, doses: np.ndarray) -> FloatArray:
        """(draws, doses)."""
        linked, places = self._linked(means), self._places(np.concatenate([self.knots, doses]))
        if self.name in DEGREES:
            own, asked = np.split(places, [len(self.knots)])
            degree = min(DEGREES[self.name], len(own) - 1)
            weights = polynomial.polyfit(own, linked.T, degree, w=np.sqrt(self.shares))
            values = polynomial.polyval(asked, weights)
        else:
            values = self._monotone(linked, places)[:, len(self.knots) :]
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

    def _monotone(self, linked: FloatArray, places: FloatArray) -> FloatArray:
        """A dose that is no knot has next to no weight, so its neighbours only hem it in."""
        distinct, first, place = np.unique(places, return_index=True, return_inverse=True)
        known = np.isfinite(linked[:, first]).all(axis=0)
        weights = np.bincount(place[: len(self.knots)], self.shares, len(distinct)) + 1e-12
        fitted, sign = np.full((len(linked), len(distinct)), np.nan), SIGNS[self.name]
        fitted[:, known] = [
            optimize.isotonic_regression(sign * draw, weights=weights[known]).x
            for draw in linked[:, first[known]]
        ]
        return sign * fitted[:, place]

    def _places(self, doses: np.ndarray) -> FloatArray:
        """With the knots from 0 to 1."""
        both = np.concatenate([self.knots[[0, -1]], doses])
        places = self.treatment.places(both)
        places = self.treatment(both) if places is None else places
        return (places[2:] - places[0]) / (places[1] - places[0])

    def _linked(self, means: FloatArray) -> FloatArray:
        """A mean that the link cannot give is taken as the nearest one that it can."""
        link = self.outcome.link
        possible = means[(means > link.bounds[0]) & (means < link.bounds[1])]
        return link(np.clip(means, possible.min(), possible.max()) if len(possible) else means)
