"""The questions that a fit answers without sampling again."""

from typing import Any

from bayes_pcl.options import documented
from bayes_pcl.questions.effect_by import contrast_by
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.shape_test import judge_shapes
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.best import BestDose
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, Trend
from bayes_pcl.results.effect_by import EffectBy
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult


@documented
class Askable:
    """The half of `ProximalFit` that asks."""

    fitted: Fitted

    def _ask(self, question: Question, **how: bool) -> Questions:
        self.fitted.prepared.outcome.require_scale(question.scale)
        return self.fitted.ask(question, **how)

    def dose_response(
        self,
        grid: Any = None,
        estimator: str = "pkdr",
        *,
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        reference: Any = None,
        scale: str = "difference",
        literal: bool = False,
        shape: str | None = None,
    ) -> Curve:
        """The mean outcome if everyone had each dose.

        A relative curve is unsupported wherever its reference is. Evenly spaced doses, such as
        whole numbers, get a default grid of those doses.

        Args:
            reference: Give the curve relative to this dose.

        Examples:
            >>> curve = fit.dose_response([-1, 0, 1])
            >>> list(curve.summary().columns[:5])
            ['treatment', 'mean', 'sd', 'lower', 'upper']
        """
        return self._ask(Question.of(locals())).dose_response(grid, reference)

    def contrast(
        self,
        dose: Any,
        reference: Any,
        *,
        scale: str = "difference",
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        shape: str | None = None,
    ) -> Effect:
        """E[Y(dose)] - E[Y(reference)], or their "ratio", or for a risk the ratio of their "odds".

        Examples:
            >>> effect = fit.contrast(1, -1, population={"x1": {"min": 0}})
            >>> effect.sentence.startswith("Raising dose from -1 to 1")
            True
        """
        return self._ask(Question.of(locals())).contrast(dose, reference)

    def slope(
        self,
        grid: Any = None,
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        shape: str | None = None,
    ) -> Curve:
        """The curve of d E[Y(a)] / da.

        Slopes are central differences, under a Gaussian window.

        Examples:
            >>> fit.slope([-1, 0, 1]).draws.dims
            ('chain', 'draw', 'treatment')
        """
        return self._ask(Question.of(locals()), smooth=True).slope(grid)

    def average_slope(
        self,
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        shape: str | None = None,
    ) -> Effect:
        """The curve's slope, averaged over the observed doses.

        Rows at a spike have no slope, and are left out.

        Examples:
            >>> fit.average_slope(shape="linear").supported
            True
        """
        return self._ask(Question.of(locals()), smooth=True, observed=True).average_slope()

    def shift(
        self, amount: float | None = None, *, factor: float | None = None, population: Any = None
    ) -> Effect:
        """The change in the mean outcome if everyone's own dose moved by an amount or a factor.

        It relies on the outcome bridge alone, and includes any jump at a spike.

        Args:
            amount: What is added to each dose.
            factor: Or what each is multiplied by.

        Examples:
            >>> added, halved = fit.shift(0.5), fit.shift(factor=0.5)
        """
        question = Question.of({"population": population, "estimator": "por"})
        return self._ask(question, observed=True).shift(amount, factor)

    def best_dose(
        self,
        grid: Any = None,
        *,
        minimise: bool = False,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        reference: Any = None,
        scale: str = "difference",
        shape: str | None = None,
    ) -> BestDose:
        """The dose or level that most probably has the highest mean outcome, or the lowest.

        It also names any rival with a probability of 10% or more, and a best dose at the grid's
        edge. On a fine grid, a candidate's probability is that of its own peak.

        Examples:
            >>> float(fit.best_dose([-1, 0, 1]).dose)
            1.0
        """
        questions = self._ask(Question.of(locals()))
        return questions.dose_response(grid, reference).best_dose(minimise=minimise)

    def threshold_dose(
        self,
        threshold: float,
        grid: Any = None,
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        reference: Any = None,
        scale: str = "difference",
        shape: str | None = None,
    ) -> Effect:
        """The lowest dose at which the curve crosses `threshold`.

        A draw that never crosses is NaN, and the summary gives the median of the rest.

        Examples:
            >>> dose = fit.threshold_dose(1.2).summary()["mean"]
        """
        questions = self._ask(Question.of(locals()))
        return questions.dose_response(grid, reference).threshold_dose(threshold)

    def monotonicity(
        self,
        grid: Any = None,
        *,
        steps: int = 8,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        reference: Any = None,
        scale: str = "difference",
        shape: str | None = None,
    ) -> Trend:
        """The probability that the curve rises, or falls, over each of `steps` equal stretches.

        Examples:
            >>> fit.monotonicity(steps=2).rising > 0.9
            True
        """
        questions = self._ask(Question.of(locals()))
        return questions.dose_response(grid, reference).monotonicity(steps)

    def confounding(self, grid: Any = None, *, population: Any = None) -> Curve:
        """Ordinary regression's curve less ours: how much the proxies changed.

        Ordinary regression has the fit's link, weights and exposure. The report says that hidden
        confounding was found when the simultaneous band leaves out zero at a supported dose.

        Examples:
            >>> ax = fit.confounding().plot()
        """
        return self._ask(Question.of(locals()), observed=True).confounding(grid)

    def shape_test(
        self,
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
    ) -> SensitivityResult:
        """A p-value for each shape of the curve. That of "flat" tests for any effect at all.

        The rows are "flat", "linear", "quadratic", "rising" and "falling". A shape that these doses
        cannot break, or cannot have, gets NaN.

        Examples:
            >>> list(fit.shape_test().table().query("p_value < 0.05").index)
            ['flat', 'falling']
        """
        return judge_shapes(self.fitted.ask(Question.of(locals())))

    def effect_by(
        self,
        covariate: str,
        dose: Any,
        reference: Any,
        grid: Any = None,
        scale: str = "difference",
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
        shape: str | None = None,
    ) -> EffectBy:
        """A contrast among those with each value of a covariate, and whether it differs.

        The other columns move with the covariate, as they do in the table. A number with over five
        values is smoothed.

        Args:
            covariate: One of the covariates or fixed effects.
            grid: Its values. By default, up to 100 over the central 95%, or every level.

        Examples:
            >>> along = fit.effect_by("x1", 1, -1, grid=[-1, 0, 1])
            >>> table, p_value = along.summary(), along.p_value
        """
        questions = self._ask(Question.of(locals()), observed=True)
        return contrast_by(questions, covariate, dose, reference, grid)
