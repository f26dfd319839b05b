"""The fit: posterior draws, and the questions that they answer without sampling again."""

import os
import platform
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayes_pcl import saving
from bayes_pcl.base.progress import Progress
from bayes_pcl.checks import checked
from bayes_pcl.effects.effect_by import contrast_by
from bayes_pcl.effects.shape_test import judge_shapes
from bayes_pcl.effects.whole_fit import Fitted
from bayes_pcl.errors import warn
from bayes_pcl.inference.run import draw_posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.options import OPTIONS, documented
from bayes_pcl.policy.choices import OwnDensity
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.report.summary import summary_text
from bayes_pcl.results import words
from bayes_pcl.results.best import BestDose
from bayes_pcl.results.checks import Checks
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, Trend
from bayes_pcl.results.effect_by import EffectBy
from bayes_pcl.results.question import Question, question_from
from bayes_pcl.results.study import SensitivityResult

if TYPE_CHECKING:
    import pymc as pm


class ProximalFit:
    """What `ProximalModel.fit` and `load` return."""

    def __init__(self, fitted: Fitted, edited: "dict[str, pm.Model] | None" = None) -> None:
        # For the package's own use. Users have the methods below.
        self.fitted, self._edited = checked(fitted), edited or {}

    @property
    def settings(self) -> Settings:
        """The method, seed, sizes, priors and policy."""
        return self.fitted.settings

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the packages that made the fit."""
        return self.fitted.versions

    @property
    def n_rows(self) -> int:
        """How many rows were fitted."""
        return len(self.fitted.prepared.frame)

    @property
    def n_dropped(self) -> int:
        """How many rows were dropped for a missing value."""
        return self.fitted.prepared.given_rows - self.n_rows

    @property
    def missing_counts(self) -> dict[str, int]:
        """For each column with gaps, how many rows lacked it."""
        return dict(self.fitted.prepared.missing)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws, as ArviZ expects them."""
        return self.fitted.idata()

    @cached_property
    def pymc_models(self) -> "dict[str, pm.Model]":
        """The "outcome_bridge", "treatment_bridge" and "policy" models."""
        from bayes_pcl.inference.pymc_models import posterior_models

        if self.settings.edited and not self._edited:
            warn("Edited models are not saved with a fit, so these are the standard ones.")
        return posterior_models(self.fitted.posterior, self.settings.setup_seed, self._edited)

    def outcome_bridge(self, rows: Any = None) -> xr.DataArray:
        """Draws (chain, draw, row) of h(a, w, x), in the outcome's units.

        Args:
            rows: A table with the treatment, the outcome proxies and the covariates. By default,
                the fitted rows.
        """
        return self.fitted.functions.outcome_bridge(rows)

    def treatment_bridge(self, rows: Any = None) -> xr.DataArray:
        """Draws of the stabilised q(a, z, x), whose mean is near 1. `rows` holds Z, not W."""
        return self.fitted.functions.treatment_bridge(rows)

    def policy_density(self, rows: Any = None) -> xr.DataArray:
        """Draws of p(a | w, x) for one unit of the dose. At a level or a spike, its probability."""
        return self.fitted.functions.policy_density(rows)

    @documented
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

        Args:
            grid: Doses or levels. By default, 100 doses over the central 95%, or every level.
            reference: Give the curve relative to this dose.
        """
        questions = self.fitted.ask(Question.of(locals()))
        return questions.dose_response(grid, reference)

    @documented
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
        """E[Y(dose)] - E[Y(reference)], or their "ratio"."""
        questions = self.fitted.ask(Question.of(locals()))
        return questions.contrast(dose, reference)

    @documented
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
        """The curve of d E[Y(a)] / da."""
        questions = self.fitted.ask(Question.of(locals()), smooth=True)
        return questions.slope(grid)

    @documented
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
        """The curve's slope, averaged over the observed doses."""
        return self.fitted.ask(Question.of(locals()), smooth=True, observed=True).average_slope()

    @documented
    def shift(
        self, amount: float | None = None, *, factor: float | None = None, population: Any = None
    ) -> Effect:
        """The change in the mean outcome if everyone's own dose moved by an amount or a factor."""
        question = Question.of({"population": population, "estimator": "por"})
        return self.fitted.ask(question, observed=True).shift(amount, factor)

    @documented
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
        """The dose or level that most probably has the highest mean outcome, or the lowest."""
        questions = self.fitted.ask(Question.of(locals()))
        return questions.dose_response(grid, reference).best_dose(minimise=minimise)

    @documented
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
        """The lowest dose at which the curve crosses `threshold`."""
        questions = self.fitted.ask(Question.of(locals()))
        return questions.dose_response(grid, reference).threshold_dose(threshold)

    @documented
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
        """The probability that the curve rises, or falls, over each of `steps` equal stretches."""
        questions = self.fitted.ask(Question.of(locals()))
        return questions.dose_response(grid, reference).monotonicity(steps)

    @documented
    def confounding(self, grid: Any = None, *, population: Any = None) -> Curve:
        """Ordinary regression's curve less ours: how much the proxies changed."""
        return self.fitted.ask(Question.of(locals()), observed=True).confounding(grid)

    @documented
    def shape_test(
        self,
        *,
        estimator: str = "pkdr",
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        population: Any = None,
        literal: bool = False,
    ) -> SensitivityResult:
        """A p-value for each shape of the curve. That of "flat" tests for any effect at all."""
        return judge_shapes(self.fitted.ask(Question.of(locals())))

    @documented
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

        Args:
            covariate: One of the covariates or fixed effects.
            grid: Its values. By default, up to 100 over the central 95%, or every level.
        """
        questions = self.fitted.ask(Question.of(locals()), observed=True)
        return contrast_by(questions, covariate, dose, reference, grid)

    def diagnose(self) -> Checks:
        """The six checks of whether to believe the band."""
        return self.fitted.checks

    @documented
    def report(
        self,
        path: str | os.PathLike[str] = "report.html",
        *,
        title: str | None = None,
        population: Any = None,
        sensitivity: SensitivityResult | list[SensitivityResult] | None = None,
        question: Any = None,
        effect_by: str | Iterable[str] | None = None,
    ) -> Path:
        """Write one HTML page that needs no network, with any sensitivity studies given.

        Args:
            question: A `Question`, or a curve or contrast whose question the page should answer.
        """
        from bayes_pcl.report.page import write_report

        studies = list(sensitivity) if isinstance(sensitivity, list | tuple) else [sensitivity]
        return write_report(
            self.fitted,
            path,
            title,
            question_from(question, population=population),
            [each for each in studies if each is not None],
            OPTIONS["effect_by"].checked(effect_by),
        )

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file. It holds the fitted rows, so guard it as you do the data."""
        return saving.write_fit(self.fitted, path)

    def __str__(self) -> str:
        return summary_text(self.fitted, Question())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return words.as_html(str(self), self.fitted.checks.table())

    def __getstate__(self) -> dict[str, Any]:
        # PyMC's models do not pickle. They and `idata` are made again on demand.
        return {"fitted": self.fitted, "_edited": {}}


def fit_prepared(
    prepared: Prepared,
    settings: Settings,
    own: OwnDensity | None = None,
    progressbar: bool = False,
    models: "dict[str, pm.Model] | None" = None,
) -> ProximalFit:
    with Progress(progressbar) as progress:
        posterior = draw_posterior(prepared, settings, own, models or {}, progress)
        return ProximalFit(Fitted.of(prepared, posterior, settings, dict(_versions())), models)


@cache
def _versions() -> dict[str, str]:
    packages = ("bayes-pcl", "pymc", "nutpie", "arviz", "numpy", "scipy", "pandas")
    versions = {"python": platform.python_version()}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def load(path: str | os.PathLike[str]) -> ProximalFit:
    """Open a saved fit. It answers every question as it did before, without sampling."""
    return ProximalFit(saving.read_fit(path))
