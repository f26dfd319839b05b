"""A contrast along a covariate.

The rows are split by the covariate, and each part is asked as a subgroup. So the other columns move
with it as they do in the table. For a number, the parts' answers are then smoothed.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.base.arrays import FloatArray, IntArray, Stream
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.kinds.treatment import FEW_VALUES
from bayes_pcl.kinds.treatment.continuous import CENTRAL, GRID_DOSES
from bayes_pcl.notes import Note, Notes
from bayes_pcl.populations.choose import LEAST_SUBGROUP
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.rows import ROWS_AN_EVENT
from bayes_pcl.questions.questions import MOST_NOT_POSITIVE, Questions
from bayes_pcl.questions.smoother import smoothed
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.patterns import expanded
from bayes_pcl.reading.sparse import dense
from bayes_pcl.reading.values import as_floats, is_categorical, is_date
from bayes_pcl.results.effect_by import EffectBy

MOST_LEVELS = 60
# The parts are as many as the cube root of the rows, within these limits.
LEAST_PARTS, MOST_PARTS = 4, 16
POINTS = (np.arange(12) + 0.5) / 12
EMPTY = "(empty)"


def covariates_among(prepared: Prepared, names: Iterable[str]) -> list[str]:
    own = expanded(names, [*prepared.roles.covariates, *prepared.roles.fixed_effects], "effect_by")
    return list(dict.fromkeys(covariate_named(prepared, name) for name in own))


def covariate_named(prepared: Prepared, name: str) -> str:
    allowed = list(dict.fromkeys([*prepared.roles.covariates, *prepared.roles.fixed_effects]))
    if not (found := matches(allowed, str(name))):
        hint = suggest(name, allowed) if allowed else "This model has none."
        raise InputError(f'effect_by needs a covariate, but "{name}" is not one. {hint}')
    return allowed[found[0]]


@dataclass(frozen=True)
class _Parts:
    """The contrast in each part that has enough rows, as draws (draws, parts)."""

    codes: IntArray
    values: FloatArray
    supported: np.ndarray
    cautions: Notes


def contrast_by(asked: Questions, name: str, dose: Any, reference: Any, grid: Any) -> EffectBy:
    prepared, posterior = asked.prepared, asked.estimator.posterior
    name, pair = covariate_named(prepared, name), np.append(asked.one(dose), asked.one(reference))
    limits.require_values(posterior.draw_count, np.size(grid))
    column, index = dense(prepared.frame[name]), asked.estimator.population.index
    own = np.arange(len(column)) if index is None else index
    levels = is_categorical(column) or column.iloc[own].nunique() <= FEW_VALUES
    found = (_by_level if levels else _by_number)(asked, column, own, pair, grid)
    parts, shown, values, supported, places = found
    overall = asked.contrast(*pair)
    return EffectBy(
        posterior.by_chain(values),
        shown,
        supported,
        overall.label,
        prepared.wordings[name],
        None if levels else as_floats(column)[own],
        _linear_scale(asked, parts.values),
        places,
        cautions=tuple(dict.fromkeys([*parts.cautions, *asked.cautions])),
        question=replace(overall.question, quantity=f"contrast by {name}"),
    )


Found = tuple[_Parts, np.ndarray, FloatArray, np.ndarray, FloatArray | None]


def _by_level(
    asked: Questions, column: pd.Series, own: IntArray, pair: np.ndarray, grid: Any
) -> Found:
    codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
    wording = asked.prepared.wordings[str(column.name)]
    names = [EMPTY if pd.isna(level) else label_of(level) for level in levels]
    wanted = np.unique(codes[own]).tolist()
    if grid is not None:
        grid = list(_grid(column, grid)) if is_date(column) else grid
        given = [label_of(wording.meant(value)) for value in np.atleast_1d(np.array(grid, object))]
        if absent := [value for value in given if not matches(names, value)]:
            raise InputError(f'"{column.name}" never holds {quoted(absent)}.')
        wanted = list(dict.fromkeys(matches(names, value)[0] for value in given))
    if len(wanted) > MOST_LEVELS:
        raise InputError(
            f'effect_by takes up to {MOST_LEVELS} levels, but "{column.name}" has {len(wanted):,}. '
            "Name some as grid."
        )
    parts = _ask_parts(asked, codes, own, wanted, pair, str(column.name))
    values, supported = np.full((len(parts.values), len(wanted)), np.nan), np.isin(wanted, ())
    answered = np.isin(wanted, parts.codes)
    values[:, answered], supported[answered] = parts.values, parts.supported
    shown = np.array(names, object) if is_categorical(column) else np.asarray(levels)
    return parts, shown[wanted], values, supported, None


def _by_number(
    asked: Questions, column: pd.Series, own: IntArray, pair: np.ndarray, grid: Any
) -> Found:
    rows, numbers = asked.estimator.population.rows, as_floats(column)
    worth = np.min([len(rows) / rows.unevenness, *(ROWS_AN_EVENT * rows.events.sum(axis=0))])
    count = int(np.clip(round(np.cbrt(worth)), LEAST_PARTS, MOST_PARTS))
    edges = np.unique(np.quantile(numbers[own], np.arange(1, count) / count, method="lower"))
    edges = edges[edges < numbers[own].max()]
    codes = np.searchsorted(edges, numbers)
    parts = _ask_parts(asked, codes, own, range(len(edges) + 1), pair, str(column.name))
    scale, shown = Scale.fenced(numbers[own]), _grid(column.iloc[own], grid)
    stretches = np.array(
        [
            np.quantile(numbers[own][on], POINTS, weights=rows.weight[on], method="inverted_cdf")
            for on in (codes[own] == code for code in parts.codes)
        ]
    )
    at, seed = as_floats(shown), asked.estimator.posterior.bootstrap_seed + Stream.SMOOTHER
    values = smoothed(_linear_scale(asked, parts.values), scale(stretches), scale(at), seed)
    supported = np.isin(np.searchsorted(edges, at), parts.codes[parts.supported])
    supported &= (at >= numbers[own].min()) & (at <= numbers[own].max())
    values = np.exp(values) if asked.question.is_ratio else values
    return parts, shown.to_numpy(), values, supported, scale(stretches).mean(axis=1)


def _grid(column: pd.Series, given: Any) -> pd.Series:
    if given is None:
        low, high = column.quantile(list(CENTRAL), interpolation="nearest")
        low, high = (low, high) if low < high else (column.min(), column.max())
        grid = pd.Series(low + (high - low) * np.linspace(0, 1, GRID_DOSES))
        whole = not is_date(column) and (column % 1 == 0).all()
        return grid.round().drop_duplicates() if whole else grid
    name = str(column.name)
    grid = pd.Series(np.atleast_1d(given).ravel())
    grid = settle_series(grid, "condition", name, subject=f'The grid of "{name}"').values
    if grid.empty or grid.isna().any() or is_categorical(grid) or is_date(grid) != is_date(column):
        kind = "dates" if is_date(column) else "numbers"
        raise InputError(f'The grid of "{name}" must hold {kind}, not {given!r}.')
    return grid


def _ask_parts(
    asked: Questions, codes: IntArray, own: IntArray, wanted: Any, pair: np.ndarray, name: str
) -> _Parts:
    sizes, cautions = np.bincount(codes[own]), list[Note]()
    kept, values, supported = [], [], []
    for code in wanted:
        if code >= len(sizes) or sizes[code] < LEAST_SUBGROUP:
            continue
        part = asked.within(codes == code)
        means = part.means(pair)
        if np.isfinite(means).all():
            compared, said = part.compare(means)
            kept.append(code)
            values.append(compared[:, 0])
            supported.append(part.supported(pair).all())
            cautions += said
    if len(kept) < 2:
        raise InputError(
            f'effect_by needs at least two values of "{name}" with {LEAST_SUBGROUP} rows each in '
            "the population."
        )
    return _Parts(np.array(kept), np.transpose(values), np.array(supported), tuple(cautions[:1]))


def _linear_scale(asked: Questions, values: FloatArray) -> FloatArray:
    """Ratios are smoothed and tested as logarithms."""
    if not asked.question.is_ratio:
        return values
    if ((values <= 0).mean(axis=0) > MOST_NOT_POSITIVE).any():
        raise InputError(
            "A ratio along a covariate needs mean outcomes that are surely above 0 in every part "
            "of it. Use the difference."
        )
    return np.log(np.maximum(values, np.where(values > 0, values, np.inf).min(axis=0)))
