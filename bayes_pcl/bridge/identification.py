"""How much of the outcome bridge the treatment proxies really pin down.

Split a combination of the outcome proxies into E[w | A, X] and the rest, D. If Z cannot predict
D, then h + delta D meets the moment conditions for every delta, and moves the curve with delta.
Chance correlation between D and the critic hides this from the likelihood, which then settles
near the confounded answer. So the signal is measured here, apart from chance, and whatever
spread in delta the likelihood has wrongly removed is put back.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import NEGLIGIBLE, FloatArray, descending_eigh, principal_axes
from bayes_pcl.bridge.critic import decompose
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.products import COMPONENTS

# More directions in W see more confounders, and each adds a little chance width.
MOST_DIRECTIONS = 10
# The prior on a direction's signal: log-uniform, from none to beyond any sample's.
SIGNALS = np.geomspace(1e-2, 1e6, 80)
# Past this signal a direction counts as measured. Lower would trust chance.
STRONG = 15.0
# The signal at which directions are best told apart. Higher lets noisy functions of Z choose them.
TYPICAL_SIGNAL = 30.0
# A direction must move with the treatment this many times more than by chance. Lower widens sound
# bands, and higher misses weak confounding.
CHANCE_MULTIPLE = 6.0
# Once the proxies have caught one confounder, less is expected to hide in other directions.
# Higher widens the band whenever W has a spare column.
SECOND_CONFOUNDER = 0.5
# With no signal at all, the slope's variance as a share of the residual's: 0.6 squared. Higher
# covers stronger confounding, and says less.
BLIND_VARIANCE = 0.36
# That doubt falls by a factor of e with each this much signal.
BLIND_FADE = 4.0
# For cases and controls it is nearly gone at twice this signal. Its size there is fixed on the
# link's scale, so a slow fade would swamp a large study whose proxies are surely real.
CASES_FADE = 5.0
# Directions with next to no signal set the strength only if they hold more of the confounding than
# this. Lower lets a chance direction speak for proxies that measure nearly all of it.
MINOR_SHARE = 0.2
# Prior weight on Z's linear terms, its other terms, and its products with the treatment. Flatter
# weights find bent signals sooner, and straight ones later.
EMPHASIS = {"linear": 1.0, "bent": 0.5, "dosed": 0.05}
# Functions of Z to test, the rows for each, and their scale. More find rougher signals, less well.
MOST_FUNCTIONS, ROWS_EACH, REACH = 40, 4, 1e4


@dataclass(frozen=True)
class Identification:
    """Directions in the outcome proxies, and what the treatment proxies know of each.

    Attributes:
        directions: The weights, in h's dictionary, of each D, scaled to variance 1. One more
            row holds the treatment's own linear term, which drifts when no D has a signal.
        signal: Posterior draws (draws, directions) of the concentration parameter: the squared
            length of E[D | A, Z, X] in units of its sampling error. It is 0 for useless proxies.
        relevance: From 0 to 1, how surely each direction moves with the treatment.
        share: Each direction's part in the confounding that the outcome proxies show.
        drift: Draws of the multiple of each direction that the likelihood left out.
        further: The parts of that which have other causes, for the benchmark. They are not saved.
    """

    directions: FloatArray
    signal: FloatArray
    relevance: FloatArray
    share: FloatArray
    drift: FloatArray
    further: dict[str, FloatArray] = field(default_factory=dict)

    @property
    def strength(self) -> float:
        """The signal that matters. The slope's variance goes as sum_k share_k / signal_k."""
        signal = np.maximum(np.median(self.signal, axis=0), 1e-9)
        unseen = signal < BLIND_FADE
        share = self.share * (~unseen | (self.share[unseen].sum() > MINOR_SHARE))
        return float(share.sum() / (share @ (1 / signal)))

    def with_slope_drift(self, cause: str, drift: FloatArray) -> "Identification":
        """With these further draws (draws, terms) of drift in the treatment's own terms."""
        own = np.pad(drift - drift.mean(axis=0), ((0, 0), (self.signal.shape[1], 0)))
        return replace(self, drift=self.drift + own, further=self.further | {cause: own})


