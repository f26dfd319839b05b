"""The rows that a curve averages over, with each draw's bootstrap weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes_pcl.base.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Stream,
    bootstrap_weights,
    chunks,
    sum_by,
    weighted_sample,
)
from bayes_pcl.base.threads import map_chunks
from bayes_pcl.bridge.features import Features
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.policy.overlap import Overlap, measure_overlap
from bayes_pcl.populations.binned import Binned
from bayes_pcl.preparing.rows import Rows

# Enough rows to measure a share or a mean to within a point or two.
SAMPLED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Comparison:
    """The rows that speak for a population at each dose, and how they are made to resemble it.

    Attributes:
        q: From q's features to its values (rows, 1), if it is not the fit's own q.
        ratio: What q was fitted to, on the working rows.
    """

    population: "Population"
    q: Callable[[FloatArray], FloatArray] | None
    ratio: FloatArray


@dataclass(frozen=True, eq=False)
class Population:
    """All the fitted rows, some of them, or new ones.

    Attributes:
        units: Which rows share a bootstrap weight, counted from 0 among these rows.
        groups: Each row's groups among the fit's fixed effects, or -1 for an unknown one.
        index: Where the rows stand among the fitted ones, if they are a subgroup.
        strangeness: If the rows are new, how far each lies from the fitted ones.
        comparison: If the rows were chosen by their treatment, the others that they need.
    """

    posterior: Posterior
    rows: Rows
    units: IntArray
    groups: IntArray
    index: IntArray | None = None
    strangeness: FloatArray | None = None
    comparison: Comparison | None = None

    @classmethod
    def fitted(cls, posterior: Posterior, index: IntArray | None = None) -> "Population":
        """The fitted rows, or some of them, which keep the weights that they have in the whole."""
        rows = posterior.rows
        units, groups = rows.dependence.bootstrap_units(), rows.fixed_effects.groups
        if index is None:
            return cls(posterior, rows, units, groups)
        own = np.unique(units[index], return_inverse=True)[1]
        return cls(posterior, rows.take(index), own, groups[index], index)

    @property
    def is_everyone(self) -> bool:
        return self.rows is self.posterior.rows

    @property
    def compared(self) -> Comparison:
        return self.comparison or Comparison(self, None, self.posterior.clipped_ratio)

    def within(self, mask: BoolArray) -> "Population":
        """Those of these fitted rows that a condition on the covariates picks."""
        index = np.flatnonzero(mask) if self.index is None else self.index[mask[self.index]]
        own = self.comparison
        narrowed = own and replace(own, population=own.population.within(mask))
        return replace(Population.fitted(self.posterior, index), comparison=narrowed)

    @cached_property
    def binned(self) -> Binned:
        return Binned(self.compared.population.rows.a, self.posterior.rows.window())

    @cached_property
    def unit_weights(self) -> FloatArray:
        """xi for a row of each unit, before its sampling weight: (units, draws)."""
        posterior, count = self.posterior, int(self.units.max()) + 1
        if self.strangeness is not None:
            weights = bootstrap_weights(
                count, posterior.draw_count, posterior.bootstrap_seed + Stream.NEW_ROWS
            )
        elif self.index is None:
            return posterior.unit_weights
        else:
            units = posterior.rows.dependence.bootstrap_units()[self.index]
            weights = posterior.unit_weights[np.unique(units)]
        return weights / (np.bincount(self.units, self.rows.weight) @ weights)

    def average(self, values: Callable[[slice], FloatArray]) -> FloatArray:
        """sum_i xi_i values_i for each draw, (draws, columns), from values for chunks of rows."""
        count, parts = len(self.unit_weights), chunks(len(self.rows))
        sums = map_chunks(
            lambda part: sum_by(self.units[part], values(part), count, self.rows.weight[part]),
            parts,
        )
        return self.unit_weights.T @ np.asarray(sum(sums))

    @cached_property
    def unit_means(self) -> FloatArray:
        """The mean of each feature's (W, X) side, so POR needs no pass over rows for each dose."""
        dictionary, rows = self.posterior.outcome.dictionary, self.rows
        means = self.average(lambda part: dictionary.unit_basis(rows.w[part], rows.x[part]))
        return means[:, dictionary.unit_index]

    def mean_effects(self, effects: FloatArray) -> FloatArray:
        """For effects (groups, columns), each draw's mean over the rows' groups.

        A row whose group is unknown gets the mean over the fitted rows.
        """
        fixed, total = self.posterior.rows.fixed_effects, np.zeros((1, effects.shape[1]))
        shape = len(self.unit_weights), len(effects)
        for own, fitted in zip(self.groups.T, fixed.groups.T, strict=True):
            known = own >= 0
            places = self.units[known], own[known]
            counts = sparse.csr_array(
                (self.rows.weight[known].astype(effects.dtype), places), shape=shape
            )
            usual = (
                np.bincount(fitted, self.posterior.rows.weight, len(effects))
                / len(fitted)
                @ effects
            )
            total = (
                total
                + self.unit_weights.T @ (counts @ effects)
                + np.average(~known, weights=self.rows.weight) * usual
            )
        return total

    @cached_property
    def feature_effects(self) -> FloatArray:
        return self.mean_effects(self.posterior.group_effects)

    def mean_of(self, doses: FloatArray, weights: FloatArray) -> FloatArray:
        """The mean at each dose of features times weights, with no link and no groups."""
        return (weights * self.unit_means) @ self.posterior.outcome.dictionary.dose_part(doses).T

    @cached_property
    def working_weights(self) -> tuple[FloatArray, FloatArray]:
        """The working rows' doses, and the policy's weights for those in the population."""
        policy, rows = self.posterior.policy, self.posterior.rows
        weight = self.compared.ratio * rows.weight[policy.working]
        index = self.compared.population.index
        inside = True if index is None else np.isin(policy.working, index)
        return rows.a[policy.working], weight * inside

    @cached_property
    def spread_rows(self) -> Rows:
        """A sample of the rows that is the same every time."""
        rng = np.random.default_rng(self.posterior.bootstrap_seed)
        return self.rows.take(weighted_sample(self.rows.weight, SAMPLED_ROWS, rng))

    @cached_property
    def overlap(self) -> Overlap:
        posterior, policy = self.posterior, self.posterior.policy
        if self.is_everyone or (policy.model is None and self.comparison is None):
            return policy.overlap
        rows = self.spread_rows
        predictors = posterior.policy_model.inputs(
            Features(posterior.outcome.dictionary, rows, rows.w)
        )
        return measure_overlap(
            posterior.policy_model, posterior.rows.take(policy.working), predictors
        )
