"""What a policy predicts, and the few features of (W, X) that it predicts it from."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, IntArray, principal_axes, standardise
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.products import COMPONENTS
from bayes_pcl.kinds.links import LONGEST_STEP

# A straight line cannot tell how unlikely a level this rare is, so its log odds are fitted. That is
# several times slower.
RARE, NEWTON_STEPS = 0.1, 6
SQUARED_TO, FARTHEST = 3, 4  # In standard deviations. Further lets a few rows set the slopes.
LEAST_SHARE = 0.02  # Of the variance, for a component. Less would add noise.


def normal_scores(a: FloatArray, weight: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The doses' ranks as standard normal quantiles, with ties broken at random.

    p(a) / p(a | w, x) is the same on any monotone scale. On this one p(a) is known, and skew,
    outliers and spikes are gone.
    """
    order, ranks = np.lexsort((rng.random(len(a)), a)), np.empty(len(a))
    ranks[order] = weight[order].cumsum()
    return special.ndtri((ranks - weight / 2) / weight.sum())


@dataclass(frozen=True)
class PolicyInputs:
    """Predictors: each target's regression on (W, X), its square, and what else (W, X) holds.

    The regression is a Gaussian process on every proxy and covariate. The width depends on the
    number of targets alone, so one compiled model serves every table.

    Attributes:
        index_weights: Map h's features to the standardised regressions.
        component_weights: Map W, X and those regressions to the components.
        square_scale: The centre and the spread of each square.
    """

    index_weights: FloatArray
    component_weights: FloatArray
    square_scale: FloatArray

    @classmethod
    def of(cls, targets: FloatArray, features: Features) -> "PolicyInputs":
        dictionary = features.dictionary
        undosed = ~dictionary.has_dose[dictionary.block]
        basis, block = features[:][:, undosed], dictionary.block[undosed]
        weights = np.zeros((len(undosed), targets.shape[1]))
        weights[undosed] = regress(basis, standardise(targets), block).coefficients
        for place, target in enumerate(targets.T):
            if np.isin(target, (0, 1)).all() and not RARE < target.mean() < 1 - RARE:
                weights[undosed, place] = _log_odds(basis, target, block)
        index = features[:] @ weights
        weights[0] -= index.mean(axis=0)
        weights /= _spread(index)
        index, raw = standardise(index), np.hstack([features.proxies, features.rows.x])
        slopes = np.linalg.lstsq(index, raw, rcond=1e-6)[0]
        rest = raw - index @ slopes
        axes = principal_axes(rest, COMPONENTS, LEAST_SHARE)
        # A component that the regression has used up stays small.
        axes = axes / np.maximum((rest @ axes).std(axis=0), 1)
        axes = np.pad(axes, ((0, 0), (0, COMPONENTS - axes.shape[1])))
        square = np.minimum(index**2, SQUARED_TO**2)
        scale = np.stack([square.mean(axis=0), _spread(square)])
        return cls(weights, np.vstack([axes, -slopes @ axes]), scale)

    def __call__(self, features: Features) -> FloatArray:
        index = np.vstack(list(features.map(lambda _, phi: phi @ self.index_weights)))
        square = (np.minimum(index**2, SQUARED_TO**2) - self.square_scale[0]) / self.square_scale[1]
        components = np.hstack([features.proxies, features.rows.x, index]) @ self.component_weights
        return np.clip(np.hstack([index, square, components]), -FARTHEST, FARTHEST)


def _log_odds(basis: FloatArray, target: FloatArray, block: IntArray) -> FloatArray:
    start = special.logit(target.mean())
    index = np.full(len(target), start)
    for _ in range(NEWTON_STEPS):
        chance = special.expit(index)
        slope = np.maximum(chance * (1 - chance), 1e-6)
        root, working = np.sqrt(slope / slope.mean()), index - start + (target - chance) / slope
        slopes = regress(basis * root[:, None], (working * root)[:, None], block).coefficients[:, 0]
        index += np.clip(start + basis @ slopes - index, -LONGEST_STEP, LONGEST_STEP)
    return slopes


def _spread(values: FloatArray) -> FloatArray:
    return np.where(values.std(axis=0) > 1e-12, values.std(axis=0), np.inf)
