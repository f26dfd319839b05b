"""The error that a sorting risks, and the sorting that risks least.

In a linear model, each side measures the factors by least squares, and the estimate is
cov(A - alpha'U_Z, Y - beta'U_W) / var(A | U). Its variance follows from the sides' information.
Its bias is each link of W to the treatment, and of Z to the outcome, times that column's weight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray, descending_eigh
from bayes_pcl.sorting.factors import BLIND
from bayes_pcl.sorting.links import LEAST_LEFT, Account

MOST_SWAPPED, MOST_MOVES = 30, 200  # More gain less and less.


@dataclass(frozen=True)
class Risk:
    """Of the effect of that column of the treatment which the factors move most."""

    account: Account

    @cached_property
    def axis(self) -> FloatArray:
        slopes = self.account.treatment.slopes
        return descending_eigh(slopes.T @ slopes)[1][:, 0]

    @cached_property
    def slopes(self) -> FloatArray:
        """alpha and beta (2, factors), which Z and W stand in for."""
        account = self.account
        return np.array([account.treatment.slopes @ self.axis, account.outcome.slopes[:, 0]])

    @cached_property
    def left(self) -> FloatArray:
        """The variances that the factors leave of the treatment, and with that of the outcome."""
        whole = np.array([1, self.account.factors.evidence.without(self.account.effect)])
        return np.maximum(whole - (self.slopes**2).sum(axis=1), LEAST_LEFT * whole)

    @cached_property
    def terms(self) -> FloatArray:
        """(columns, 2, terms): what each adds as Z, and as W. They add up within a side."""
        account, factors = self.account, self.account.factors
        information = factors.information.reshape(len(factors.noise), -1)
        weights, a, y = factors.loadings / factors.blur[:, None], account.treatment, account.outcome
        sides = [
            np.hstack(
                [
                    information,
                    information * (variance / factors.blur)[:, None],
                    weights * mean[:, None],
                ]
            )
            for mean, variance in ((y.mean[:, 0], y.variance), (a.mean @ self.axis, a.variance))
        ]
        return np.stack(sides, axis=1)

    def of(self, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The variance and the expected squared bias, for sums (..., 2, terms).

        Each side must follow what moves either, as its indices are learned so.
        """
        count = self.account.factors.count
        own, doubt, mean = np.split(sums, [count**2, 2 * count**2], axis=-1)
        shape = (*sums.shape[:-1], count, count)
        inverse = np.linalg.inv(own.reshape(shape) + BLIND * np.eye(count))
        both = (self.slopes.T / self.left) @ self.slopes / 2
        blur = (1 + (inverse * both).sum(axis=(-1, -2))).prod(axis=-1)
        weights = (inverse @ self.slopes[..., None])[..., 0]
        spread = np.einsum("...si,...sij,...sj->...", weights, doubt.reshape(shape), weights)
        bias = ((weights * mean).sum(axis=(-1, -2)) ** 2 + spread) / self.left[0] ** 2
        return blur * self.left[1] / self.left[0] / self.account.factors.evidence.worth, bias

    def least(self, family: IntArray, allowed: BoolArray) -> IntArray:
        """Each family's side: 0 for Z, 1 for W, or -1 if `allowed` (families, 2) gives it none."""
        terms = np.zeros((len(allowed), *self.terms.shape[1:]))
        np.add.at(terms, family, self.terms)
        side = np.where(allowed.any(axis=1), allowed.argmax(axis=1), -1)
        strength = np.bincount(family, np.einsum("cii->c", self.account.factors.information))
        free = np.flatnonzero(allowed.all(axis=1))
        free = free[np.argsort(-strength[free].round(9), kind="stable")]
        side[free] = (np.arange(len(free)) + 1) // 2 % 2
        first, second = np.triu_indices(min(len(free), MOST_SWAPPED), 1)
        for _ in range(MOST_MOVES if len(free) else 0):
            held = (side[:, None] == np.arange(2))[..., None]
            moves = (terms * (1 - 2 * held))[free]
            moves = np.concatenate([0 * moves[:1], moves, moves[first] + moves[second]])
            risks = np.add(*self.of((terms * held).sum(axis=0) + moves))
            if risks[best := int(risks.argmin())] > risks[0] * (1 - 1e-4):
                break
            pair = best - 1 - len(free)
            side[free[[best - 1] if pair < 0 else [first[pair], second[pair]]]] ^= 1
        return side

    def sums(self, side: IntArray) -> FloatArray:
        """For each column's side."""
        return (self.terms * (side[:, None] == np.arange(2))[..., None]).sum(axis=0)

    def unseen(self, side: IntArray) -> float:
        """The bias from the factors that a side sees no better than its loadings' errors would."""
        factors, (alpha, beta) = self.account.factors, self.slopes
        errors, biases = factors.loading_errors / factors.blur[:, None, None], []
        for own in (side == 0, side == 1):
            values, axes = np.linalg.eigh(factors.information[own].sum(axis=0))
            chance = np.einsum("ik,ij,jk->k", axes, errors[own].sum(axis=0), axes) + 1e-12
            biases.append(abs((alpha @ axes) * (beta @ axes) @ np.exp(-values / chance / 2)))
        return float(max(biases) / self.left[0])

    def gap(self, other: Account) -> float:
        """How far the other's effect is from this one's, beyond the further noise that it has."""
        if not (other.settled and self.account.settled):
            return 0.0
        ours, theirs = (own.of(own.terms.sum(axis=0) / 2)[0] for own in (self, Risk(other)))
        square = ((other.effect - self.account.effect) @ self.axis) ** 2
        return float(np.sqrt(np.maximum(square - abs(theirs - ours), 0)))
