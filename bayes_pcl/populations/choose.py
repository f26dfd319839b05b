"""From a user's `population=` to the rows that a curve averages over."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import BoolArray, FloatArray, principal_axes, standardise, sum_by
from bayes_pcl.base.kept import Kept
from bayes_pcl.base.limits import LEAST_ROWS_PER_LEVEL
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features
from bayes_pcl.errors import InputError
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.notes import Kind, Notes, caution
from bayes_pcl.populations.masks import align_mask
from bayes_pcl.populations.new_rows import new_population
from bayes_pcl.populations.population import Population
from bayes_pcl.populations.treated import treated_population
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.select import read_conditions
from bayes_pcl.reading.names import matches
from bayes_pcl.results.whom import Picked, Whom

LEAST_SUBGROUP = LEAST_ROWS_PER_LEVEL
# A mask is a set of doses if, in order of dose, it switches no more often than this, and not for
# just a few rows.
MOST_SWITCHES = 10
# Otherwise it follows a column if, given the covariates, they are this surely and this closely
# correlated. Lower would caution against some masks that only the covariates made.
FOLLOWING_SCORE, FOLLOWING_CORRELATION = 4.0, 0.1


def is_table(population: Any) -> bool:
    return hasattr(population, "columns")


@dataclass(frozen=True)
class Subgroup:
    """The fitted rows that have one of the chosen doses, and those that the covariates pick."""

    dosed: BoolArray
    among: BoolArray
    whom: Whom


def choose_population(
    prepared: Prepared, posterior: Posterior, given: Any, kept: Kept
) -> tuple[Population, Whom, Notes]:
    """The rows that conditions, a mask or a table stand for, and any cautions."""
    if is_table(given):
        return *new_population(prepared, posterior, given), ()
    chosen = subgroup(prepared, given)
    treated = not chosen.dosed[chosen.among].all()

    def make() -> Population:
        if treated:
            return treated_population(posterior, chosen.dosed, chosen.among)
        return Population.fitted(posterior, np.flatnonzero(chosen.among))

    population = kept.get(np.packbits([chosen.dosed, chosen.among]).tobytes(), make)
    doubtful = isinstance(chosen.whom, Picked) and not treated
    return population, chosen.whom, _mask_cautions(posterior, chosen.among) if doubtful else ()


def subgroup(prepared: Prepared, given: Any) -> Subgroup:
    """From conditions or a mask."""
    chosen = _meeting(prepared, given) if isinstance(given, Mapping) else _picked(prepared, given)
    _require_enough(chosen.dosed & chosen.among)
    return chosen


def _definers(prepared: Prepared) -> list[str]:
    roles = prepared.roles
    return list(dict.fromkeys([roles.treatment, *roles.covariates, *roles.fixed_effects]))


def _meeting(prepared: Prepared, given: Mapping[str, Any]) -> Subgroup:
    allowed, both = _definers(prepared), np.ones((2, len(prepared.frame)), bool)
    if wrong := [name for name in given if not matches(allowed, name)]:
        raise InputError(
            f'A subgroup must be defined by covariates or the treatment, but "{wrong[0]}" is '
            f"neither. The choices are {quoted(allowed)}."
        )
    conditions = read_conditions(prepared.frame, given, "population", prepared.wordings)
    for name, condition in zip(given, conditions, strict=True):
        both[int(matches(allowed, name)[0] > 0)] &= condition.met
    words = f"those whose {' and '.join(each.words for each in conditions)}"
    whom = Whom(words, frozenset(each.key for each in conditions)) if conditions else Whom()
    return Subgroup(both[0], both[1], whom)


def _picked(prepared: Prepared, given: Any) -> Subgroup:
    mask = align_mask(given, prepared.keys, prepared.positions, prepared.given_rows)
    whole, marks = np.zeros(prepared.given_rows, bool), np.zeros(prepared.given_rows, np.uint16)
    hashes = pd.util.hash_pandas_object(prepared.frame[_definers(prepared)], index=False)
    whole[prepared.positions], marks[prepared.positions] = mask, hashes.to_numpy().astype(np.uint16)
    whom = Picked(f"the {mask.sum():,} rows that a mask picks", mask=whole, marks=marks)
    both = mask, np.ones(len(mask), bool)
    dosed, among = both if _is_doses(mask, prepared.rows.a) else both[::-1]
    return Subgroup(dosed, among, Whom() if mask.all() else whom)


def _require_enough(mask: BoolArray) -> None:
    if (count := mask.sum()) < LEAST_SUBGROUP:
        raise InputError(
            f"A subgroup needs at least {LEAST_SUBGROUP} fitted rows, but population picks {count}."
        )


def _is_doses(mask: BoolArray, a: FloatArray) -> bool:
    order = np.argsort(a, kind="stable")
    switches = np.diff(mask[order])
    runs = np.diff(np.flatnonzero(switches), prepend=-1, append=len(a) - 1)
    ties = (switches & (np.diff(a[order]) == 0)).any()
    return (
        len(runs) <= MOST_SWITCHES + 1
        and runs[1:-1].min(initial=len(a)) >= LEAST_SUBGROUP
        and not ties
    )


def _mask_cautions(posterior: Posterior, mask: BoolArray) -> Notes:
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
                caution(
                    Kind.METHOD,
                    f"the population mask follows {name}, beyond what the covariates explain, so "
                    "this answer may be biased. Define a subgroup by conditions on the covariates "
                    'and the treatment, such as {"sex": "F", "treated": 1}.',
                ),
            )
    return ()
