"""The sums over rows from which a moment problem is built, and the linear part's removal."""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, principal_axes, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.linear import LinearPart

# So many leading directions stand for all the proxies. More see more confounders, and more noise.
COMPONENTS = 3


@dataclass(frozen=True)
class Products:
    """Psi'[Psi, T, Phi], for the critic's features Psi, the bridge's Phi, and columns T.

    Attributes:
        predicted: T. All but its last column are standardised, for the critic to predict. The
            last is the target y.
        gram, cross, joint: Psi'Psi, Psi'T and Psi'Phi.
    """

    predicted: FloatArray
    gram: FloatArray
    cross: FloatArray
    joint: FloatArray

    @classmethod
    def of(cls, features: Features, instruments: Features) -> "Products":
        """One pass over the rows."""
        rows, target = features.rows, features.rows.y
        proxies = features.dictionary.with_scores(features.proxies)
        components = proxies @ principal_axes(proxies, COMPONENTS)
        both = np.column_stack([target, components])
        centred = rows.inner(both - np.average(both, axis=0, weights=rows.root**2))
        standard = centred / np.maximum(centred.std(axis=0), 1e-9)
        predicted = np.column_stack([standard, rows.inner(target)])

        def products(part: slice, psi: FloatArray) -> FloatArray:
            return np.hstack([psi.T @ side for side in (psi, predicted[part], features[part])])

        return cls.split(predicted, np.asarray(sum(instruments.map(products))))

    @classmethod
    def split(cls, predicted: FloatArray, whole: FloatArray) -> "Products":
        return cls(predicted, *np.split(whole, np.cumsum([len(whole), predicted.shape[1]]), axis=1))

    @property
    def target(self) -> FloatArray:
        return np.ascontiguousarray(self.predicted[:, -1])


@dataclass(frozen=True)
class Projected:
    """What is left once the linear part B is taken out.

    Attributes:
        left: The products with Psi'(I - B (B'B)^+ B') in the place of Psi'.
        instrument_slopes: (B'B)^+ B'Psi.
        freedom: The rows, less the ranks of B and of the fixed effects.
        variances: Of what B leaves of each column of T.
    """

    left: Products
    linear: LinearPart
    instrument_slopes: FloatArray
    freedom: int
    variances: FloatArray


def take_out_linear_part(
    products: Products, features: Features, instruments: Features, ridge: float | None
) -> Projected:
    """`ridge` is the precision of a prior on its slopes. With none, B is empty."""
    rows, predicted = features.rows, products.predicted
    project, ridge = ridge is not None, ridge or 0.0
    own, theirs = (
        np.flatnonzero((each.dictionary.linear & project)[each.dictionary.block])
        for each in (features, instruments)
    )
    # B is among the columns of Psi, so its own products are rows of those at hand.
    whole = np.hstack([products.gram, products.cross, products.joint])
    inverse, rank = pseudo_inverse(whole[np.ix_(theirs, theirs)] + np.diag(ridge * (theirs > 0)))
    solved = inverse @ whole[theirs]
    left = Products.split(predicted, whole - whole[:, theirs] @ solved)
    left.gram[theirs], left.cross[theirs], left.joint[theirs] = 0, 0, 0
    left.gram[:, theirs], left.joint[:, own] = 0, 0
    on_psi, on_t, on_phi = np.split(solved, np.cumsum([len(whole), predicted.shape[1]]), axis=1)
    freedom = len(rows) - rank - max(rows.fixed_effects.rank - 1, 0)
    explained = (products.cross[theirs] * on_t).sum(axis=0)
    variances = np.maximum((predicted**2).sum(axis=0) - explained, 1e-6) / freedom
    linear = LinearPart(own, theirs, inverse, np.ascontiguousarray(on_phi))
    return Projected(left, linear, on_psi, freedom, variances)
