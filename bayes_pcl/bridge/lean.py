"""The lean toward regression that many moments give, and its removal.

A proxy's noise e is in both the design G and the residual r, so the pull G'(t - G b) on its weight
does not have mean zero at the true h. Each row meets itself there, with its leverage p:

    d = sum_i p_i e_i r_i,   which falls by D = sum_i p_i e_i e_i' as the proxies' weights rise

As in jackknife instrumental variables, that part is left out. With P the weights' posterior
covariance, t loses G P (d + D b) and G loses G P D. The moments' misfit stays as it was.

q balances W in the sample, chance and all, so PKDR's correction would bring the lean back. So q is
fitted to balance W less its regression on r, which has the same mean given (A, Z, X).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import BoolArray, FloatArray, sum_by
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.kinds.dependence import Dependence


def own_products(
    noise: FloatArray, tests: FloatArray, sampled: Dependence, whole: Dependence
) -> FloatArray:
    """sum (u_i'u_j) e_i e_j' over each row with itself, and with the others of its unit.

    Args:
        noise, tests: e and u, for a sample of the rows.
        sampled, whole: The dependence of those rows, and of all the rows that they stand for.
    """
    own = (noise.T * (tests**2).sum(axis=1)) @ noise
    scaled = own * len(whole.group) / len(noise)
    if not whole.inflates:
        return scaled
    units, every = sampled.bootstrap_units(), whole.bootstrap_units()
    sums = (sum_by(units, noise, int(units.max()) + 1, test) for test in tests.T)
    some, total = (size @ (size - 1.0) + 1e-9 for size in map(np.bincount, (units, every)))
    return scaled + (sum(each.T @ each for each in sums) - own) * total / some


@dataclass(frozen=True)
class Lean:
    """At h's mode b.

    Attributes:
        sample: h's features on a sample of the rows, as its least squares sees them.
        residual: r on those rows.
        products: `own_products` of the linear proxies' noise, and then of r.
    """

    sample: Features
    weights: FloatArray
    residual: FloatArray
    products: FloatArray

    @property
    def proxies(self) -> BoolArray:
        return self.sample.dictionary.linear_proxies

    def removed(self, model: MomentModel, mode: FloatArray) -> MomentModel:
        """An eigenvalue x of P D is the share of what is known in one direction that is chance.

        To remove it is to divide by 1 - x, which would run off as x nears 1. So x (1 - x^2) of it
        is removed, and a direction that is all chance is left to `identification`.
        """
        proxies, falls, pull = self.proxies, self.products[:-1, :-1], self.products[:-1, -1]
        prior = model.scales(mode)[proxies] ** 2
        spread = model.design[:, proxies] * prior
        moved = linalg.solve(model.covariance(mode), spread, assume_a="pos")
        variances, axes = np.linalg.eigh(np.diag(prior) - spread.T @ moved)
        root = axes * np.sqrt(np.maximum(variances, 1e-14 * prior.max()))
        chance, turn = np.linalg.eigh(root.T @ falls @ root)
        made = turn * np.clip(1 - chance**2, 0, 1) @ turn.T
        moved = moved @ np.linalg.solve(root.T, made @ root.T)
        design = model.design.copy()
        design[:, proxies] -= moved @ falls
        moments = model.moments - moved @ (pull + falls @ self.weights[proxies])
        return replace(model, moments=moments, design=design)

    def chance_balance(self, others: Features) -> FloatArray:
        """The part of Phi'Psi that r explains, for q's plain features Psi on the same rows."""
        rows, dictionary = self.sample.rows, self.sample.dictionary
        scores, slopes = rows.root * self.residual, np.zeros(dictionary.unit_index.max() + 1)
        # q's moments weigh a row by its sampling weight, and h's by its precision.
        rescale = rows.weight @ self.residual**2 / (scores @ scores + 1e-300)
        own = self.products[:-1, -1] / (self.products[-1, -1] + 1e-300) * rescale
        slopes[dictionary.unit_index[self.proxies]] = own / dictionary.scale[self.proxies]
        sums = (dictionary.dose_basis(rows.a).T * scores) @ others[:]
        return (slopes[dictionary.unit_index] * dictionary.scale)[:, None] * sums[
            dictionary.dose_index
        ]
