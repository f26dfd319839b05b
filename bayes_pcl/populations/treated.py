"""A population that is chosen by its treatment: E[Y(a) | A in S] = E[h(a, W, X) | A in S].

POR needs only those rows. The correction needs the rows near a, whatever their own dose, and a q of
its own that makes them resemble the chosen ones:

    E[ P(A in S | W, X) p(A) / (P(S) p(A | W, X)) - q(A, Z, X) | A, W, X ] = 0

That target is near 0 for most rows, so this q has a log link. Its mode serves every draw.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.linked import settle
from bayes_pcl.inference.earlier import as_refitted
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.setup import TREATMENT_MOMENTS
from bayes_pcl.kinds.fixed_effects import FixedEffects
from bayes_pcl.kinds.links import LINKS
from bayes_pcl.populations.population import Comparison, Population
from bayes_pcl.preparing.rows import Rows

# The target's noise is measured in this many stretches of the doses, and taken to be at least this.
PARTS, LEAST_VARIANCE = 8, 0.1


def treated_population(posterior: Posterior, dosed: BoolArray, among: BoolArray) -> Population:
    """The fitted rows that have one of some doses, `among` those that covariates pick."""
    working, priors = posterior.policy.working, posterior.outcome.problem.model.priors
    rows = as_refitted(posterior.rows.take(working).without_groups(), posterior.edition)
    chance = posterior.policy_model.chance_of(dosed[working].astype(float), rows.weight)
    target = chance * posterior.policy.ratio / np.average(chance, weights=rows.weight)
    # A few rows may rightly carry most of the weight, so the cap is no percentile (Ionides, 2008).
    target = np.minimum(target, ceiling := np.sqrt(len(rows)))
    precision = rows.weight * _steadiness(rows, target)
    rows = replace(rows, y=target, link=LINKS["log"], fixed_effects=FixedEffects.of([], precision))
    phi = Features(posterior.treatment.dictionary, rows, rows.z)
    psi = Features(posterior.outcome.dictionary, rows, rows.w)
    weights = settle(phi, psi, priors, TREATMENT_MOMENTS).weights

    def q(features: FloatArray) -> FloatArray:
        return np.exp(np.minimum(features @ weights, np.log(ceiling)))[:, None]

    others = Population.fitted(posterior, None if among.all() else np.flatnonzero(among))
    chosen = Population.fitted(posterior, np.flatnonzero(dosed & among))
    return replace(chosen, comparison=Comparison(others, q, target))


def _steadiness(rows: Rows, target: FloatArray) -> FloatArray:
    """The target is nearly 1 at the chosen doses and wild at others, so each has its own noise."""
    doses = np.unique(rows.a, return_inverse=True)[1]
    if not rows.treatment.codes:
        doses = np.searchsorted(np.quantile(rows.a, np.arange(1, PARTS) / PARTS), rows.a)
    precision = 1 / (
        pd.Series(target).groupby(doses).transform("var").fillna(1).to_numpy() + LEAST_VARIANCE
    )
    return precision / precision.mean()
