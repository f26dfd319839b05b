"""A fit as the package itself reads it. Users hold a `ProximalFit`, which wraps one."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arrays import FloatArray, Stream
from bayes_pcl.base.kept import Kept
from bayes_pcl.base.threads import own_threads
from bayes_pcl.bridge.features import Features
from bayes_pcl.errors import InputError, warn
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.estimators.support import Support, measure_support
from bayes_pcl.indices.spare import Spare
from bayes_pcl.inference.idata import build_idata
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.notes import Kind, Notes, caution
from bayes_pcl.populations.choose import choose_population, is_table
from bayes_pcl.populations.population import Population
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.questions.functions import Functions
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.shapes import DEGREES, Shape
from bayes_pcl.results.checks import Checks
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.null_tests import LEVEL, p_words
from bayes_pcl.results.question import Question, question_from
from bayes_pcl.results.whom import Whom


@dataclass(frozen=True, eq=False)
class Fitted:
    """What the checks, the report, the sensitivity studies, the commands and the store read.

    Attributes:
        default: PKDR on everyone, with the usual window.
        doses: The default grid, standardised.
        curves, support: Each estimator's standardised draws at those doses, and their support.
        checks: Empty until `checks.checked` has run them.
        asked: The options of the question that the fit command was given, for the next command.
        populations, answers: The latest of each, since people ask many things of one subgroup.
    """

    prepared: Prepared
    posterior: Posterior
    settings: Settings
    versions: dict[str, str]
    default: Estimator
    doses: FloatArray
    curves: dict[str, FloatArray]
    support: Support
    checks: Checks
    asked: dict[str, Any] = field(default_factory=dict)
    populations: Kept = field(default_factory=lambda: Kept(3))
    answers: Kept = field(default_factory=lambda: Kept(4))

    @classmethod
    def of(
        cls,
        prepared: Prepared,
        posterior: Posterior,
        settings: Settings,
        versions: dict[str, str],
        curves: dict[str, FloatArray] | None = None,
    ) -> "Fitted":
        default = Estimator("pkdr", Population.fitted(posterior), posterior.rows.window())
        doses = prepared.treatment(prepared.grid())
        with own_threads():
            curves = curves or default.every(doses)
        support = measure_support(default.population, doses, default.window)
        return cls(
            prepared, posterior, settings, versions, default, doses, curves, support, Checks({})
        )

    @property
    def cautions(self) -> Notes:
        """What every result of this fit must repeat."""
        return (*self.prepared.cautions, *self.posterior.cautions, *self.checks.cautions)

    @property
    def functions(self) -> Functions:
        return Functions(self.prepared, self.posterior, self.settings)

    def spare_proxies(self, beyond_indices: bool) -> Spare:
        """How each treatment proxy's column predicts h's residuals, on the working rows."""
        posterior, working = self.posterior, self.posterior.policy.working
        rows, q = posterior.linearised.take(working), posterior.treatment.dictionary
        given = q.linear | q.smooth_in_dose | (q.fixed & beyond_indices)
        psi = Features(q, rows, rows.z).within()[:][:, given[q.block]]
        h = Features(posterior.outcome.dictionary, rows, rows.w).within()
        columns = ProxyColumns.of(self.prepared.z, self.prepared.frame, {}).take(working)
        rng = np.random.default_rng(posterior.bootstrap_seed + Stream.MISFIT)
        with own_threads():
            return Spare.of(columns, h, posterior.outcome.weights, psi, rng)

    def headline(self, question: Question) -> tuple[Any, Any]:
        """The dose and reference of the question's contrast, or else of the one to lead with."""
        if question.is_contrast:
            return np.ravel(question.doses)[0], question.reference
        dose, reference = self.prepared.treatment.headline(
            self.prepared.doses, self.support.supported
        )
        return dose, reference if question.reference is None else question.reference

    def idata(self) -> xr.DataTree:
        prepared, own_prior = self.prepared, "outcome_bridge" not in self.settings.edited
        curve = prepared.outcome.restore(self.curves["pkdr"])
        doses = pd.Series(prepared.treatment.numbers(prepared.doses), prepared.positions)
        return build_idata(self.posterior, prepared.grid(), curve, doses, own_prior)

    def ask(self, question: Question, *, smooth: bool = False, observed: bool = False) -> Questions:
        """The estimator and population of a question, ready for its doses.

        Args:
            smooth: The curve will be differentiated.
            observed: The answer needs each row's own dose or outcome.
        """
        question, cautions = self._in_effect(question, observed), self.cautions
        population, whom = self.default.population, Whom()
        if question.population is not None:
            with own_threads():
                population, whom, own = choose_population(
                    self.prepared, self.posterior, question.population, self.populations
                )
            if population.comparison is not None and not self._overlap_fails(population):
                # The whole table's overlap is not that of these rows, whose support is their own.
                cautions = tuple(c for c in cautions if c.check != "overlap")
            cautions = (*own, *cautions)
        window = self.posterior.rows.window(question.constant, question.kernel)
        chosen = Estimator(question.estimator, population, window, literal=question.literal)
        chosen = chosen.smoothed() if smooth and question.shape not in DEGREES else chosen
        usual = replace(chosen, name="pkdr") == self.default

        def standard(doses: FloatArray) -> FloatArray:
            if usual and np.array_equal(doses, self.doses):
                return self.curves[chosen.name]
            if population.strangeness is not None:
                return chosen.draws(doses)
            return self.answers.get((chosen, doses.tobytes()), lambda: chosen.draws(doses))

        asked = Questions(self.prepared, chosen, replace(question, whom=whom), cautions, standard)
        return asked if question.shape is None else _declared(asked, question.shape)

    def understood(self, question: Any, **given: Any) -> Question:
        """As `question_from`. Where only ratios can be given, they are what a study asks for."""
        made, outcome = question_from(question, **given), self.prepared.outcome
        outcome.require_scale(given.get("scale") or "ratio")
        return replace(made, scale="ratio") if outcome.ratios_only and not made.is_ratio else made

    def anchored(self, question: Question) -> Question:
        """A curve of such a fit needs a reference."""
        if question.reference is not None or not self.prepared.outcome.ratios_only:
            return question
        return replace(question, reference=self.headline(question)[1])

    def answer(self, question: Question) -> Curve:
        """The curve at the question's doses."""
        return self.ask(question).dose_response(question.doses, question.reference)

    def _overlap_fails(self, population: Population) -> bool:
        support = measure_support(population, self.doses, self.default.window)
        return support.fails(self.doses, self.posterior.rows.a)

    def _in_effect(self, question: Question, observed: bool) -> Question:
        """Without the options that can change nothing here, of which the user is warned."""
        rows, new = self.posterior.rows, is_table(question.population)
        if question.is_ratio:
            self.prepared.outcome.require_scale(question.scale)
        if question.estimator == "pkipw" and rows.link.bends and rows.fixed_effects:
            raise InputError("PKIPW cannot be combined with a link and fixed effects. Use PKDR.")
        if new and (observed or question.estimator == "pkipw"):
            raise InputError(
                "This needs each row's own dose and outcome, which new rows do not have. "
                "Give population as a subgroup of the fitted rows."
            )
        plain = replace(question, bandwidth=None, kernel=Question.kernel)
        windowed = (question.bandwidth, question.kernel) != (None, plain.kernel)
        if question.estimator == "por" or new:
            if windowed or question.literal:
                warn("POR averages h alone, so bandwidth, kernel and literal change nothing.")
            return replace(plain, estimator="por", literal=False)
        if windowed and not self.prepared.treatment.joined:
            warn("A treatment with levels has no window, so bandwidth and kernel change nothing.")
            return plain
        return question


def _declared(asked: Questions, name: str) -> Questions:
    """With that shape, and a caution on every answer if the data reject it."""
    shape = Shape.of(name, asked.prepared, asked.estimator.population)
    shape.require_meaning()
    if shape.is_idle:
        warn(f"Any curve on {len(shape.knots)} doses is {name}, so shape changes nothing.")
        return replace(asked, question=replace(asked.question, shape=None))
    draws, cautions = asked.free_means(shape.knots), asked.cautions
    if (p_value := shape.p_value(draws)) < LEVEL:
        rejected = caution(
            Kind.SHAPE,
            f"SHAPE REJECTED: the data contradict a {name} curve ({p_words(p_value, len(draws))}), "
            "so this answer may be far from the truth, and its band too narrow. Leave out shape.",
        )
        warn(rejected)
        cautions = (rejected, *cautions)
    return replace(asked, shape=shape, cautions=cautions)
