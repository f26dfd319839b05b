"""Which treatment proxies act on the outcome, if most do not.

Regress Y and W on Z, given A and X. If Z adds alpha to the outcome, their slopes obey

    Gamma = Delta gamma + alpha

where gamma is the bridge's slope in W. With W reduced to as many combinations as Z predicts, the
valid proxies must agree on gamma. Each set of suspects is scored by how far the rest are from
agreeing, as a chi-square J, plus a price for each suspect (Andrews, 1999; Kang et al., 2016).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from bayes_pcl.base.arrays import FloatArray, IntArray, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.preparing.rows import Rows

# The chance of naming some proxy when all are valid, and of finding a confounder that is not there.
FALSE_ALARM, FALSE_DIRECTION = 0.05, 0.001
# So many sets of each size are extended by one more suspect.
BEAM, REWEIGHTINGS = 20, 4

Suspects = tuple[int, ...]


@dataclass(frozen=True)
class ReducedForm:
    """The slopes of Y and of W's combinations on Z.

    Attributes:
        slopes: (1 + combinations, columns of Z), with Y's first.
        covariance: Theirs, with both of those axes twice.
        owner: The proxy of each column.
        tried: How many of those may be suspects. Any others stand for many proxies together.
        among: The proxies that those were picked from, which sets a suspect's price.
    """

    slopes: FloatArray
    covariance: FloatArray
    owner: IntArray
    tried: int
    among: int

    @classmethod
    def of(cls, outcome: Features, z: FloatArray, owner: IntArray) -> "ReducedForm":
        """From h's plain features, on the rows as h's least squares sees them."""
        rows, dictionary = outcome.rows, outcome.dictionary
        plain = ~dictionary.has_proxy & (dictionary.fixed | dictionary.linear)
        plain = (plain | dictionary.smooth_in_dose)[dictionary.block]
        controls = np.vstack(list(outcome.within().map(lambda _, phi: phi[:, plain])))
        inverse, rank = pseudo_inverse(controls.T @ controls)

        def left(values: FloatArray) -> FloatArray:
            values = rows.inner(values)
            return values - controls @ (inverse @ (controls.T @ values))

        # A category's indicators add up to a constant, so one of them goes.
        kept = (np.bincount(owner)[owner] == 1) | (np.diff(owner, append=-1) == 0)
        y, z, w = left(rows.y), left(z[:, kept]), left(dictionary.with_scores(rows.w))
        solver, used = z @ pseudo_inverse(z.T @ z)[0], rank + z.shape[1] + rows.fixed_effects.rank
        w = w @ _predicted(rows, z, solver, w, used)
        slopes, covariance = _regress(rows, z, solver, np.column_stack([y, w]), used)
        return cls(slopes, covariance, owner[kept], count := int(owner.max()) + 1, count)

    @property
    def hidden(self) -> int:
        """How many hidden confounders the proxies show."""
        return len(self.slopes) - 1

    @property
    def most_suspects(self) -> int:
        """With more, two sets of suspects could explain the same slopes."""
        return (int(self.owner.max()) + 1 - self.hidden) // 2

    def judge(self, suspects: Suspects) -> tuple[float, FloatArray, FloatArray]:
        """J, and alpha with its covariance, when the other proxies set gamma.

        Those that were picked from a long list for their misfit would pull it toward regression.
        """
        valid, gamma = ~np.isin(self.owner, suspects), np.zeros(self.hidden)
        voters = valid if self.tried == self.among else self.owner >= self.tried
        own, delta = self.slopes[0], self.slopes[1:].T
        precision = np.eye(voters.sum())
        for _ in range(REWEIGHTINGS):
            solver = np.linalg.pinv(delta[voters].T @ precision @ delta[voters]) @ delta[voters].T
            solver = solver @ precision
            gamma = solver @ own[voters]
            both = np.append(1, -gamma)
            spread = np.einsum("a,aibj,b->ij", both, self.covariance, both)
            precision = pseudo_inverse(spread[np.ix_(voters, voters)])[0]
        alpha, mapping = own - delta @ gamma, np.eye(len(own))
        mapping[:, voters] -= delta @ solver
        spread = mapping @ spread @ mapping.T
        precision = pseudo_inverse(spread[np.ix_(valid, valid)])[0]
        return float(alpha[valid] @ precision @ alpha[valid]), alpha, spread

    def p_value(self, suspects: Suspects) -> float:
        freedom = (~np.isin(self.owner, suspects)).sum() - self.hidden
        return float(special.chdtrc(freedom, self.judge(suspects)[0]))

    def chances(self) -> dict[Suspects, float]:
        """Each set's weight exp(-(J + price) / 2), likeliest first. They add up to 1."""
        widths = np.bincount(self.owner)
        prices = special.chdtri(widths, FALSE_ALARM / self.among)
        scores: dict[Suspects, float] = {(): self.judge(())[0]}
        latest: list[Suspects] = [()]
        for _ in range(self.most_suspects):
            grown = {
                tuple(sorted([*old, new]))
                for old in latest
                for new in range(self.tried)
                if new not in old
            }
            scores |= {own: self.judge(own)[0] + prices[list(own)].sum() for own in sorted(grown)}
            latest = sorted(sorted(grown), key=scores.__getitem__)[:BEAM]
        order = sorted(scores, key=scores.__getitem__)
        return dict(zip(order, special.softmax([-scores[own] / 2 for own in order]), strict=True))


def _regress(
    rows: Rows, z: FloatArray, solver: FloatArray, targets: FloatArray, used: int
) -> tuple[FloatArray, FloatArray]:
    """The covariance is stretched for what was fitted, and as Hotelling's is for few units."""
    slopes = targets.T @ solver
    residuals, units = targets - z @ slopes.T, len(np.unique(rows.dependence.bootstrap_units()))
    scores = (residuals[:, :, None] * solver[:, None, :]).reshape(len(z), -1)
    covariance = rows.dependence.covariance_of_sum([(slice(None), scores)])
    # A slope that rests on a few rows, as a rare code's does, may look far too sure by their own.
    noise = residuals.T @ residuals / len(z) * min(rows.weighting_effect(residuals[:, 0]), 1)
    values, axes = np.linalg.eigh(np.kron(noise, solver.T @ solver))
    root = axes * np.sqrt(np.maximum(values, 1e-12 * values.max()))
    excess, turn = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))
    covariance = (root @ turn * np.maximum(excess, 1)) @ (root @ turn).T
    stretch = len(z) / max(len(z) - used, 1) * units / max(units - z.shape[1] - 2, 1)
    stretch /= 1 - rows.dependence.lost_variance
    return slopes, stretch * covariance.reshape(*slopes.shape, *slopes.shape)


def _predicted(
    rows: Rows, z: FloatArray, solver: FloatArray, w: FloatArray, used: int
) -> FloatArray:
    """The combinations of W that Z surely predicts, each beyond those before it."""
    whole, explained = w.T @ w, w.T @ solver @ (z.T @ w)
    axes = linalg.eigh(explained, whole + 1e-9 * np.trace(whole) * np.eye(len(whole)))[1][:, ::-1]
    for count, axis in enumerate(axes.T[: z.shape[1]]):
        slopes, covariance = _regress(rows, z, solver, w @ axis[:, None], used)
        score = slopes[0] @ pseudo_inverse(covariance[0, :, 0])[0] @ slopes[0]
        if special.chdtrc((z.shape[1] - count) * (len(axes) - count), score) > FALSE_DIRECTION:
            return axes[:, :count]
    return axes[:, : z.shape[1]]
