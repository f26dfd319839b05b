"""How much of the outcome bridge the treatment proxies really pin down.

Split a combination of the outcome proxies into E[w | A, X] and the rest, D. If Z cannot predict
D, then h + delta D meets the moment conditions for every delta, and moves the curve with delta.
Chance correlation between D and the critic hides this from the likelihood, which then settles
near the confounded answer. So the signal is measured here, apart from chance, and whatever
spread in delta the likelihood has wrongly removed is put back.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, descending_eigh, principal_axes
from bayes_pcl.bridge.critic import decompose
from bayes_pcl.bridge.dependence import covariance_of_sum
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.features import Features

MOST_DIRECTIONS = 10
SIGNALS = np.geomspace(1e-2, 1e6, 80)
STRONG = 15.0
BLIND_VARIANCE = 0.36


@dataclass(frozen=True)
class Identification:
    """Directions in the outcome proxies, and what the treatment proxies know of each.

    Attributes:
        directions: The weights, in h's dictionary, of each D, scaled to variance 1. One more
            row holds the treatment's own linear term, which drifts when no D has a signal.
        signal: Posterior draws (draws, directions) of the concentration parameter: the squared
            length of E[D | A, Z, X] in units of its sampling error. It is 0 for useless proxies.
        relevance: From 0 to 1, how surely each direction moves with the treatment.
        drift: Draws of the multiple of each direction that the likelihood left out.
    """

    directions: FloatArray
    signal: FloatArray
    relevance: FloatArray
    drift: FloatArray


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
    rows, phi, dictionary = features.rows, features[:], features.dictionary
    n, draws = len(rows), len(weights)
    plain = ~dictionary.has_proxy[dictionary.block]
    directions = _unexplained_proxies(features)
    scores, variances, design_effect = _first_stage(features, instruments, phi @ directions)
    shrink = variances / variances.sum() * 30
    _, turn = descending_eigh(scores.T @ (scores * (shrink / (1 + shrink))[:, None]))
    directions, scores = directions @ turn, scores @ turn
    signal = np.column_stack([_draw_signal(c, variances, draws, rng) for c in scores.T])

    dosed = plain & dictionary.has_dose[dictionary.block]
    association = (phi[:, dosed] @ directions[dosed]).var(axis=0)
    typical = np.median(signal, axis=0)
    # A strong direction is itself estimated, so a little of it leaks into each weak one.
    leak = np.where(typical > STRONG, association / np.maximum(typical, 1), 0)
    chance = leak.sum() - leak + design_effect / n
    relevance = np.clip(1 - 6 * chance / np.maximum(association, 1e-12), 0, 1)

    unexplained = phi @ directions
    claimed = (weights @ (phi.T @ unexplained) / n).var(axis=0)
    noise = np.var(rows.y - phi @ weights.mean(axis=0))
    signal = signal * total_rows / n
    # Once the proxies have caught one confounder, less is expected to hide in other directions.
    scales = np.where((typical <= STRONG) & (typical.max() > STRONG), 0.5, 1.0) * prior_scale
    warranted = noise / (signal + scales**-2)
    variance = relevance * np.maximum(warranted - claimed, 0)

    # If W is the useless proxy, no D moves with the treatment, and yet the slope is confounded.
    blind = np.exp(-signal.max(axis=1) / 4) * max(BLIND_VARIANCE - association @ relevance, 0)
    tilts = np.eye(phi.shape[1])[(dictionary.fixed & dictionary.has_dose)[dictionary.block]]
    blind_variance = np.outer(blind * noise * prior_scale**2, np.ones(len(tilts)))
    spread = np.sqrt(np.hstack([variance, blind_variance]))
    drift = spread * rng.standard_normal(spread.shape)
    directions = np.vstack([directions.T, tilts])
    return Identification(directions, signal, relevance, drift - drift.mean(axis=0))


def _unexplained_proxies(features: Features) -> FloatArray:
    """Weights (features, directions) of uncorrelated combinations of W - E[W | A, X]."""
    phi, dictionary = features[:], features.dictionary
    plain = ~dictionary.has_proxy[dictionary.block]
    linear = (dictionary.fixed & dictionary.has_proxy)[dictionary.block]
    axes = principal_axes(phi[:, linear], MOST_DIRECTIONS)
    fit = regress(phi[:, plain], phi[:, linear] @ axes, dictionary.block[plain])
    directions = np.zeros((phi.shape[1], axes.shape[1]))
    directions[linear], directions[plain] = axes, -fit.coefficients
    rest = phi @ directions
    values, vectors = descending_eigh(rest.T @ rest / len(rest))
    return directions @ vectors / np.sqrt(np.maximum(values, 1e-4))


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
    emphasis = np.where(dictionary.fixed, 1.0, np.where(dictionary.has_dose, 0.05, 0.5))
    gram = tested.T @ tested
    critic = decompose(gram, emphasis[dictionary.block][proxied] * 1e4 / n, min(40, n // 4))
    basis = tested @ critic.rotation
    if not basis.shape[1]:
        return np.zeros((1, unexplained.shape[1])), np.ones(1), 1.0
    leading = basis[:, : min(instruments.proxies.shape[1], 3)]
    residual = unexplained - leading @ (leading.T @ unexplained)
    spreads = [
        np.diag(covariance_of_sum(rows, [(slice(None), basis * column[:, None])]))
        for column in residual.T
    ]
    spread = np.maximum(np.mean(spreads, axis=0), 1.0)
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
