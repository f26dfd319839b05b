"""The fit: posterior draws, and the questions that they answer without sampling again."""

import os
import platform
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_pcl import store
from bayes_pcl.base.arguments import require_choice
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.threads import own_threads
from bayes_pcl.checks import run_checks
from bayes_pcl.checks.result import Checks, Evidence
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.effects.estimator import ESTIMATORS, Estimator
from bayes_pcl.effects.functionals import Population
from bayes_pcl.effects.population import is_table, new_population, subgroup_index
from bayes_pcl.effects.questions import Questions
from bayes_pcl.effects.window import Window, default_bandwidth
from bayes_pcl.errors import InputError
from bayes_pcl.inference.idata import build_idata
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.run import Settings, draw_posterior
from bayes_pcl.inference.setup import build_setup
from bayes_pcl.policy.choices import OwnDensity
from bayes_pcl.report.summary import checks_sentence, headline_doses, rows_sentence
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.effect import Effect, Trend

if TYPE_CHECKING:
    import pymc as pm

    from bayes_pcl.results.study import SensitivityResult


class ProximalFit:
    """What `ProximalModel.fit` and `load` return.

    Attributes:
        settings: The method, seed, sizes, priors and policy.
        versions: The versions of Python and of the packages that made the fit.
    """

    def __init__(
        self,
        prepared: Prepared,
        posterior: Posterior,
        settings: Settings,
        versions: dict[str, str],
        curves: dict[str, FloatArray] | None = None,
    ) -> None:
        self._prepared, self._posterior = prepared, posterior
        self.settings, self.versions = settings, versions
        self._everyone = Population.fitted(posterior)
        self._default = Estimator("pkdr", self._everyone, Window.of(posterior.rows))
        doses = prepared.treatment(prepared.grid())
        with own_threads():
            curves = curves or self._default.every(doses)
        self._evidence = Evidence(prepared, posterior, doses, curves)

    @property
    def n_rows(self) -> int:
        """How many rows were fitted."""
        return len(self._prepared.frame)

    @property
    def n_dropped(self) -> int:
        """How many rows were dropped for a missing value."""
        return self._prepared.given_rows - self.n_rows

    @property
    def missing_counts(self) -> dict[str, int]:
        """For each column with gaps, how many rows lacked it."""
        return dict(self._prepared.missing)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws, as ArviZ expects them."""
        return self._build_idata()

    @cached_property
    def pymc_models(self) -> "dict[str, pm.Model]":
        """The "outcome_bridge", "treatment_bridge" and "policy" models."""
        from bayes_pcl.inference.pymc_models import readable_models

        rng = np.random.default_rng(self.settings.random_seed)
        with own_threads():
            setup = build_setup(self._posterior.rows, self.settings.priors, None, rng)
        models = readable_models(replace(setup, treatment=self._posterior.treatment.problem))
        if self.settings.policy != "mixture":
            del models["policy"]
        return models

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
    ) -> Curve:
        """The mean outcome if everyone had each dose.

        Args:
            grid: Doses or levels. By default, 100 doses over the central 95%, or every level.
            estimator: "pkdr", "por" or "pkipw".
            bandwidth: The constant c in the window's width, c sd(A) n^(-1/5). By default 3,
                or 1 for PKIPW, or the paper's 1.5 for its own form.
            kernel: "epanechnikov" or "gaussian".
            population: Conditions on covariates such as {"age": {"min": 65}}, a mask of rows,
                or a table of new rows that holds the outcome proxies and covariates.
            reference: Give the curve relative to this dose, as a "difference" or "ratio" (`scale`).
            literal: Use the paper's own form: both bridges at the dose, and no normalising.
        """
        questions = self._ask(estimator, population, bandwidth, kernel, literal)
        return questions.dose_response(grid, reference, scale)

    def contrast(
        self, dose: Any, reference: Any, *, scale: str = "difference", **options: Any
    ) -> Effect:
        """E[Y(dose)] - E[Y(reference)], or their "ratio". Options are those of `dose_response`."""
        return self._ask(**options).contrast(dose, reference, scale)

    def slope(self, grid: Any = None, **options: Any) -> Curve:
        """The curve of d E[Y(a)] / da."""
        return self._ask(**options, smooth=True).slope(grid)

    def average_slope(self, **options: Any) -> Effect:
        """The curve's slope, averaged over the observed doses."""
        return self._ask(**options, smooth=True, observed=True).average_slope()

    def shift(
        self, amount: float | None = None, *, factor: float | None = None, population: Any = None
    ) -> Effect:
        """The change in the mean outcome if everyone's own dose moved by an amount or a factor."""
        return self._ask("por", population, observed=True).shift(amount, factor)

    def best_dose(self, grid: Any = None, *, minimise: bool = False, **options: Any) -> Effect:
        """The dose with the highest mean outcome, or the lowest."""
        return self.dose_response(grid, **options).best_dose(minimise=minimise)

    def threshold_dose(self, threshold: float, grid: Any = None, **options: Any) -> Effect:
        """The lowest dose at which the curve crosses `threshold`."""
        return self.dose_response(grid, **options).threshold_dose(threshold)

    def monotonicity(self, grid: Any = None, *, steps: int = 8, **options: Any) -> Trend:
        """The probability that the curve rises, or falls, over each of `steps` equal stretches."""
        return self.dose_response(grid, **options).monotonicity(steps)

    def diagnose(self) -> Checks:
        """The six checks of whether to believe the band."""
        return self._checks

    def report(
        self,
        path: str | os.PathLike[str] = "report.html",
        *,
        title: str | None = None,
        sensitivity: "SensitivityResult | list[SensitivityResult] | None" = None,
    ) -> Path:
        """Write one HTML page that needs no network, with any sensitivity studies given."""
        from bayes_pcl.report.page import write_report

        studies = list(sensitivity) if isinstance(sensitivity, list | tuple) else [sensitivity]
        return write_report(self, path, title, [study for study in studies if study is not None])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file. It holds the fitted rows, so guard it as you do the data."""
        state = {
            "prepared": self._prepared,
            "posterior": self._posterior,
            "settings": self.settings,
            "versions": self.versions,
            "curves": self._evidence.curves,
        }
        return store.write_state(path, self._build_idata(), state)

    def __str__(self) -> str:
        effect, curve = self._headline(), self.dose_response()
        own = [caution for caution in effect.cautions if caution not in curve.cautions]
        lines = [" ".join([effect.sentence, *own]), str(curve), rows_sentence(self._prepared)]
        return "\n".join([*lines, checks_sentence(self._checks)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return words.as_html(str(self), self._checks.table())

    @cached_property
    def _checks(self) -> Checks:
        with own_threads():
            return run_checks(self._evidence)

    def _headline(self) -> Effect:
        return self.contrast(*headline_doses(self._prepared, self._evidence.support.supported))

    def _build_idata(self) -> xr.DataTree:
        outcome = self._prepared.outcome
        curve = outcome.centre + outcome.spread * self._evidence.curves["pkdr"]
        return build_idata(self._posterior, self._prepared.grid(), curve)

    def _ask(
        self,
        estimator: str = "pkdr",
        population: Any = None,
        bandwidth: float | None = None,
        kernel: str = "epanechnikov",
        literal: bool = False,
        *,
        smooth: bool = False,
        observed: bool = False,
    ) -> Questions:
        require_choice("estimator", estimator, ESTIMATORS)
        if bandwidth is None:
            bandwidth = default_bandwidth(estimator, literal)
        window = Window.of(self._posterior.rows, bandwidth, kernel)
        chosen = Estimator(estimator, self._everyone, window, literal=literal)
        if is_table(population):
            if observed or estimator == "pkipw":
                raise InputError(
                    "This needs each row's own dose and outcome, which new rows do not have. "
                    "Give population as a subgroup of the fitted rows."
                )
            rows = new_population(self._prepared, self._posterior, population)
            chosen = replace(chosen, name="por", population=rows)
        elif population is not None:
            index = subgroup_index(self._prepared, population)
            chosen = replace(
                chosen, population=Population.fitted(self._posterior, index), index=index
            )
        chosen = chosen.smoothed() if smooth else chosen
        usual = population is None and not literal and chosen.window == self._default.window

        def standard(doses: FloatArray) -> FloatArray:
            if usual and np.array_equal(doses, self._evidence.doses):
                return self._evidence.curves[estimator]
            with own_threads():
                return chosen.draws(doses)

        return Questions(self._prepared, chosen, self._checks.cautions, standard)


def fit_prepared(
    prepared: Prepared, settings: Settings, own: OwnDensity | None = None, progressbar: bool = False
) -> ProximalFit:
    with Progress(progressbar) as progress:
        posterior = draw_posterior(prepared, settings, own, progress)
        return ProximalFit(prepared, posterior, settings, dict(_versions()))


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
    return ProximalFit(**store.read_state(path))
