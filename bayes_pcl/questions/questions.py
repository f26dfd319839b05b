"""The questions that a fit answers, in the user's units and words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import require_number, spelled
from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, percentiles
from bayes_pcl.base.deferred import Deferred
from bayes_pcl.base.threads import own_threads
from bayes_pcl.errors import InputError, warn
from bayes_pcl.estimators.confounding import Ordinary
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.notes import Kind, Notes, caution
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.shapes import Shape
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, change_effect
from bayes_pcl.results.question import CONTRAST, CURVE, Question
from bayes_pcl.results.result import with_support

SLOPE_STEP = 0.25  # Shorter follows sharper turns, with more noise.
LEAST_SUPPORTED_ROWS = 0.8  # For an average over doses. Higher marks more sound answers.
MOST_NOT_POSITIVE = 0.025  # Of a divisor's draws. With more, a ratio's interval has no end.


@dataclass(frozen=True)
class Questions:
    """Puts questions to one estimator.

    Attributes:
        question: All but the doses, which each method adds.
        cautions: The fit's failed checks, which every answer carries.
        standard: Gives standardised draws at standardised doses. It may hold them ready.
        shape: What the question declares, if anything.
    """

    prepared: Prepared
    estimator: Estimator
    question: Question
    cautions: Notes
    standard: Callable[[FloatArray], FloatArray]
    shape: Shape | None = None

    def dose_response(self, grid: Any = None, reference: Any = None) -> Curve:
        grid, roles = self.prepared.grid(grid), self.prepared.roles
        if reference is None:
            if self.question.is_ratio:
                raise InputError(
                    f'scale="{self.question.scale}" needs a reference dose to divide by.'
                )
            values = self.means(grid)
            label, cautions = self.prepared.outcome.label, self._range_cautions(values)
            regression = partial(self._regression, grid)
            return self._curve(values, self._of(CURVE, grid), label, regression, cautions)
        both = np.append(grid, self.one(reference))
        values, cautions = self.compare(self.means(both))
        if not (anchored := self.supported(both[-1:])[0]):
            cautions += (caution(Kind.SUPPORT, "the data do not support the reference dose."),)
        label = f"{self.compared} against {roles.treatment} = {self._say(both[-1])}"
        return self._curve(
            values,
            self._of(CURVE, grid, both[-1]),
            label,
            lambda: self.compare(self._regression(both)[None])[0][0],
            cautions,
            null=float(self.question.is_ratio),
            supported=anchored,
        )

    def contrast(self, dose: Any, reference: Any) -> Effect:
        pair, roles = np.append(self.one(dose), self.one(reference)), self.prepared.roles
        values, cautions = self.compare(self.means(pair))
        values, (end, start) = values[:, 0], map(self._say, pair)
        verb = "Changing"
        if self.prepared.treatment.ordered:
            verb = "Raising" if pair[0] >= pair[1] else "Lowering"
        return self._change(
            values,
            self._of(CONTRAST, pair[:1], pair[1]),
            f"{verb} {roles.treatment} from {start} to {end}",
            f"{self.compared}: {end} against {start}",
            bool(self.supported(pair).all()),
            cautions,
        )

    def confounding(self, grid: Any = None) -> Curve:
        grid, outcome = self.prepared.grid(grid), self.prepared.outcome
        doses, ordinary = self.prepared.treatment(grid), Ordinary(self.estimator)
        with own_threads():
            gap = outcome.restore(ordinary.curve(doses)) - self.free_means(grid).mean(axis=0)
            values = outcome.unit * ordinary.less_proximal(doses, gap / outcome.unit)
        label = f"bias of ordinary regression in {outcome.measure}"
        question = replace(self._of("confounding", grid), shape=None)
        return self._curve(
            values, question, label, lambda: np.full(len(grid), np.nan), (), null=0.0
        )

    def slope(self, grid: Any) -> Curve:
        self._require_continuous("slope")
        grid = self.prepared.grid(grid)
        return self._curve(
            self._derivative(self.means, grid),
            self._of("slope", grid),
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
        values, roles = self._derivative(self.means, grid).mean(axis=1), self.prepared.roles
        return self._change(
            values,
            self._of("average slope"),
            f"On average over the observed doses, one more {self._unit} of {roles.treatment}",
            f"average change in {self._per_unit}",
            self.supported(grid).mean() >= LEAST_SUPPORTED_ROWS,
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
            action = f"Multiplying everyone's {roles.treatment} by {spelled(factor)}"
        scale = self.prepared.treatment
        values = self.prepared.outcome.unit * self.estimator.change(scale(before), scale(after))
        typical = percentiles(after, self.estimator.population.rows.weight)
        supported = self.supported(typical).mean() >= LEAST_SUPPORTED_ROWS
        question = self._of(f"shift by {amount}" if factor is None else f"shift by {factor} times")
        label = f"change in {self.prepared.outcome.measure}"
        return replace(self._change(values, question, action, label, supported), by_choice=False)

    def with_window(self, bandwidth: float, kernel: str) -> "Questions":
        """For the same population, which need not be found again."""
        question = replace(self.question, bandwidth=bandwidth, kernel=kernel)
        window = self.estimator.posterior.rows.window(question.constant, kernel)
        estimator = replace(self.estimator, window=window)
        return replace(self, estimator=estimator, question=question, standard=estimator.draws)

    def within(self, mask: BoolArray) -> "Questions":
        """For those of the population that a condition on the covariates picks.

        The correction is there to show how they differ from the rest, so it is no cause for doubt.
        """
        population = self.estimator.population.within(mask)
        estimator = replace(self.estimator, population=population, wary=False)
        return replace(self, estimator=estimator, standard=estimator.draws)

    def moved(self, doses: FloatArray, base: FloatArray, change: FloatArray) -> "Questions":
        """With a change to the draws `base` at these sorted doses, all standardised.

        It is made on the link's scale, so that a mean stays in its possible range.
        """
        link = self.prepared.outcome.link
        slope = np.maximum(link.slope(base.mean(axis=0)), 1e-12)
        draws = link.inverse(link(base) + change / slope)
        return replace(self, standard=lambda wanted: draws[:, np.searchsorted(doses, wanted)])

    def of_means(self) -> "Questions":
        """For a curve that is compared with no dose."""
        return replace(self, question=replace(self.question, scale=Question.scale))

    def _of(self, quantity: str, doses: Any = None, reference: Any = None) -> Question:
        return replace(self.question, quantity=quantity, doses=doses, reference=reference)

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

    @property
    def compared(self) -> str:
        """What a contrast is, in words."""
        joint = {"difference": "in", "ratio": "of", "odds": "for the"}[self.question.scale]
        return f"{self.question.scale_words} {joint} {self.prepared.outcome.measure}"

    def _jump_cautions(self, doses: np.ndarray, consequence: str) -> Notes:
        treatment = self.prepared.treatment
        if not len(spikes := doses[treatment.apart(doses)]):
            return ()
        said = f"the curve may jump at {treatment.name} = {self._say(spikes[0])}, so {consequence}."
        return (caution(Kind.METHOD, f"{said} A contrast measures the jump.", treatment.name),)

    def one(self, dose: Any) -> np.ndarray:
        doses = self.prepared.treatment.check(dose)
        if len(doses) > 1:
            raise InputError(f"One dose is needed here, not {len(doses)}.")
        return doses

    def free_means(self, grid: np.ndarray) -> FloatArray:
        """Draws of the mean outcome, whatever shape is declared."""
        return self.prepared.outcome.restore(self.standard(self.prepared.treatment(grid)))

    def needs(self, grid: np.ndarray) -> np.ndarray:
        """The doses at which `shaped` needs a curve, to give it on this grid."""
        return grid if self.shape is None else self.shape.needs(grid)

    def shaped(self, means: FloatArray, grid: np.ndarray) -> FloatArray:
        return means if self.shape is None else self.shape.projected(means, grid)

    def means(self, grid: np.ndarray) -> FloatArray:
        return self.shaped(self.free_means(self.needs(grid)), grid)

    def _regression(self, grid: np.ndarray) -> FloatArray:
        curve = Ordinary(self.estimator).curve(self.prepared.treatment(self.needs(grid)))
        return self.shaped(self.prepared.outcome.restore(curve)[None], grid)[0]

    def supported(self, grid: np.ndarray) -> np.ndarray:
        return self.estimator.supported(self.prepared.treatment(grid))

    def _derivative(
        self, curve: Callable[[FloatArray], FloatArray], grid: FloatArray
    ) -> FloatArray:
        """A central difference, over a step that shrinks as n^(-1/5), like the window."""
        step = (
            SLOPE_STEP * self.prepared.treatment.local_unit(grid) * len(self.prepared.frame) ** -0.2
        )
        low, high = np.split(curve(np.concatenate([grid - step, grid + step])), 2, axis=-1)
        return (high - low) / (2 * step)

    def _require_continuous(self, question: str) -> None:
        self.prepared.treatment.require_joined(question, "Compare them with contrast.")

    def compare(self, means: FloatArray) -> tuple[FloatArray, Notes]:
        """Every column against the last."""
        cautions = self._range_cautions(means)
        means = self.prepared.outcome.odds(means) if self.question.scale == "odds" else means
        values, base = means[:, :-1], means[:, -1:]
        if not self.question.is_ratio:
            return values - base, cautions
        if (base <= 0).mean() > MOST_NOT_POSITIVE:
            raise InputError(
                "A ratio needs a mean outcome that is surely above 0 at the reference dose, but "
                f"{(base <= 0).mean():.0%} of its draws are not. Use the difference."
            )
        # A draw at or below 0 would turn a huge ratio into a negative one.
        return values / np.maximum(base, base[base > 0].min()), cautions

    def _range_cautions(self, means: FloatArray) -> Notes:
        low, high = self.prepared.outcome.limits
        if low == -np.inf:
            return ()
        lower, upper = np.quantile(means, [0.025, 0.975], axis=0)
        count = int(((lower < low) | (upper > high)).sum())
        if not count:
            return ()
        limits = f"{low:g} to {high:g}" if high < np.inf else f"{low:g} and above"
        said = f"at {count} of {len(lower)} doses the 95% band for the mean leaves the possible"
        return (caution(Kind.METHOD, f"{said} range ({limits}). It is not clipped."),)

    def _curve(
        self,
        values: FloatArray,
        question: Question,
        label: str,
        regression: Callable[[], FloatArray],
        cautions: Notes,
        null: float | None = None,
        supported: bool | np.ndarray = True,
    ) -> Curve:
        for each in cautions:
            warn(each)
        estimator, grid = self.estimator, question.doses
        return Curve(
            estimator.posterior.by_chain(values),
            grid,
            self.supported(grid) & supported,
            label,
            estimator.name,
            self.prepared.treatment,
            self.prepared.outcome,
            self.prepared.doses.to_numpy(),
            Deferred(regression),
            null,
            cautions=(*cautions, *self.cautions),
            question=question,
        )

    def _change(
        self,
        values: FloatArray,
        question: Question,
        action: str,
        label: str,
        supported: bool,
        cautions: Notes = (),
    ) -> Effect:
        if not np.isfinite(values).all():
            raise InputError("No rows lie near these doses, so PKIPW has no answer. Use PKDR.")
        verb = "multiplies" if question.scale == "ratio" else "changes"
        opening = f"{action} {verb} {self.prepared.outcome.subject} by"
        opening += " an odds ratio of" * (question.scale == "odds")
        cautions = with_support(supported, (*cautions, *self.cautions))
        draws = self.estimator.posterior.by_chain(values)
        return change_effect(draws, label, opening, bool(supported), cautions, question)
