"""A fit as the package itself reads it. Users hold a `ProximalFit`, which wraps one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pcl.base.arguments import require_choice
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.base.threads import own_threads
from bayes_pcl.effects.choose import is_table, subgroup
from bayes_pcl.effects.estimator import ESTIMATORS, Estimator
from bayes_pcl.effects.functions import Functions
from bayes_pcl.effects.new_rows import new_population
from bayes_pcl.effects.population import Population
from bayes_pcl.effects.questions import Questions
from bayes_pcl.effects.support import Support, measure_support
from bayes_pcl.errors import InputError, warn
from bayes_pcl.inference.idata import build_idata
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.settings import Settings
from bayes_pcl.kinds.window import default_bandwidth
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.results.checks import Checks


@dataclass(frozen=True, eq=False)
class Fitted:
    """What the checks, the report, the sensitivity studies, the commands and the store read.

    Attributes:
        default: PKDR on everyone, with the usual window.
        doses: The default grid, standardised.
        curves, support: Each estimator's standardised draws at those doses, and their support.
        checks: Empty until `checks.checked` has run them.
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
    def cautions(self) -> tuple[str, ...]:
        """What every result of this fit must repeat."""
        return (*self.prepared.outcome.cautions, *self.posterior.cautions, *self.checks.cautions)

    @property
    def functions(self) -> Functions:
        return Functions(self.prepared, self.posterior, self.settings)

    def headline(self) -> tuple[Any, Any]:
        """The dose and reference of the contrast to lead with."""
        return self.prepared.treatment.headline(self.prepared.doses, self.support.supported)

    def idata(self) -> xr.DataTree:
        prepared, own_prior = self.prepared, "outcome_bridge" not in self.settings.edited
        curve = prepared.outcome.restore(self.curves["pkdr"])
        doses = pd.Series(prepared.treatment.numbers(prepared.doses), prepared.positions)
        return build_idata(self.posterior, prepared.grid(), curve, doses, own_prior)

    def ask(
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
        rows = self.posterior.rows
        if estimator == "pkipw" and rows.link.bends and rows.fixed_effects:
            raise InputError("PKIPW cannot be combined with a link and fixed effects. Use PKDR.")
        windowed = bandwidth is not None or kernel != "epanechnikov"
        if estimator == "por" or is_table(population):
            if windowed or literal:
                warn("POR averages h alone, so bandwidth, kernel and literal change nothing.")
        elif windowed and not self.prepared.treatment.joined:
            warn("A treatment with levels has no window, so bandwidth and kernel change nothing.")
        if bandwidth is None:
            bandwidth = default_bandwidth(estimator, literal)
        window = self.posterior.rows.window(bandwidth, kernel)
        chosen = Estimator(estimator, self.default.population, window, literal=literal)
        cautions = self.cautions
        if is_table(population):
            if observed or estimator == "pkipw":
                raise InputError(
                    "This needs each row's own dose and outcome, which new rows do not have. "
                    "Give population as a subgroup of the fitted rows."
                )
            new = new_population(self.prepared, self.posterior, population)
            chosen = replace(chosen, name="por", population=new)
        elif population is not None:
            with own_threads():
                some, own = subgroup(self.prepared, self.posterior, population)
            chosen = replace(chosen, population=some)
            if some.comparison is not None:
                # The whole table's overlap is not that of these rows, whose support is their own.
                cautions = tuple(c for c in cautions if not c.startswith("FAILED CHECK overlap"))
            cautions = (*own, *cautions)
        chosen = chosen.smoothed() if smooth else chosen
        usual = population is None and not literal and chosen.window == self.default.window

        def standard(doses: FloatArray) -> FloatArray:
            if usual and np.array_equal(doses, self.doses):
                return self.curves[estimator]
            with own_threads():
                return chosen.draws(doses)

        return Questions(self.prepared, chosen, cautions, standard)
