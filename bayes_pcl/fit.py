"""The fit: its posterior draws and fitted functions, its report and its file."""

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
from bayes_pcl.asking import Askable
from bayes_pcl.base.progress import Progress
from bayes_pcl.checks import checked
from bayes_pcl.describing.balance import balance
from bayes_pcl.describing.roles import proxy_roles
from bayes_pcl.describing.table_one import describe
from bayes_pcl.describing.weights import proxy_weights
from bayes_pcl.errors import warn
from bayes_pcl.indices.learning import with_indices
from bayes_pcl.inference.run import draw_posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.options import OPTIONS, documented
from bayes_pcl.policy.choices import OwnDensity
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.report.summary import summary_text
from bayes_pcl.results import words
from bayes_pcl.results.checks import Checks
from bayes_pcl.results.description import Balance, Description
from bayes_pcl.results.proxy_roles import ProxyRoles
from bayes_pcl.results.proxy_weights import ProxyWeights
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult

if TYPE_CHECKING:
    import pymc as pm


@documented
class ProximalFit(Askable):
    """What `ProximalModel.fit` and `load` return. None of its questions samples again.

    Attributes:
        fitted: For the package's own use.

    Examples:
        >>> fit.n_rows
        300
    """

    def __init__(self, fitted: Fitted, edited: "dict[str, pm.Model] | None" = None) -> None:
        self.fitted, self._edited = checked(fitted), edited or {}

    @property
    def settings(self) -> Settings:
        """The method, seed, sizes, priors and policy.

        Examples:
            >>> fit.settings.method
            'laplace'
        """
        return self.fitted.settings

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the packages that made the fit.

        Examples:
            >>> "numpy" in fit.versions
            True
        """
        return self.fitted.versions

    @property
    def n_rows(self) -> int:
        """How many rows were fitted. With `counts`, how many people.

        Examples:
            >>> fit.n_rows
            300
        """
        return len(self.fitted.prepared.frame)

    @property
    def n_dropped(self) -> int:
        """How many rows were dropped for a missing value.

        Examples:
            >>> fit.n_dropped
            0
        """
        return sum(self.fitted.prepared.dropped.values())

    @property
    def missing_counts(self) -> dict[str, int]:
        """For each column with gaps, how many rows lacked it.

        Examples:
            >>> fit.missing_counts
            {}
        """
        return dict(self.fitted.prepared.missing)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws, as ArviZ expects them.

        Examples:
            >>> "dose_response" in fit.idata["posterior"]
            True
        """
        return self.fitted.idata()

    @cached_property
    def pymc_models(self) -> "dict[str, pm.Model]":
        """The "outcome_bridge", "treatment_bridge" and "policy" models.

        Examples:
            >>> sorted(fit.pymc_models)
            ['outcome_bridge', 'policy', 'treatment_bridge']
        """
        from bayes_pcl.inference.pymc_models import posterior_models

        if self.settings.edited and not self._edited:
            warn("Edited models are not saved with a fit, so these are the standard ones.")
        return posterior_models(self.fitted.posterior, self.settings.setup_seed, self._edited)

    def outcome_bridge(self, rows: Any = None) -> xr.DataArray:
        """Draws (chain, draw, row) of h(a, w, x), in the outcome's units.

        Args:
            rows: A table with the treatment, the outcome proxies and the covariates. By default,
                the fitted rows.

        Examples:
            >>> fit.outcome_bridge(sim.data.assign(dose=1)).sizes["row"]
            300
        """
        return self.fitted.functions.outcome_bridge(rows)

    def treatment_bridge(self, rows: Any = None) -> xr.DataArray:
        """Draws of the stabilised q(a, z, x), whose mean is near 1.

        Args:
            rows: A table with the treatment, the treatment proxies and the covariates. By default,
                the fitted rows.

        Examples:
            >>> weights = fit.treatment_bridge().mean(("chain", "draw"))
        """
        return self.fitted.functions.treatment_bridge(rows)

    def policy_density(self, rows: Any = None) -> xr.DataArray:
        """Draws of p(a | w, x) for one unit of the dose. At a level or a spike, its probability.

        Args:
            rows: As for `outcome_bridge`.

        Examples:
            >>> density = fit.policy_density(sim.data.head())
        """
        return self.fitted.functions.policy_density(rows)

    def diagnose(self) -> Checks:
        """The checks of whether to believe the band.

        Examples:
            >>> fit.diagnose()["proxy_strength"].status
            'pass'
        """
        return self.fitted.checks

    def describe(self) -> Description:
        """A paper's Table 1, with the rows that were left out and how each column was read.

        Examples:
            >>> int(fit.describe().rows["used"]) == fit.n_rows
            True
        """
        return describe(self.fitted.prepared)

    def balance(self) -> Balance:
        """How the outcome proxies and covariates go with the dose, before and after q's weights.

        Examples:
            >>> ax = fit.balance().plot()
        """
        return balance(self.fitted)

    def proxy_roles(self) -> ProxyRoles:
        """The role that each of `proxies` was given, with the evidence and the reason.

        Examples:
            >>> fit.proxy_roles().roles["outcome_proxies"]
            ['w1']
        """
        return proxy_roles(self.fitted.prepared, self.fitted.cautions)

    def proxy_weights(self) -> ProxyWeights:
        """What each proxy contributes to the indices that stand for its kind.

        Examples:
            >>> ax = fit.proxy_weights().plot()
        """
        return proxy_weights(self.fitted)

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
            title: The heading.
            sensitivity: The results of any sensitivity studies.

        Examples:
            >>> fit.report("report.html", title="Dose and response").name
            'report.html'
        """
        from bayes_pcl.report.page import write_report

        studies = list(sensitivity) if isinstance(sensitivity, list | tuple) else [sensitivity]
        return write_report(
            self.fitted,
            path,
            title,
            self.fitted.understood(question, population=population),
            [each for each in studies if each is not None],
            OPTIONS["effect_by"].checked(effect_by),
        )

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file. It holds the fitted rows, so guard it as you do the data.

        Examples:
            >>> fit.save("fit.nc").name
            'fit.nc'
        """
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
        prepared = with_indices(prepared) if settings.indices else prepared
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


@documented
def load(path: str | os.PathLike[str]) -> ProximalFit:
    """Open a saved fit. It answers every question as it did before, without sampling.

    Examples:
        >>> pcl.load(fit.save("fit.nc")).n_rows
        300
    """
    return ProximalFit(saving.read_fit(path))
