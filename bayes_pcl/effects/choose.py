"""From a user's `population=` to the rows that a curve averages over."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import BoolArray, FloatArray, principal_axes, standardise, sum_by
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features
from bayes_pcl.effects.population import Population
from bayes_pcl.effects.treated import treated_population
from bayes_pcl.errors import InputError
from bayes_pcl.gathering.masks import align_mask
from bayes_pcl.gathering.select import conditions_met
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.parsing.names import matches
from bayes_pcl.preparing.prepared import Prepared

LEAST_SUBGROUP = 10
# A mask is a set of doses if, in order of dose, it switches no more often than this.
MOST_SWITCHES = 10
# Otherwise it follows a column if, given the covariates, they are this surely and this closely
# correlated. Lower would caution against some masks that only the covariates made.
FOLLOWING_SCORE, FOLLOWING_CORRELATION = 4.0, 0.1


def is_table(population: Any) -> bool:
    return hasattr(population, "columns")


def subgroup(
    prepared: Prepared, posterior: Posterior, population: Any
) -> tuple[Population, tuple[str, ...]]:
    """The fitted rows that meet conditions, or that a mask picks, and any cautions."""
    everyone = np.ones(len(prepared.frame), bool)
    if isinstance(population, Mapping):
        dosed, among = rows_meeting(prepared, population)
    else:
        mask = align_mask(population, prepared.keys, prepared.positions, prepared.given_rows)
        dosed, among = (mask, everyone) if _is_doses(mask, posterior.rows.a) else (everyone, mask)
        _require_enough(mask)
    if not dosed[among].all():
        return treated_population(posterior, dosed, among), ()
    cautions = () if isinstance(population, Mapping) else _mask_cautions(posterior, among)
    return Population.fitted(posterior, np.flatnonzero(among)), cautions


def rows_meeting(prepared: Prepared, conditions: Mapping[str, Any]) -> tuple[BoolArray, BoolArray]:
    """The rows that meet any condition on the treatment, and those that meet the others."""
    roles, both = prepared.roles, np.ones((2, len(prepared.frame)), bool)
    allowed = (roles.treatment, *roles.covariates, *roles.fixed_effects)
    for name, condition in conditions.items():
        if not (found := matches(allowed, name)):
            raise InputError(
                f'A subgroup must be defined by covariates or the treatment, but "{name}" is '
                f"neither. The choices are {quoted(allowed)}."
            )
        met = conditions_met(prepared.frame, {name: condition}, "population", prepared.wordings)
        both[int(found[0] > 0)] &= met[0]
    _require_enough(both.all(axis=0))
    return both[0], both[1]


def _require_enough(mask: BoolArray) -> None:
    if (count := mask.sum()) < LEAST_SUBGROUP:
        raise InputError(
            f"A subgroup needs at least {LEAST_SUBGROUP} fitted rows, but population picks {count}."
        )


def _is_doses(mask: BoolArray, a: FloatArray) -> bool:
    order = np.argsort(a, kind="stable")
    switches = np.diff(mask[order])
    return switches.sum() <= MOST_SWITCHES and not (switches & (np.diff(a[order]) == 0)).any()


def _mask_cautions(posterior: Posterior, mask: BoolArray) -> tuple[str, ...]:
    """A mask is valid if the covariates made it. Then, given them, nothing else predicts it."""
    working, dictionary = posterior.policy.working, posterior.outcome.dictionary
    rows, plain = posterior.rows.take(working), ~(dictionary.has_dose | dictionary.has_proxy)
    sides = {
        "the treatment": rows.treatment.columns(rows.a),
        "the outcome": rows.y[:, None],
        "the proxies": np.hstack([side @ principal_axes(side, 2) for side in (rows.z, rows.w)]),
    }
    design = Features(dictionary, rows, rows.w).within()[:][:, plain[dictionary.block]]

    def left(values: FloatArray) -> FloatArray:
        values = rows.inner(standardise(values))
        block = dictionary.block[plain[dictionary.block]]
        return values - design @ regress(design, values, block).coefficients

    own, units = left(mask[working, None].astype(float)), rows.dependence.bootstrap_units()
    for name, values in sides.items():
        products = own * standardise(left(values))
        sums = sum_by(units, products - products.mean(axis=0), int(units.max()) + 1)
        score = np.abs(products.sum(axis=0)) / np.sqrt((sums**2).sum(axis=0) + 1e-300)
        if (
            (score > FOLLOWING_SCORE) & (np.abs(products.mean(axis=0)) > FOLLOWING_CORRELATION)
        ).any():
            return (
                f"Caution: the population mask follows {name}, beyond what the covariates explain, "
                "so this answer may be biased. Define a subgroup by conditions on the covariates "
                'and the treatment, such as {"sex": "F", "treated": 1}.',
            )
    return ()
