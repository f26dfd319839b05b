"""Where to linearise a bridge with a link: h = inverse(Phi beta), by Gauss-Newton steps.

At a given index eta = Phi beta, the moment conditions are those of a plain bridge for a working
outcome, in which each row counts by the link's slope. So all the rest of the method applies.
"""

from collections.abc import Callable

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.moments import build_problem
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.priors import Priors

# The prior root mean square of each linear block, on the link's scale. Without one, a covariate
# with no events among its rows would run off to infinity. Tighter would leave confounding.
LINEAR_SD = 2.0
STARTING_STEPS, MOST_STEPS = 8, 4
# The steps end when the index moves by less than this. A step's error is about half its square.
SETTLED = 0.1
LONGEST_STEP = 2.0


def linear_ridge(rows: Rows, index: FloatArray) -> float:
    """The prior's precision in units of the working outcome's noise."""
    if not rows.link.bends:
        return 0.0
    working = rows.linearised(index)
    return float(np.mean((working.root * (working.y - index)) ** 2)) / LINEAR_SD**2


def settle(
    features: Features, instruments: Features, priors: Priors, most: int
) -> tuple[FloatArray, FloatArray]:
    """Each row's index at the bridge's mode, and the weights of the last step."""

    def solve(phi: Features, index: FloatArray) -> FloatArray:
        psi, ridge = instruments.on(phi.rows).within(), linear_ridge(features.rows, index)
        problem, doubt = build_problem(
            phi.rows.y, phi, psi, priors, most, project=True, ridge=ridge, rounds=0
        )
        return problem.weights_at_mode(doubt.sums)

    dictionary = features.dictionary
    return gauss_newton(features, dictionary.fixed | dictionary.linear, solve)


def gauss_newton(
    features: Features, simple: BoolArray, solve: Callable[[Features, FloatArray], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The last index and weights, from a start at a generalised linear model.

    Args:
        simple: The blocks of that model.
        solve: The weights, from the features as linearised at an index, and that index.
    """
    index = _start(features, simple[features.dictionary.block])
    for _ in range(MOST_STEPS):
        working = features.rows.linearised(index)
        phi, fixed = features.on(working).within(), working.fixed_effects
        weights = solve(phi, index)
        levels = fixed.effects(working.y) - phi.effects @ weights
        step = predict(features, weights) + total_effect(levels, fixed.groups) - index
        index = index + np.clip(step, -LONGEST_STEP, LONGEST_STEP)
        if np.sqrt(np.mean((working.root * step) ** 2)) < SETTLED:
            break
    return index, weights


def extend(index: FloatArray, weights: FloatArray, every: Features) -> FloatArray:
    """An index that was found on some of the rows, for all of them."""
    if len(index) == len(every.rows):
        return index
    return np.clip(predict(every, weights), index.min(), index.max())


def predict(features: Features, weights: FloatArray) -> FloatArray:
    return np.concatenate(list(features.map(lambda _, phi: phi @ weights)))


def _start(features: Features, simple: BoolArray) -> FloatArray:
    rows = features.rows
    design = np.vstack(list(features.map(lambda _, phi: phi[:, simple])))
    index = rows.link(np.full(len(rows), np.average(rows.y, weights=rows.root**2)))
    for _ in range(STARTING_STEPS):
        working = rows.linearised(index)
        inner, penalty = (
            working.inner(design),
            linear_ridge(rows, index) * (np.arange(simple.sum()) > 0),
        )
        inverse, _ = pseudo_inverse(inner.T @ inner + np.diag(penalty))
        left = working.y - design @ (inverse @ (working.inner(working.y) @ inner))
        step = working.y - working.fixed_effects.within(left) - index
        index = index + np.clip(step, -1, 1)
    return index
