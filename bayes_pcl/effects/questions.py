"""The questions that a fit answers, in the user's units and words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_choice, require_number
from bayes_pcl.base.arrays import FloatArray, IntArray, percentiles
from bayes_pcl.base.deferred import Deferred
from bayes_pcl.base.threads import own_threads
from bayes_pcl.effects.confounding import Ordinary
from bayes_pcl.effects.estimator import Estimator
from bayes_pcl.errors import InputError, warn
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, change_effect
from bayes_pcl.results.result import with_support

SCALES = ("difference", "ratio")
SLOPE_STEP = 0.25
LEAST_SUPPORTED_ROWS = 0.8


@dataclass(frozen=True)
class Questions:
    """Puts questions to one estimator.

    Attributes:
        cautions: The fit's failed checks, which every answer carries.
        standard: Gives standardised draws at standardised doses. It may hold them ready.
    """

    prepared: Prepared
    estimator: Estimator
    cautions: tuple[str, ...]
    standard: Callable[[FloatArray], FloatArray]

    def dose_response(
        self, grid: Any = None, reference: Any = None, scale: str = "difference"
    ) -> Curve:
        require_choice("scale", scale, SCALES)
        grid, roles = self.prepared.grid(grid), self.prepared.roles
        if reference is None:
            if scale == "ratio":
                raise InputError('scale="ratio" needs a reference dose to divide by.')
            values = self._means(grid)
            label = self.prepared.outcome.label
            return self._curve(
                values, grid, label, lambda: self._regression(grid), self._range_cautions(values)
            )
        both = np.append(grid, self._one(reference))
        values, cautions = self._compare(self._means(both), scale)
        if not (anchored := self._supported(both[-1:])[0]):
            cautions += ("Caution: the data do not support the reference dose.",)
        label = f"{self._compared(scale)} against {roles.treatment} = {self._say(both[-1])}"
        return self._curve(
            values,
            grid,
            label,
            lambda: self._compare(self._regression(both)[None], scale)[0][0],
            cautions,
            null=float(scale == "ratio"),
            supported=anchored,
        )

    def contrast(self, dose: Any, reference: Any, scale: str = "difference") -> Effect:
        require_choice("scale", scale, SCALES)
        pair, roles = np.append(self._one(dose), self._one(reference)), self.prepared.roles
        values, cautions = self._compare(self._means(pair), scale)
        values, (end, start) = values[:, 0], map(self._say, pair)
        verb = "Changing"
        if self.prepared.treatment.ordered:
            verb = "Raising" if pair[0] >= pair[1] else "Lowering"
        return self._change(
            values,
            f"{verb} {roles.treatment} from {start} to {end}",
            f"{self._compared(scale)}: {end} against {start}",
            bool(self._supported(pair).all()),
            cautions,
            ratio=scale == "ratio",
        )

    def confounding(self, grid: Any = None) -> Curve:
        grid, outcome = self.prepared.grid(grid), self.prepared.outcome
        doses, ordinary = self.prepared.treatment(grid), Ordinary(self.estimator)
        with own_threads():
            gap = outcome.restore(ordinary.curve(doses)) - self._means(grid).mean(axis=0)
            values = outcome.unit * ordinary.less_proximal(doses, gap / outcome.unit)
        label = f"bias of ordinary regression in {outcome.measure}"
        return self._curve(values, grid, label, lambda: np.full(len(grid), np.nan), (), null=0.0)

    def slope(self, grid: Any) -> Curve:
        self._require_continuous("slope")
        grid = self.prepared.grid(grid)
        return self._curve(
            self._derivative(self._means, grid),
            grid,
            f"change in {self._per_unit}",
            lambda: self._derivative(self._regression, grid),
            self._jump_cautions(grid, "there it has no slope"),
            null=0.0,
            supported=~self.prepared.treatment.apart(grid),
        )

    def average_slope(self) -> Effect:
        self._require_continuous("average_slope")
        apart = self.prepared.treatment.apart(self._doses)
        if apart.all():
            raise InputError("Every one of these rows has the same dose, so they have no slope.")
        grid = percentiles(self._doses[~apart], self.estimator.population.rows.weight[~apart])
        values, roles = self._derivative(self._means, grid).mean(axis=1), self.prepared.roles
        return self._change(
            values,
            f"On average over the observed doses, one more {self._unit} of {roles.treatment}",
            f"average change in {self._per_unit}",
            self._supported(grid).mean() >= LEAST_SUPPORTED_ROWS,
            self._jump_cautions(self._doses, f"the {apart.mean():.0%} of rows there are left out"),
        )

    def shift(self, amount: float | None, factor: float | None) -> Effect:
        self._require_continuous("shift")
        if (amount is None) == (factor is None):
            raise InputError("shift takes either an amount or a factor, and not both.")
        before, roles = self._doses, self.prepared.roles
        if factor is None:
            wording = replace(self.prepared.treatment.wording, labels={})
            amount = require_number("amount", wording.meant(amount))
            after = before + amount
            action = f"Adding {wording.say(amount)} to everyone's {roles.treatment}"
        else:
            after = before * require_number("factor", factor)
            action = f"Multiplying everyone's {roles.treatment} by {words.plain(factor)}"
        scale = self.prepared.treatment
        values = self.prepared.outcome.unit * self.estimator.change(scale(before), scale(after))
        typical = percentiles(after, self.estimator.population.rows.weight)
        supported = self._supported(typical).mean() >= LEAST_SUPPORTED_ROWS
        return self._change(values, action, f"change in {self.prepared.outcome.measure}", supported)

    @property
    def _doses(self) -> FloatArray:
        index: IntArray | slice | None = self.estimator.population.index
        return self.prepared.doses.to_numpy()[slice(None) if index is None else index]

    @property
    def _unit(self) -> str:
        return self.prepared.treatment.wording.unit.removesuffix("s") or "unit"

    @property
    def _per_unit(self) -> str:
        outcome, treatment = self.prepared.outcome, self.prepared.treatment
        return f"{outcome.measure} per {self._unit} of {treatment.name}"

    def _say(self, dose: Any) -> str:
        return self.prepared.treatment.wording.say(dose)

    def _compared(self, scale: str) -> str:
        return f"{scale} {'of' if scale == 'ratio' else 'in'} {self.prepared.outcome.measure}"

    def _jump_cautions(self, doses: np.ndarray, consequence: str) -> tuple[str, ...]:
        treatment = self.prepared.treatment
        return tuple(
            f"Caution: the curve may jump at {treatment.name} = {self._say(dose)}, so "
            f"{consequence}. A contrast measures the jump."
            for dose in doses[treatment.apart(doses)][:1]
        )

    def _one(self, dose: Any) -> np.ndarray:
        doses = self.prepared.treatment.check(dose)
        if len(doses) > 1:
            raise InputError(f"One dose is needed here, not {len(doses)}.")
        return doses

    def _means(self, grid: np.ndarray) -> FloatArray:
        return self.prepared.outcome.restore(self.standard(self.prepared.treatment(grid)))

    def _regression(self, grid: np.ndarray) -> FloatArray:
        curve = Ordinary(self.estimator).curve(self.prepared.treatment(grid))
        return self.prepared.outcome.restore(curve)

    def _supported(self, grid: np.ndarray) -> np.ndarray:
        return self.estimator.supported(self.prepared.treatment(grid))

    def _derivative(
        self, curve: Callable[[FloatArray], FloatArray], grid: FloatArray
    ) -> FloatArray:
        """A central difference, over a step that shrinks as n^(-1/5), like the window."""
        step = SLOPE_STEP * self.prepared.treatment.unit * len(self.prepared.frame) ** -0.2
        low, high = np.split(curve(np.concatenate([grid - step, grid + step])), 2, axis=-1)
        return (high - low) / (2 * step)

    def _require_continuous(self, question: str) -> None:
        self.prepared.treatment.require_joined(question, "Compare them with contrast.")

    def _compare(self, means: FloatArray, scale: str) -> tuple[FloatArray, tuple[str, ...]]:
        """Every column against the last."""
        values, base = means[:, :-1], means[:, -1:]
        cautions = self._range_cautions(means)
        if scale == "difference":
            return values - base, cautions
        if (base <= 0).mean() > 0.025:
            raise InputError(
                "A ratio needs a mean outcome that is surely above 0 at the reference dose, but "
                f"{(base <= 0).mean():.0%} of its draws are not. Use the difference."
            )
        # A draw at or below 0 would turn a huge ratio into a negative one.
        return values / np.maximum(base, base[base > 0].min()), cautions

    def _range_cautions(self, means: FloatArray) -> tuple[str, ...]:
        low, high = self.prepared.outcome.limits
        if low == -np.inf:
            return ()
        lower, upper = np.quantile(means, [0.025, 0.975], axis=0)
        count = int(((lower < low) | (upper > high)).sum())
        if not count:
            return ()
        limits = f"{low:g} to {high:g}" if high < np.inf else f"{low:g} and above"
        return (
            f"Caution: at {count} of {len(lower)} doses the 95% band for the mean leaves the "
            f"possible range ({limits}). It is not clipped.",
        )

    def _curve(
        self,
        values: FloatArray,
        grid: np.ndarray,
        label: str,
        regression: Callable[[], FloatArray],
        cautions: tuple[str, ...],
        null: float | None = None,
        supported: bool | np.ndarray = True,
    ) -> Curve:
        for caution in cautions:
            warn(caution)
        estimator = self.estimator
        return Curve(
            estimator.posterior.by_chain(values),
            grid,
            self._supported(grid) & supported,
            label,
            estimator.name,
            self.prepared.treatment,
            self.prepared.outcome,
            self.prepared.doses.to_numpy(),
            Deferred(regression),
            null,
            cautions=(*cautions, *self.cautions),
        )

    def _change(
        self,
        values: FloatArray,
        action: str,
        label: str,
        supported: bool,
        cautions: tuple[str, ...] = (),
        ratio: bool = False,
    ) -> Effect:
        if not np.isfinite(values).all():
            raise InputError("No rows lie near these doses, so PKIPW has no answer. Use PKDR.")
        verb = "multiplies" if ratio else "changes"
        opening = f"{action} {verb} {self.prepared.outcome.subject} by"
        cautions = with_support(supported, (*cautions, *self.cautions))
        draws = self.estimator.posterior.by_chain(values)
        return change_effect(draws, label, opening, bool(supported), cautions, ratio=ratio)
