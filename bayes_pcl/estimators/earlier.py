"""How fits that earlier releases saved are evaluated, so that they give the answers that they gave.

No new fit uses these ways. `inference/earlier.py` has the rest of them.
"""

import numpy as np

from bayes_pcl.base.arrays import FloatArray, Stream, normal_draws
from bayes_pcl.estimators.allowances import Rules
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.kinds.window import Window
from bayes_pcl.populations.population import Population


class Format2(Rules):
    """Any misfit that needs Z was the proxies', and the model of censoring had an allowance."""

    sources = ("covariates", "proxies")
    binned = False
    noisiest = np.inf

    def chance(self, replicated: FloatArray) -> float:
        return float(replicated.mean())

    def further(self, population: Population, doses: FloatArray, window: Window) -> FloatArray:
        """The weighted mean, near each dose, of y's shifts under draws of that model."""
        posterior, count = population.posterior, population.posterior.shifts.shape[1]
        if not count:
            return super().further(population, doses, window)
        a, weight = population.working_weights
        kernel = window(doses, a) * weight
        means = kernel @ posterior.shifts / np.maximum(kernel.sum(axis=1, keepdims=True), 1e-300)
        noise = normal_draws(
            count, posterior.draw_count, posterior.bootstrap_seed + Stream.CENSORING
        )
        return (means @ noise).T / np.sqrt(count)


class Format1(Format2):
    """The whole correction was made, and was all added as doubt. Few units got no allowance."""

    leading = (1.0,)
    few_units = staticmethod(lambda posterior, draws, units: draws)
    corrected = staticmethod(lambda posterior, por, correction, units, events: por + correction)
    disagreement = staticmethod(
        lambda posterior, correction: np.outer(posterior.doubts[2], correction.mean(axis=0))
    )


def rules_of(posterior: Posterior) -> Rules:
    return {1: Format1, 2: Format2}.get(posterior.edition, Rules)()
