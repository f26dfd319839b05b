"""Whether two sets of columns move together, given flexible covariates.

Both are regressed on the covariates, and the test is on the products of their residuals. It is
biased only by the product of the two regressions' errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse, standardise, sum_by
from bayes_pcl.bridge.dictionary import build_dictionary
from bayes_pcl.bridge.evidence import fit_regression, spd_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.estimators.support import LEAST_UNITS
from bayes_pcl.inference.setup import WORKING_ROWS
from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.preparing.rows import Rows

# The regressions are this many times looser than would predict best. What they shrink away is
# bias in the test, and what they overfit costs only power.
LOOSENESS = 10.0
FLAT = 1e4


@dataclass(frozen=True)
class Association:
    """The slope and the partial correlation each come with the ends of a 95% interval.

    Attributes:
        slope: Of the second column on the first. NaN if either side has several.
        correlation: With several columns, that of the pair which is most surely related.
        strength: The Wald statistic beyond its degrees of freedom.
    """

    slope: FloatArray
    correlation: FloatArray
    p_value: float
    strength: float
    caution: Note | None


@dataclass(frozen=True)
class Residuals:
    """What the covariates leave of some columns.

    Attributes:
        used: The share of a row's variance that the regression took, and of a unit's mean.
    """

    rows: Rows
    values: FloatArray
    used: tuple[float, float]

    def between(self, count: int) -> Association:
        """The first `count` columns against the others."""
        dependence, (x, y) = self.rows.dependence, np.split(self.values, [count], axis=1)
        units = dependence.bootstrap_units()
        size = int(units.max()) + 1
        scores = sum_by(units, (x[:, :, None] * y[:, None]).reshape(len(x), -1), size)
        shared = dependence.shared_variance(y[:, 0]) * len(x) / size
        between = shared / (shared + 1 - dependence.shared_variance(y[:, 0]))
        kept = max(1 - (1 - between) * self.used[0] - between * self.used[1], 0.2)
        kept *= 1 - dependence.lost_variance

        # The scores are not centred, so a few units can never seem to prove much.
        total, (inverse, freedom) = scores.sum(axis=0), pseudo_inverse(scores.T @ scores, 1e-12)
        share = min(kept * float(total @ inverse @ total) / size, 1 - 1e-9)
        p_value = (
            special.betaincc(freedom / 2, (size - freedom) / 2, share)
            if 0 < freedom < size
            else 1.0
        )
        strength = max((size - freedom) * share / (1 - share) - freedom, 0)

        best = int(np.argmax(total**2 / ((scores**2).sum(axis=0) + 1e-300)))
        cause, effect = x[:, best // y.shape[1]], y[:, best % y.shape[1]]
        squares = np.bincount(units, cause**2)
        critical = size * special.betaincinv(0.5, (size - 1) / 2, 0.95) / kept
        slope = _invert(scores[:, best], squares, critical)
        few = dependence.inflates and squares.sum() ** 2 < LEAST_UNITS * (squares @ squares)
        weak = f"under {LEAST_UNITS} {dependence.units} carry a test, so it is weak."
        return Association(
            slope=slope if scores.shape[1] == 1 else np.full(3, np.nan),
            correlation=np.clip(slope * np.sqrt(cause @ cause / (effect @ effect + 1e-300)), -1, 1),
            p_value=float(p_value),
            strength=float(strength),
            caution=caution(Kind.SUPPORT, weak) if few else None,
        )


def _invert(scores: FloatArray, squares: FloatArray, critical: float) -> FloatArray:
    """The slope b, and the ends of the b for which scores - b squares pass the test."""
    pair = np.stack([squares, scores])
    form = np.outer(pair.sum(axis=1), pair.sum(axis=1)) - critical * pair @ pair.T
    slope, reach = (
        scores.sum() / (squares.sum() + 1e-300),
        form[0, 1] ** 2 - form[0, 0] * form[1, 1],
    )
    if form[0, 0] <= 0:
        return np.array([slope, -np.inf, np.inf])
    return np.append(slope, (form[0, 1] + np.sqrt(max(reach, 0)) * np.array([-1, 1])) / form[0, 0])


def adjust(rows: Rows, values: FloatArray, dosed: bool, rng: np.random.Generator) -> Residuals:
    """Take out the covariates and any fixed effects, and the treatment too if `dosed`."""
    part = rows.take(rows.sample_index(WORKING_ROWS, rng))
    dictionary = build_dictionary(part, part.w[:, :0], "", screen_covariates(part), rng)
    features = Features(dictionary, rows, rows.w[:, :0]).within()
    keep = (dosed | ~dictionary.has_dose)[dictionary.block]
    block, n = dictionary.block[keep], len(rows) - rows.fixed_effects.rank
    inner, units = rows.inner(values - values.mean(axis=0)), rows.dependence.bootstrap_units()
    standard, size = standardise(inner), int(units.max()) + 1

    def products(part: slice, phi: FloatArray) -> FloatArray:
        own = phi[:, keep]
        products = (side.T @ own for side in (own, inner[part], standard[part]))
        return np.vstack([*products, sum_by(units[part], own, size)])

    edges = np.cumsum([keep.sum(), values.shape[1], values.shape[1]])
    gram, cross, scaled, sums = np.split(np.asarray(sum(features.map(products))), edges)
    totals = np.array([float(len(rows))])
    fits = [fit_regression(gram, each[:, None], totals, n, block, 1e-3 / n) for each in scaled[:6]]
    variances = LOOSENESS * np.max([fit.variances for fit in fits], axis=0)
    variances[(dictionary.linear | dictionary.fixed)[block]] = FLAT
    smoother, _ = spd_inverse(gram + np.diag(1 / variances))
    slopes = smoother @ cross.T
    left = np.vstack(list(features.map(lambda part, phi: inner[part] - phi[:, keep] @ slopes)))
    loose = (
        rows.fixed_effects.rank - rows.fixed_effects.nested_rank(units) * rows.dependence.inflates
    )
    of_rows = (np.sum(smoother * gram) + loose) / len(rows)
    of_units = ((sums @ smoother * sums).sum(axis=1) / np.bincount(units).clip(min=1)).mean()
    return Residuals(rows, left, (float(of_rows), float(of_units)))