def assess_identification(
    features: Features,
    instruments: Features,
    weights: FloatArray,
    *,
    total_rows: int,
    prior_scale: float,
    rng: np.random.Generator,
) -> Identification:
    """Measure the proxies' signal on these rows, for draws of h fitted to `total_rows` rows."""
    directions, signal, design_effect = _measure_signal(features, instruments, len(weights), rng)
    typical = np.median(signal, axis=0)
    association, relevance = _relevance(features, directions, typical, design_effect)
    signal = signal * total_rows / len(features.rows)
    noise, prior_scale = _noise_and_prior(features, weights, prior_scale)

    # The variance of each delta is topped up to noise / (signal + 1 / prior^2).
    warranted = noise * _warranted_variance(signal, typical, prior_scale)
    lacking = relevance * np.maximum(
        warranted - _claimed_variance(features, weights, directions), 0
    )

    # With no signal at all, the treatment's own linear terms drift.
    tilts = _treatment_terms(features)
    uncovered = max(BLIND_VARIANCE - float(association @ relevance), 0)
    blind = noise * prior_scale**2 * (_blindness(signal, features.rows.samples_cases) * uncovered)

    spread = np.sqrt(np.hstack([lacking, np.outer(blind, np.ones(len(tilts)))]))
    drift = spread * rng.standard_normal(spread.shape)
    directions = np.ascontiguousarray(np.vstack([directions.T, tilts]))
    # If no direction moves with the treatment, the best predicted one is all that can be judged.
    share = association * relevance if relevance.any() else 1.0 * (typical == typical.max())
    return Identification(
        directions, signal, relevance, share / share.sum(), drift - drift.mean(axis=0)
    )


def _noise_and_prior(features: Features, weights: FloatArray, scale: float) -> tuple[float, float]:
    """The noise that blurs delta, and the prior's standard deviation as a multiple of its root."""
    rows = features.rows
    residual = rows.inner(rows.y) - features[:] @ weights.mean(axis=0)
    # A rare event has a huge working noise, but no confounder adds more than about 1 to a link.
    prior = scale * min(residual.std(), 1 if rows.link.bends else np.inf)
    # The signal already allows for uneven weights, but not for their following the outcome.
    noise = float(residual.var()) * rows.weighting_effect(residual) / rows.unevenness
    return noise, prior / np.sqrt(noise + 1e-300) + 1e-100


def _claimed_variance(
    features: Features, weights: FloatArray, directions: FloatArray
) -> FloatArray:
    """The variance over the draws of delta = mean(h D), for each direction D."""
    phi = features[:]
    return (weights @ (phi.T @ (phi @ directions)) / len(phi)).var(axis=0)


def _treatment_terms(features: Features) -> FloatArray:
    """The weights (terms, features) that pick out the slope, each level, or a spike's jump."""
    dictionary = features.dictionary
    return np.eye(len(dictionary.block))[(dictionary.fixed & dictionary.has_dose)[dictionary.block]]


def _measure_signal(
    features: Features, instruments: Features, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, float]:
    """The directions from best to worst predicted, draws of their signal, and the design effect."""
    directions = _unexplained_proxies(features)
    scores, variances, design_effect = _first_stage(features, instruments, features[:] @ directions)
    shrink = variances / variances.sum() * TYPICAL_SIGNAL
    _, turn = descending_eigh(scores.T @ (scores * (shrink / (1 + shrink))[:, None]))
    signal = np.column_stack([_draw_signal(c, variances, draws, rng) for c in (scores @ turn).T])
    return directions @ turn, signal, design_effect


def _relevance(
    features: Features, directions: FloatArray, typical: FloatArray, design_effect: float
) -> tuple[FloatArray, FloatArray]:
    """How much each direction moves with the treatment, and how surely that is not chance."""
    phi, dictionary = features[:], features.dictionary
    dosed = (~dictionary.has_proxy & dictionary.has_dose)[dictionary.block]
    association = (phi[:, dosed] @ directions[dosed]).var(axis=0)
    # A strong direction is itself estimated, so a little of it leaks into each weak one.
    leak = np.where(typical > STRONG, association / np.maximum(typical, 1), 0)
    chance = leak.sum() - leak + design_effect / len(phi)
    return association, np.clip(1 - CHANCE_MULTIPLE * chance / np.maximum(association, 1e-12), 0, 1)


