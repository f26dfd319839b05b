"""The outcome again among the covariates or proxies, which would adjust any effect away."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayes_pcl.base.arguments import listed
from bayes_pcl.base.arrays import FloatArray, standardise
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.derived.lags import parse_shift
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.sparse import at_rows, is_sparse, present
from bayes_pcl.reading.values import as_floats, is_categorical

MOST_ROWS = 4000
# A column follows the outcome's order if this share of the pairs that both tell apart agree. A
# measure that correlates with it at 0.99 gets 0.955.
AGREEING, LEAST_CORRELATION = 0.99, 0.7
# A formula in so many columns gives the outcome if it leaves under this share of its variance,
# and no more than this many times what rounding would.
MOST_TERMS, MOST_LEFT, ROUNDING = 3, 0.05, 2.0
# With fewer values, a column's steps are levels and not rounding.
LEAST_ROUNDED, MOST_LEVELS = 8, 20


def outcome_again(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    roles = prepared.roles
    whole, some = (
        prepared.frame,
        np.arange(0, len(prepared.frame), -(-len(prepared.frame) // MOST_ROWS)),
    )
    every = [e.name for e in prepared.z + prepared.w + prepared.x if not parse_shift(e.name)]
    for target in filter(None, (roles.outcome, roles.event)):
        standard = standardise(whole[target].to_numpy())
        names = [name for name in every if _may_tell(whole[name], standard)]
        frame = {name: pd.Series(at_rows(whole[name], some)) for name in (target, *names)}
        numbers = {
            name: as_floats(frame[name]) for name in names if not is_categorical(frame[name])
        }
        y = frame[target].to_numpy()
        ordered = {
            name: _by_mean(frame[name], y) for name in names if name not in numbers
        } | numbers
        if np.ptp(y) and (found := _in_order(y, ordered) or _by_formula(y, numbers)):
            them = listed(f'"{name}"' for name in found)
            verb = "gives" if len(found) == 1 else "together give"
            text = (
                f'{them} {verb} "{target}" almost exactly. Adjusting for another form of the '
                "outcome takes any effect away. Leave out whatever was computed from the outcome, "
                "or measured with it."
            )
            yield text, *found
            return


def _may_tell(column: pd.Series, y: FloatArray) -> bool:
    """A sparse column is passed over unless it goes with the standardised outcome."""
    if not is_sparse(column):
        return True
    rows, values = present(column)
    squares = values @ values - values.sum() ** 2 / len(y)
    return bool((values @ y[rows]) ** 2 > MOST_LEFT * squares * len(y))


def _by_mean(column: pd.Series, y: FloatArray) -> FloatArray:
    """Labels, such as bands of the outcome, in the order of their mean outcomes."""
    if column.nunique() > min(MOST_LEVELS, len(y) / 10):
        return np.zeros(len(y))
    return pd.Series(y).groupby(column.cat.codes.to_numpy()).transform("mean").to_numpy()


def _in_order(y: FloatArray, columns: dict[str, FloatArray]) -> list[str]:
    """Other units, a logarithm and rounding all keep the order."""
    ranks, some = standardise(stats.rankdata(y)), slice(None, None, -(-len(y) // 500))
    order = np.sign(y[some, None] - y[some])
    for name, x in columns.items():
        if abs(np.mean(ranks * standardise(stats.rankdata(x)))) > LEAST_CORRELATION:
            agree = order * np.sign(x[some, None] - x[some])
            if max((agree > 0).sum(), (agree < 0).sum()) > AGREEING * (agree != 0).sum():
                return [name]
    return []


def _by_formula(y: FloatArray, columns: dict[str, FloatArray]) -> list[str]:
    """A sum of a few columns, as of a change and its start, or a product, as of BMI and height."""
    positive = {name: x for name, x in columns.items() if x.min() > 0}
    scales = [(False, False, columns), (False, True, positive), (True, True, positive)]
    for logged_y, logged, own in scales[: 2 + (y.min() > 0)]:
        if not own:
            continue
        target, x = np.log(y) if logged_y else y, np.column_stack(list(own.values()))
        design = np.log(x) if logged else x
        for chosen, slopes, left in _forward(target - target.mean(), design - design.mean(axis=0)):
            if left < MOST_LEFT * target.var():
                errors = [_rounding(x[:, place], logged) for place in chosen]
                expected = _rounding(y, logged_y) + slopes**2 @ errors + 1e-6 * target.var()
                if left < ROUNDING * expected:
                    return [list(own)[place] for place in chosen]
    return []


def _forward(y: FloatArray, x: FloatArray) -> list[tuple[list[int], FloatArray, float]]:
    """Forward selection: at each step, the columns, their slopes and the variance left."""
    steps: list[tuple[list[int], FloatArray, float]] = []
    chosen, rest, floor = list[int](), x.copy(), 1e-9 * (x**2).sum(axis=0) + 1e-300
    for _ in range(min(MOST_TERMS, x.shape[1])):
        best = int(np.argmax((y @ rest) ** 2 / ((rest**2).sum(axis=0) + floor)))
        chosen, axis = [*chosen, best], rest[:, best].copy()
        rest -= np.outer(axis, axis @ rest / (axis @ axis + floor[best]))
        slopes = np.linalg.lstsq(x[:, chosen], y)[0]
        steps.append((chosen, slopes, float(np.var(y - x[:, chosen] @ slopes))))
    return steps


def _rounding(values: FloatArray, logged: bool) -> float:
    """The variance that rounding to their own least step would have added."""
    distinct = np.unique(values)
    if len(distinct) < LEAST_ROUNDED:
        return 0.0
    return float(np.diff(distinct).min() ** 2 / 12 * (np.mean(values**-2.0) if logged else 1))
