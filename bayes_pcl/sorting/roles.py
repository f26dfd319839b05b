"""From an account of the table to a role for each proxy."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import BoolArray, FloatArray, IntArray
from bayes_pcl.preparing.sorted import Reason
from bayes_pcl.sorting.links import Account
from bayes_pcl.sorting.risk import Risk

Z, W, COVARIATE = 0, 1, -1
ADJUSTED = (Reason.BOTH, Reason.ALONE, Reason.HUB, Reason.TORN)  # Each makes a covariate.
# In standard errors, what shows that a candidate follows the factors. In a long list less will do:
# to pick among many weak codes by that would overstate what the two sides share.
SHARES, SHARES_AMONG_MANY = 2.5, 1.0
# A family that holds more of the proxies than this, and over three, would leave no other side.
LARGEST_FAMILY = 0.6
# Families that seem to share noise by so many standard errors keep to one side, which costs little
# if it is chance. Each round can double a group.
HINT, ROUNDS = 2.5, 4


@dataclass(frozen=True)
class Findings:
    """For each proxy, by the most telling of its columns.

    Attributes:
        scores: As `Sorted` has them.
        acts: (proxies, 2): whether it more likely than not acts on the treatment, and the outcome.
        shared: (proxies, proxies): the noise that two surely share.
        hints: Likewise, what the factors leave of any two, in standard errors.
    """

    scores: FloatArray
    acts: BoolArray
    shared: np.ndarray
    hints: np.ndarray

    @classmethod
    def of(cls, account: Account) -> "Findings":
        factors, a, y = account.factors, account.treatment, account.outcome
        starts = np.flatnonzero(np.diff(factors.evidence.owner, prepend=-1))
        # Wilson and Hilferty's cube root makes a chi-square Normal.
        spread = 2 / (9 * factors.count)
        sharing = (np.cbrt(factors.sharing / factors.count) - 1 + spread) / np.sqrt(spread)
        sharing = np.where(sharing < 5, -special.ndtri(special.ndtr(-sharing) / 2), sharing)
        columns = np.column_stack([sharing, a.scores, y.scores, a.chance, y.chance])
        own = np.maximum.reduceat(columns, starts)
        shared, hints = (
            np.maximum.reduceat(np.maximum.reduceat(each, starts), starts, 1)
            for each in (np.abs(factors.shared), factors.left(factors.loadings) / factors.errors)
        )
        return cls(own[:, :3], own[:, 3:] > 0.5, shared, hints)

    @property
    def sharing(self) -> BoolArray:
        return self.scores[:, 0] > SHARES


def assign(
    risk: Risk, found: Findings, given: IntArray, unadjustable: BoolArray, room: int
) -> tuple[IntArray, np.ndarray]:
    """Each proxy's role and its reason.

    Args:
        given: Z or W where the user gave that role, and otherwise COVARIATE.
        unadjustable: Those that are seen over follow-up, and so cannot be covariates.
        room: For so many covariates that share nothing. Any more are harmless on a side.
    """
    owner, acts = risk.account.factors.evidence.owner, found.acts.copy()
    free = given == COVARIATE
    acts[~free], acts[unadjustable & free, 0] = given[~free, None] == np.arange(2), False
    reasons = np.select(
        [~free, acts.all(axis=1), acts[:, 0], acts[:, 1]],
        [Reason.GIVEN, Reason.BOTH, Reason.TREATMENT, Reason.OUTCOME],
        Reason.NEEDED,
    )
    movable = free & ~unadjustable
    least = SHARES if len(given) <= limits.LONG_LIST else SHARES_AMONG_MANY
    apart = (found.scores[:, 0] <= least) & ~found.shared.any(axis=1)
    alone = np.flatnonzero(movable & apart & ~acts.all(axis=1))
    order = np.lexsort((found.scores[alone, 0].round(9), ~acts[alone].any(axis=1)))
    reasons[alone[order][:room]] = Reason.ALONE
    family = _families(found, reasons, acts, movable)
    placed = ~np.isin(reasons, ADJUSTED)
    allowed = np.zeros((family.max() + 1, 2), bool)
    allowed[family[placed]] = True
    for side in (Z, W):
        allowed[family[placed & acts[:, side]], 1 - side] = False
    group, allowed = gathered(family, allowed, found.hints)
    roles = risk.least(group[owner], allowed)[group]
    # Where the user put one family on both sides, the rest of it can join neither.
    reasons[placed & free & (roles == COVARIATE)] = Reason.TORN
    roles = np.where(free, np.where(unadjustable & (roles == COVARIATE), W, roles), given)
    reasons[(reasons == Reason.NEEDED) & (np.bincount(family)[family] > 1)] = Reason.FAMILY
    for side in (Z, W):
        if not (roles == side).any():
            place = _least_bad(risk, roles, side, free)
            roles[place], reasons[place] = side, Reason.FORCED
    return roles, reasons


def _families(
    found: Findings, reasons: np.ndarray, acts: BoolArray, movable: BoolArray
) -> IntArray:
    """Those that share noise. Members become covariates, in `reasons`, until each has a side."""
    edges = sparse.csr_array(found.shared > 0)
    while True:
        placed = ~np.isin(reasons, ADJUSTED)
        own = edges.multiply(placed).multiply(placed[:, None]).tocsr()
        own.eliminate_zeros()
        family = sparse.csgraph.connected_components(own)[1]
        sizes, ties = np.bincount(family)[family], own.sum(axis=1)
        both = [np.bincount(family, placed & acts[:, side])[family] > 0 for side in (Z, W)]
        torn = placed & movable & both[0] & both[1] & acts.any(axis=1)
        large = movable & (sizes > max(LARGEST_FAMILY * placed.sum(), 3))
        if large.any():
            reasons[np.argmax(large * ties)] = Reason.HUB
        elif torn.any():
            reasons[np.argmax(torn * (ties + 1 / (1 + found.scores[:, 0])))] = Reason.TORN
        else:
            return family


def gathered(family: IntArray, allowed: BoolArray, hints: np.ndarray) -> tuple[IntArray, BoolArray]:
    """Rare codes can share noise that no one pair proves, and a split family biases the answer."""
    for _ in range(ROUNDS):
        places, sizes = np.arange(len(allowed)), np.bincount(family)
        sums = sparse.csr_array(
            (np.float32(sizes[family] ** -0.5), (family, np.arange(len(family))))
        )
        scores = sums @ (sums @ hints).T * (allowed @ allowed.T)
        np.fill_diagonal(scores, 0)
        best = scores.argmax(axis=1)
        mate = np.where((best[best] == places) & (scores[places, best] > HINT), best, places)
        kept, group = np.unique(np.minimum(mate, places), return_inverse=True)
        family, allowed = group[family], (allowed & allowed[mate])[kept]
    return family, allowed


def _least_bad(risk: Risk, roles: IntArray, side: int, free: BoolArray) -> int:
    """A fit needs a proxy of each kind. The other side keeps its last."""
    owner, other = risk.account.factors.evidence.owner, roles == 1 - side
    places = np.flatnonzero(free & ~(other & (other.sum() == 1)))
    moved = (np.where(np.arange(len(roles)) == place, side, roles)[owner] for place in places)
    return int(places[np.argmin([sum(risk.of(risk.sums(each))) for each in moved])])