def _warranted_variance(signal: FloatArray, typical: FloatArray, prior_scale: float) -> FloatArray:
    """The variance of delta that the signal and the prior leave, over the residual variance."""
    second = (typical <= STRONG) & (typical.max() > STRONG)
    return 1 / (signal + (np.where(second, SECOND_CONFOUNDER, 1.0) * prior_scale) ** -2)


def _blindness(signal: FloatArray, of_cases: bool) -> FloatArray:
    """If W is the useless proxy, no D moves with the treatment, and yet the slope is confounded."""
    best = signal.max(axis=1)
    if of_cases:
        return np.full(len(best), np.exp(-((np.median(best) / CASES_FADE) ** 2)))
    return np.exp(-best / BLIND_FADE)


def _unexplained_proxies(features: Features) -> FloatArray:
    """Weights (features, directions) of uncorrelated combinations of W - E[W | A, X]."""
    phi, dictionary = features[:], features.dictionary
    plain = ~dictionary.has_proxy[dictionary.block]
    # A proxy's score stands for it. What its raw value adds is a bend, and no further confounder.
    linear, factors = dictionary.linear_proxies, dictionary.unit_factors
    scored = [factor.columns[0] for factor in factors if factor.kind == "score"]
    linear[np.flatnonzero(linear)[scored]] = False
    axes = principal_axes(phi[:, linear], MOST_DIRECTIONS)
    fit = regress(phi[:, plain], phi[:, linear] @ axes, dictionary.block[plain])
    directions = np.zeros((phi.shape[1], axes.shape[1]))
    directions[linear], directions[plain] = axes, -fit.coefficients
    rest = phi @ directions
    values, vectors = descending_eigh(rest.T @ rest / len(rest))
    return directions @ vectors / np.sqrt(np.maximum(values, NEGLIGIBLE))


def _first_stage(
    features: Features, instruments: Features, unexplained: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Scores of D on orthonormal functions of Z, which are standard normal if Z is useless.

    Returns the scores (functions, directions), each function's prior variance up to a common
    factor, and the factor by which dependence between rows inflates a variance.
    """
    psi, dictionary, rows = instruments[:], instruments.dictionary, features.rows
    n, proxied = len(psi), dictionary.has_proxy[dictionary.block]
    plain, tested = psi[:, ~proxied], psi[:, proxied]
    ridge = plain.T @ plain + np.eye(plain.shape[1])
    tested = tested - plain @ np.linalg.solve(ridge, plain.T @ tested)
    sampled = np.where(dictionary.has_dose, EMPHASIS["dosed"], EMPHASIS["bent"])
    emphasis = np.where(dictionary.fixed, EMPHASIS["linear"], sampled)
    gram = tested.T @ tested
    critic = decompose(
        gram, emphasis[dictionary.block][proxied] * REACH / n, min(MOST_FUNCTIONS, n // ROWS_EACH)
    )
    basis = tested @ critic.rotation
    if not basis.shape[1]:
        return np.zeros((1, unexplained.shape[1])), np.ones(1), 1.0
    leading = basis[:, : min(instruments.proxies.shape[1], COMPONENTS)]
    residual = unexplained - leading @ (leading.T @ unexplained)
    spreads = [
        np.diag(rows.dependence.covariance_of_sum([(slice(None), basis * column[:, None])]))
        for column in residual.T
    ]
    # Fixed effects use up part of each row's variance.
    spread = np.maximum(np.mean(spreads, axis=0), n / max(n - rows.fixed_effects.rank, 1))
    scores = basis.T @ unexplained / np.sqrt(spread)[:, None]
    return scores, critic.eigenvalues / spread, float(spread[0])


def _draw_signal(
    scores: FloatArray, variances: FloatArray, draws: int, rng: np.random.Generator
) -> FloatArray:
    """Draws of sum theta^2, for scores ~ N(theta, 1) and theta_j ~ N(0, kappa variances_j).

    kappa has a log-uniform prior that reaches down to no signal at all.
    """
    prior = SIGNALS[:, None] * variances / variances.sum()
    evidence = -0.5 * (np.log1p(prior) + scores**2 / (1 + prior)).sum(axis=1)
    chosen = prior[rng.choice(len(SIGNALS), draws, p=special.softmax(evidence))]
    share = chosen / (1 + chosen)
    return ((share * scores + np.sqrt(share) * rng.standard_normal(share.shape)) ** 2).sum(axis=1)
