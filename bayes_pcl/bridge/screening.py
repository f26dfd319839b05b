"""Which covariates enter the nonlinear blocks, and which of their bends join the linear part."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, IntArray, principal_axes, standardise
from bayes_pcl.bridge.factors import Factor, bend_factor
from bayes_pcl.bridge.selection import Leftover, forward_gains
from bayes_pcl.preparing.rows import Rows

# More covariates in the nonlinear blocks follow more shapes, and blur each of them.
FEW, MOST_SELECTED = 5, 10
# Where a covariate may bend or jump. More knots place a threshold better, and raise its price.
KNOTS = np.linspace(0, 1, 15)[1:-1]
# A first look keeps this many covariates and products for the search, which costs their square.
MOST_BENT, MOST_PRODUCTS = 24, 60
MOST_BENDS = 25  # For each target. More follow more thresholds, and use up rows.
# Each step that is found is then placed among this many knots, and all of them among this many.
FINE_KNOTS, MOST_FINE_KNOTS = 60, 500
# A bend must lower the deviance by 2 log(candidates) less this, so that about one enters by
# chance. A needless bend costs one degree of freedom, and a missed one confounds.
BEND_DISCOUNT = 2.0
MODIFIER_PRICE, LEAST_TRIED = 4, 100  # Lower lets more modifiers, and bends, in by chance.
OUTERMOST = 0.005  # The share of rows beyond a knot. Less fits single rows.


@dataclass(frozen=True)
class Screening:
    """Both count the covariates' columns from 0."""

    selected: IntArray
    bends: tuple[Factor, ...]


def screen_covariates(rows: Rows) -> Screening:
    count = rows.x.shape[1]
    if not count:
        return Screening(np.arange(0), ())
    return Screening(np.arange(count) if count <= FEW else _select(rows), find_bends(rows))


def _select(rows: Rows) -> IntArray:
    """Those that change the effect, and then those that best predict A or Y."""
    x, doses = standardise(rows.x), rows.treatment.columns(rows.a)
    count, price = x.shape[1], np.log(len(x)) + np.log(2 * x.shape[1])
    targets, most = np.column_stack([doses, rows.y]), 2 * MOST_SELECTED
    main = forward_gains(Leftover(rows), standardise(np.hstack([x, x**2])), targets, price, most)
    free_doses, given = (
        Leftover(rows, x, rows.w, rows.z)(doses) / rows.root[:, None],
        (x, rows.w, rows.z, doses),
    )
    leftover, price = Leftover(rows, *given, doses**2), 2 * np.log(count) + MODIFIER_PRICE
    modifying = sum(
        forward_gains(leftover, dose[:, None] * x, rows.y[:, None], price, MOST_SELECTED)
        for dose in free_doses.T
    )
    gains = main[:count] + main[count:] + (main.sum() + 1) * np.asarray(modifying)
    best = np.argsort(-gains, kind="stable")[:MOST_SELECTED]
    return np.sort(best[gains[best] > 0])


def find_bends(rows: Rows) -> tuple[Factor, ...]:
    """Hinges, steps and products that predict A, Y or a leading proxy beyond the linear part."""
    x, leftover = rows.x, Leftover(rows, rows.x)
    proxies = [side @ principal_axes(side, 1) for side in (rows.z, rows.w)]
    targets = np.column_stack([rows.treatment.columns(rows.a), rows.y, *proxies])
    residuals = standardise(leftover(targets) * rows.root[:, None])
    knots = [_knots(column) for column in x.T]

    def bends(kind: str, columns: IntArray) -> Factor:
        places = np.repeat(columns, [len(knots[column]) for column in columns])
        return bend_factor(kind, x, places, np.concatenate([[], *(knots[c] for c in columns)]))

    def promise(column: int) -> float:
        both = np.hstack([bends(kind, np.array([column]))(x) for kind in ("hinge", "step")])
        return float(np.abs(residuals.T @ both).max(initial=0))

    bent = np.flatnonzero([len(each) for each in knots])
    if len(bent) > MOST_BENT:
        bent = np.sort(sorted(bent.tolist(), key=promise, reverse=True)[:MOST_BENT])
    factors = [bends("hinge", bent), bends("step", bent), _products(x, residuals)]
    tried = 2 * sum(map(len, knots)) + x.shape[1] * (x.shape[1] + 1) / 2
    price = 2 * np.log(max(tried, LEAST_TRIED)) - BEND_DISCOUNT

    def select(factors: list[Factor]) -> list[Factor]:
        candidates = np.hstack([factor(x) for factor in factors])
        gains = forward_gains(leftover, candidates, targets, price, MOST_BENDS)
        chosen = np.split(gains > 0, np.cumsum([factor.width for factor in factors])[:-1])
        return [_only(factor, x, keep) for factor, keep in zip(factors, chosen, strict=True)]

    hinges, steps, products = factors = select(factors)
    if steps.width:
        factors = select([hinges, _finer(steps, x), products])
    return tuple(factor for factor in factors if factor.width)


def _finer(steps: Factor, x: FloatArray) -> Factor:
    """Steps all around these. A step that is a little misplaced leaves much of its confounding."""
    around = np.linspace(-KNOTS[0], KNOTS[0], min(FINE_KNOTS, MOST_FINE_KNOTS // steps.width) | 1)
    pairs = {
        (column, fine)
        for column, knot in zip(steps.columns, steps.landmarks[0], strict=True)
        for fine in (knot, *_knots(x[:, column], (x[:, column] < knot).mean() + around))
    }
    columns, knots = map(np.array, zip(*sorted(pairs), strict=True))
    return bend_factor("step", x, columns, knots)


def _knots(column: FloatArray, shares: FloatArray = KNOTS) -> FloatArray:
    """Halfway between observed values, so that rounding never moves a row across a step."""
    values = np.unique(column)
    if len(values) < 3:
        return np.zeros(0)
    below = np.searchsorted(
        values, np.quantile(column, shares.clip(OUTERMOST, 1 - OUTERMOST), method="lower")
    )
    below = np.unique(np.minimum(below, len(values) - 2))
    return (values[below] + values[below + 1]) / 2


def _products(x: FloatArray, residuals: FloatArray) -> Factor:
    standard, (left, right) = standardise(x), np.triu_indices(x.shape[1])
    sums = [np.abs((standard.T * residual) @ standard)[left, right] for residual in residuals.T]
    best = np.argsort(-np.max(sums, axis=0).round(7), kind="stable")[:MOST_PRODUCTS]
    return bend_factor("product", x, np.append(left[best], right[best]), np.zeros(2 * len(best)))


def _only(factor: Factor, x: FloatArray, keep: np.ndarray) -> Factor:
    keep = np.resize(keep, len(factor.columns))
    return bend_factor(factor.kind, x, factor.columns[keep], factor.landmarks[0, keep])
