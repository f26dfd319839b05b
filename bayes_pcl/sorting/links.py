"""Which candidates act on the treatment or the outcome.

If none does, their correlations with either are L times that one's own slopes on the factors.
One that acts stands off that span. Most are taken not to, so the slopes are those of a robust
regression, and each of its modes is one account of the table.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.sorting.factors import Factors

# A link is none, or Normal at one of these multiples of its standard error, with these chances.
SIZES, CHANCES = np.array([0, 2, 6, 18]), np.array([0.76, 0.08, 0.08, 0.08])
PRIOR_COLUMNS = 20  # What those chances are worth beside the pool's own.
STARTS, STEPS, MOST_MODES = 40, 20, 3  # More find modes that matter less.
LEAST_LEFT = 0.05  # Of a target's variance, by the factors.
# What is not known of the effect, in each pass. A link to the treatment reaches the outcome by it.
EFFECT_DOUBTS = (0.5, 0.05, 0.02)


@dataclass(frozen=True)
class Links:
    """Of each column to some targets, as covariances of its noise with them.

    Attributes:
        slopes: (factors, targets).
        scores: How many standard errors each column stands off the others' account.
        chance: That it has a link.
        mean, variance: The link's posterior.
        cost: Twice the negative log of this account's weight.
    """

    slopes: FloatArray
    scores: FloatArray
    chance: FloatArray
    mean: FloatArray
    variance: FloatArray
    cost: float


@dataclass(frozen=True)
class Account:
    """The factors, the links, and the treatment's linear effect that follows from them.

    Attributes:
        settled: False if the factors would leave the treatment no variance, and so no effect.
    """

    factors: Factors
    treatment: Links
    outcome: Links
    effect: FloatArray
    settled: bool

    @property
    def cost(self) -> float:
        return self.treatment.cost + self.outcome.cost


def accounts(factors: Factors) -> list[Account]:
    """The few best, from the best."""
    evidence, slopes = factors.evidence, np.zeros((factors.count, 1))
    for _ in range(2):
        variances = _variances(factors, slopes, evidence.target_errors[:, :-1].mean(axis=1), 1)
        modes = _modes(factors.loadings, evidence.targets[:, :-1], variances)
        slopes = modes[0].slopes[:, [np.linalg.norm(modes[0].slopes, axis=0).argmax()]]
    found = [own for mode in modes for own in _with_outcome(factors, mode)]
    return sorted(found, key=lambda each: each.cost)


def _with_outcome(factors: Factors, links: Links) -> list[Account]:
    evidence, alpha = factors.evidence, links.slopes
    effect, slopes = np.zeros(alpha.shape[1]), np.zeros((factors.count, 1))
    acts = links.mean / factors.blur[:, None]
    for doubt in EFFECT_DOUBTS:
        whole = evidence.without(effect)
        variances = _variances(factors, slopes, evidence.target_errors[:, -1], whole)
        variances += doubt**2 * (links.mean**2).sum(axis=1)
        found = []
        for own in _modes(
            factors.loadings, evidence.targets @ np.append(-effect, 1)[:, None], variances
        ):
            left = evidence.outcome - effect - (alpha.T @ own.slopes + acts.T @ own.mean)[:, 0]
            free = np.eye(len(effect)) - alpha.T @ alpha - (acts.T * own.chance) @ links.mean
            settled = np.linalg.eigvalsh(free)[0] > LEAST_LEFT
            step = np.linalg.solve(free, left) if settled else 0
            found.append(Account(factors, links, own, effect + step, bool(settled)))
        slopes = found[0].outcome.slopes - alpha @ (found[0].effect - effect)[:, None]
        effect = found[0].effect
    return found


def _variances(
    factors: Factors, slopes: FloatArray, errors: FloatArray, whole: float
) -> FloatArray:
    """A column's noise meets the target's own, and that of the others' measure of the factors."""
    blurred = factors.blurred @ slopes[:, 0] @ slopes[:, 0]
    own = max(whole - float((slopes**2).sum()), LEAST_LEFT * whole)
    return errors**2 * factors.noise * (own + blurred)


def _densities(squares: FloatArray, variances: FloatArray, width: int) -> FloatArray:
    return -0.5 * (squares[..., None] / variances + width * np.log(variances))


def _modes(loadings: FloatArray, targets: FloatArray, variances: FloatArray) -> list[Links]:
    """By EM, from least squares and from small sets of columns, the strong ones more often."""
    root, (count, width) = np.sqrt(variances)[:, None], loadings.shape
    design, targets, ridge = loadings / root, targets / root, np.eye(width)
    squares = (design[:, :, None] * design[:, None]).reshape(count, -1)
    luck = np.random.default_rng(0).gumbel(size=(STARTS, count))
    order = (-luck - np.log((design**2).sum(axis=1) + 1e-300)).argsort(axis=1).argsort(axis=1)
    weights = np.vstack([np.ones(count), order < width])
    for _ in range(STEPS):
        precision = (weights @ squares).reshape(-1, width, width) + ridge
        slopes = np.linalg.solve(precision, (design.T * weights[:, None]) @ targets)
        left = ((targets - design @ slopes) ** 2).sum(axis=2)
        terms = np.exp(_densities(left, 1 + SIZES**2, targets.shape[1]).clip(-600)) * CHANCES
        weights = terms @ (1 / (1 + SIZES**2)) / terms.sum(axis=2)
    costs = targets.shape[1] * np.linalg.slogdet(precision)[1] + (slopes**2).sum(axis=(1, 2))
    costs -= 2 * np.log(terms.sum(axis=2)).sum(axis=1)
    kept: list[int] = []
    for place in np.argsort(costs.round(6), kind="stable"):
        gaps = ((slopes[place] - slopes[k], precision[k]) for k in kept)
        if all(np.trace(gap.T @ own @ gap) > special.chdtri(gap.size, 0.05) for gap, own in gaps):
            kept.append(place)
    return [
        _links(design, targets, root, slopes[k], precision[k], weights[k], costs[k])
        for k in kept[:MOST_MODES]
    ]


def _links(
    design: FloatArray,
    targets: FloatArray,
    root: FloatArray,
    slopes: FloatArray,
    precision: FloatArray,
    weights: FloatArray,
    cost: float,
) -> Links:
    """Each column is judged by the others alone. One that nothing can vouch for keeps its prior."""
    reach = (design * np.linalg.solve(precision, design.T).T).sum(axis=1)
    free = np.maximum(1 - weights * reach, 1e-9)
    left, variances = (targets - design @ slopes) / free[:, None], 1 + reach / free
    squares, wholes = (left**2).sum(axis=1), variances[:, None] + SIZES**2
    densities, prior = _densities(squares, wholes, left.shape[1]), CHANCES
    for _ in range(STEPS):
        chances = special.softmax(densities + np.log(prior), axis=1)
        prior = (chances.sum(axis=0) + PRIOR_COLUMNS * CHANCES) / (len(left) + PRIOR_COLUMNS)
    kept = SIZES**2 / wholes
    share, second = (chances * kept).sum(axis=1), (chances * kept**2).sum(axis=1)
    variance = share * variances + (second - share**2) * squares / left.shape[1]
    return Links(
        slopes,
        np.sqrt(squares / variances),
        1 - chances[:, 0],
        share[:, None] * left * root,
        variance * root[:, 0] ** 2,
        float(cost),
    )
