"""The model: a table, and the part that each column plays."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_pcl.base.extras import require_sampler
from bayes_pcl.describing.roles import proxy_roles
from bayes_pcl.describing.table_one import describe
from bayes_pcl.errors import InputError, warn
from bayes_pcl.fit import ProximalFit, fit_prepared
from bayes_pcl.indices.learning import with_indices
from bayes_pcl.inference.run import set_up
from bayes_pcl.inference.settings import Settings, as_seed
from bayes_pcl.options import OPTIONS, checked, documented
from bayes_pcl.policy.choices import OwnDensity, check_policy
from bayes_pcl.preparing.prepare import prepare
from bayes_pcl.preparing.response import OutcomeOptions
from bayes_pcl.preparing.roles import Roles
from bayes_pcl.priors import Priors
from bayes_pcl.questions.prior import prior_curve
from bayes_pcl.report.summary import roles_table
from bayes_pcl.results import words
from bayes_pcl.results.curve import Curve
from bayes_pcl.results.description import Description
from bayes_pcl.results.proxy_roles import ProxyRoles
from bayes_pcl.sorting.pool import with_roles

if TYPE_CHECKING:
    import pymc as pm


@documented
class ProximalModel:
    """A dose-response study with two kinds of proxy for an unmeasured confounder.

    Making one checks the input. It samples nothing, and never changes `data`.

    Args:
        priors: The bridges' prior scales.

    Examples:
        >>> table = pcl.simulate("linear", 300).data
        >>> model = pcl.ProximalModel(table, "dose", "response", "z1", "w1", covariates="x1")
    """

    def __init__(
        self,
        data: Any,
        treatment: str,
        outcome: str,
        treatment_proxies: str | Iterable[str] | None = None,
        outcome_proxies: str | Iterable[str] | None = None,
        covariates: str | Iterable[str] | None = None,
        cluster: str | Iterable[str] | None = None,
        time: str | None = None,
        *,
        proxies: str | Iterable[str] | None = None,
        fixed_effects: str | Iterable[str] | None = None,
        weights: str | None = None,
        counts: str | None = None,
        link: str = "auto",
        exposure: str | None = None,
        event: str | None = None,
        horizon: Any = None,
        event_value: Any = None,
        competing: Any = None,
        measure: str = "risk",
        prevalence: float | str | None = None,
        categorical: str | Iterable[str] | None = None,
        missing: str = "drop",
        treatment_type: str = "auto",
        policy: str | OwnDensity = "mixture",
        priors: Priors | None = None,
    ) -> None:
        given = checked(locals(), "roles", "model")
        if not isinstance(priors, Priors | None):
            raise InputError(f"priors must be made with Priors(...), not {priors!r}.")
        Roles.of(**given).require_both_proxies()
        self.options, self.prepared = OutcomeOptions.of(given), with_roles(prepare(data, given))
        check_policy(policy, self.prepared)
        self.policy, self.priors = policy, priors or Priors()
        self.prepared.tell()

    def fit(
        self,
        method: str = "nuts",
        random_seed: int | np.random.Generator | None = 0,
        progressbar: bool = True,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        pymc_models: "Mapping[str, pm.Model] | None" = None,
        nuts_sampler: str | None = None,
    ) -> ProximalFit:
        """Sample the posterior. Poor convergence warns, and so does any failed check.

        Args:
            pymc_models: Any of those from `pymc_models()`, as edited. `pm.sample` samples them.

        Examples:
            >>> fit = model.fit("laplace", random_seed=1, progressbar=False)
        """
        settings, own = self.settings(method, random_seed, draws, tune, chains)
        if method != "nuts" and (pymc_models is not None or nuts_sampler is not None):
            raise InputError(f'pymc_models and nuts_sampler need method="nuts", not "{method}".')
        nuts_sampler = OPTIONS["nuts_sampler"].checked(nuts_sampler)
        require_sampler(nuts_sampler)
        settings, models = replace(settings, nuts_sampler=nuts_sampler), {}
        if pymc_models is not None:
            from bayes_pcl.inference.edited import given_models, seed_of

            models = given_models(pymc_models, settings.policy != "mixture")
            seed = seed_of(models)
            seed = None if seed == settings.random_seed else seed
            settings = replace(settings, edited=tuple(models), models_seed=seed)
        fit = fit_prepared(self.prepared, settings, own, progressbar, models)
        checks = fit.diagnose()
        for caution in (*fit.fitted.posterior.cautions, *checks.cautions):
            warn(caution)
        if checks["sampler"].status == "warn":
            warn(checks["sampler"].message)
        return fit

    def describe(self) -> Description:
        """A paper's Table 1, with the rows that were left out and how each column was read.

        Examples:
            >>> text = model.describe().to_markdown()
        """
        return describe(self.prepared)

    def proxy_roles(self) -> ProxyRoles:
        """The role that each of `proxies` was given, with the evidence and the reason.

        Examples:
            >>> model.proxy_roles().roles["outcome_proxies"]
            ['w1']
        """
        return proxy_roles(self.prepared)

    def prior_dose_response(
        self, grid: Any = None, *, random_seed: int | np.random.Generator | None = 0
    ) -> Curve:
        """The curves that the priors expect, about the outcome's mean. Nothing is fitted.

        Examples:
            >>> ax = model.prior_dose_response().plot()
        """
        return prior_curve(with_indices(self.prepared), self.priors, grid, as_seed(random_seed))

    def settings(
        self, method: str, random_seed: int | np.random.Generator | None, *sizes: int | None
    ) -> tuple[Settings, OwnDensity | None]:
        """For the package's own use: how to fit, and any density of the user's."""
        name, own = ("own", self.policy) if callable(self.policy) else (self.policy, None)
        return Settings.of(method, random_seed, self.priors, name, *sizes), own

    def pymc_models(self, random_seed: int = 0) -> "dict[str, pm.Model]":
        """The "outcome_bridge", "treatment_bridge" and "policy" models, to read or to edit.

        Args:
            random_seed: That of the fit which will sample them.

        Examples:
            >>> blocks = model.pymc_models()["outcome_bridge"].coords["block"]
        """
        from bayes_pcl.inference.pymc_models import setup_models

        settings, own = self.settings("nuts", random_seed)
        return setup_models(
            set_up(with_indices(self.prepared), settings, own)[0], settings.random_seed
        )

    def __repr__(self) -> str:
        roles = roles_table(self.prepared)["columns"]
        lines = [f"  {role}: {names}" for role, names in roles.items()]
        return "\n".join([f"ProximalModel. {self.prepared.describe()}", *lines])

    def _repr_html_(self) -> str:
        text = "\n".join([f"ProximalModel. {self.prepared.describe()}", *self.prepared.notes])
        return words.as_html(text, roles_table(self.prepared))
