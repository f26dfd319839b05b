"""Where to linearise a bridge with a link: h = inverse(Phi beta), by Gauss-Newton steps.

At a given index eta = Phi beta, the moment conditions are those of a plain bridge for a working
outcome, in which each row counts by the link's slope. So all the rest of the method applies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.moments import Builder
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.kinds.links import LONGEST_STEP
from bayes_pcl.preparing.rows import Rows
from bayes_pcl.priors import Priors

# The prior root mean square of each linear block, on the link's scale. Without one, a covariate
# with no events among its rows would run off to infinity. Tighter would leave confounding.
LINEAR_SD = 2.0
STARTING_STEPS, MOST_STEPS = 8, 4  # More settle further, and each is a whole fit.
# The steps end when the index moves by less than this. A step's error is about half its square.
SETTLED = 0.1
# A row that runs off moves by 1 or more in each step, and one that settles by about SETTLED.
RUNNING = 0.3


def linear_ridge(rows: Rows, index: FloatArray) -> float:
    """The prior's precision in units of the working outcome's noise."""
    if not rows.link.bends:
        return 0.0
    working = rows.linearised(index)
    residual = working.root * (working.y - index)
    return rows.sum_variance(float(np.mean(residual**2)), residual) / LINEAR_SD**2


@dataclass(frozen=True)
class Settled:
    """Where the steps ended: each row's index, and the weights and groups' levels that give it.

    Attributes:
        ran_off: Whether the proxies' part of the index was still moving. It does so without end
            where no possible mean is a bridge.
    """

    index: FloatArray
    weights: FloatArray
    levels: FloatArray
    ran_off: bool

    def on(self, every: Features) -> FloatArray:
        """The index for all the rows, if it was found on some of them."""
        if len(self.index) == len(every.rows):
            return self.index
        return np.clip(predict(every, self.weights), self.index.min(), self.index.max())


def settle(
    features: Features,
    instruments: Features,
    priors: Priors,
    most: int,
    anchoring: FloatArray | None = None,
    *,
    of_cases: bool = False,
) -> Settled:
    """At the bridge's mode. For the outer form, `anchoring` maps its weights to the index's."""

    def solve(phi: Features, index: FloatArray) -> FloatArray:
        psi, ridge = instruments.on(phi.rows).within(), linear_ridge(features.rows, index)
        builder = Builder(phi, psi, priors, most, ridge=ridge)
        # A few cases can hold most of a moment's noise, which a first look misses.
        problem = builder.weighed() if of_cases else builder.first_look()
        return problem.weights_at_mode(builder.sums)

    dictionary = features.dictionary
    return gauss_newton(features, dictionary.fixed | dictionary.linear, solve, anchoring)


def gauss_newton(
    features: Features,
    simple: BoolArray,
    solve: Callable[[Features, FloatArray], FloatArray],
    anchoring: FloatArray | None = None,
) -> Settled:
    """From a start at a generalised linear model.

    Args:
        simple: The blocks of that model.
        solve: The weights, from the features as linearised at an index, and that index.
    """
    dictionary = features.dictionary
    simple = simple if anchoring is None else simple & ~dictionary.has_proxy
    index = _start(features, simple[dictionary.block])
    proxied = [np.zeros(len(dictionary.block))]
    for _ in range(MOST_STEPS):
        working = features.rows.linearised(index)
        phi, fixed = features.on(working).within(), working.fixed_effects
        weights = solve(phi, index)
        levels = fixed.effects(working.y) - phi.effects @ weights
        weights = weights if anchoring is None else weights @ anchoring
        step = predict(features, weights) + total_effect(levels, fixed.groups) - index
        index = index + np.clip(step, -LONGEST_STEP, LONGEST_STEP)
        proxied.append(weights * dictionary.has_proxy[dictionary.block])
        if np.sqrt(np.mean((working.root * step) ** 2)) < SETTLED:
            break
    # Rows that run off lose their precision, so here every row counts alike.
    moving = len(proxied) > 2 and predict(features, proxied[-1] - proxied[-2]).std() > RUNNING
    return Settled(index, weights, levels, bool(moving))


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
