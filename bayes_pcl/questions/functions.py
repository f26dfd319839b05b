"""Draws of the fitted functions at any rows, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arrays import FloatArray, IntArray, chunks
from bayes_pcl.base.threads import own_threads
from bayes_pcl.bridge.features import Features
from bayes_pcl.errors import InputError
from bayes_pcl.estimators.allowances import drift_weights
from bayes_pcl.estimators.functionals import Q_FLOOR
from bayes_pcl.estimators.outcome_regression import Centre
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.policy.choices import fit_density
from bayes_pcl.preparing.encoding import encode
from bayes_pcl.preparing.other_rows import OtherRows
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.sides import Side
from bayes_pcl.results.effect import labelled_draws

# Rows times draws, which is 1.6 GB.
MOST_VALUES = 200_000_000


@dataclass(frozen=True)
class _Inputs:
    """Some rows: their labels, their doses as given and as `a`, and one kind of proxy."""

    labels: np.ndarray
    doses: np.ndarray
    a: FloatArray
    proxies: FloatArray
    x: FloatArray
    groups: Callable[[], IntArray]


@dataclass(frozen=True)
class Functions:
    """Each takes a user's table, or None for the fitted rows."""

    prepared: Prepared
    posterior: Posterior
    settings: Settings

    def outcome_bridge(self, rows: Any) -> xr.DataArray:
        posterior, given = self.posterior, self._read(rows, self.prepared.sides[1])
        h, centre = posterior.outcome, Centre.of(posterior)
        weights, groups = h.weights + drift_weights(posterior), given.groups()
        # Each group's level follows the weights. An unknown group gets its grouping's mean.
        outer = posterior.outer
        both = np.column_stack([centre.levels, (outer or centre).levels, centre.effects])
        usual = [both[own].mean(axis=0) for own in posterior.rows.fixed_effects.groups.T]
        groups = np.where(groups >= 0, groups, len(both) + np.arange(len(usual)))
        both = np.vstack([both, *usual])

        def draws(part: slice) -> FloatArray:
            phi = h.dictionary(given.a[part], given.proxies[part], given.x[part])
            index, link = weights @ phi.T, centre.link
            if usual:
                own = total_effect(both, groups[part])
                index += own[:, 0] - (weights - centre.weights) @ own[:, 2:].T
            if outer is None:
                values = link.inverse(index)
            else:
                anchor = phi @ outer.weights + total_effect(both[:, 1], groups[part])
                values = link.inverse(anchor) + link.slope(link.inverse(anchor)) * (index - anchor)
            # Unlike a curve, a bridge is not a mean, and may leave the outcome's range.
            return replace(self.prepared.outcome, confined=False).restore(values)

        return self._labelled(draws, given, "outcome_bridge")

    def treatment_bridge(self, rows: Any) -> xr.DataArray:
        q, given = self.posterior.treatment, self._read(rows, self.prepared.sides[0])

        def draws(part: slice) -> FloatArray:
            psi = q.dictionary(given.a[part], given.proxies[part], given.x[part])
            return np.maximum(q.weights @ psi.T, Q_FLOOR)

        return self._labelled(draws, given, "treatment_bridge")

    def policy_density(self, rows: Any) -> xr.DataArray:
        if self.settings.policy == "own":
            raise InputError("A fit does not keep your own policy function. Call that directly.")
        given = self._read(rows, self.prepared.sides[1])
        make = self._parametric if self.settings.policy == "mixture" else self._plugged
        with own_threads():
            return self._labelled(make(given), given, "policy_density")

    def _parametric(self, given: _Inputs) -> Callable[[slice], FloatArray]:
        posterior, policy = self.posterior, self.posterior.policy_model
        fitted, working = posterior.rows, posterior.policy.working
        observed = self.prepared.doses.to_numpy()[working]
        *ends, width = policy.intervals(
            fitted.treatment, observed, fitted.weight[working], given.doses
        )
        rows = replace(fitted, a=given.a, x=given.x)
        predictors = policy.inputs(Features(posterior.outcome.dictionary, rows, given.proxies))

        def draws(part: slice) -> FloatArray:
            low, high = (
                policy.for_rows(predictors[part], end[part]).cumulative(posterior.policy_draws)
                for end in ends
            )
            return np.maximum(high - low, 0) / width[part]

        return draws

    def _plugged(self, given: _Inputs) -> Callable[[slice], FloatArray]:
        """It is fitted again from its own seed. Every draw is the same."""
        settings, treatment = self.settings, self.prepared.treatment
        inputs, step = np.hstack([given.proxies, given.x]), 1e-4 * treatment.unit
        density = fit_density(settings.policy, self.prepared, settings.policy_generator(), inputs)
        stretch = (treatment(given.doses + step) - treatment(given.doses - step)) / (2 * step)
        values = stretch * density(given.a, len(self.prepared.frame) + np.arange(len(inputs)))
        return lambda part: values[None, part]

    def _read(self, rows: Any, side: Side) -> _Inputs:
        prepared, fitted = self.prepared, self.posterior.rows
        other = None if rows is None else OtherRows.of(prepared, rows, "rows")
        count = len(fitted if other is None else other.table)
        if count * self.posterior.draw_count > MOST_VALUES:
            raise InputError(
                f"Every draw at {count:,} rows would fill too much memory. Give at most "
                f"{MOST_VALUES // self.posterior.draw_count:,} rows at a time."
            )
        if other is None:
            frame, doses, labels = prepared.frame, prepared.doses.to_numpy(), prepared.positions
        else:
            frame, doses, index = (
                other.frame(side.encoders + prepared.x),
                other.doses(),
                other.table.index,
            )
            labels = np.arange(count) if isinstance(index, pd.MultiIndex) else index.to_numpy()
        return _Inputs(
            labels.copy(),
            doses,
            prepared.treatment(doses),
            side.of_fitted(frame) if other is None else side.of_new(frame),
            encode(prepared.x, frame),
            (lambda: fitted.fixed_effects.groups) if other is None else other.groups,
        )

    def _labelled(
        self, draws: Callable[[slice], FloatArray], given: _Inputs, name: str
    ) -> xr.DataArray:
        values = np.empty((self.posterior.draw_count, len(given.a)))
        for part in chunks(len(given.a), 200):
            values[:, part] = draws(part)
        return labelled_draws(self.posterior.by_chain(values), name, row=given.labels)
