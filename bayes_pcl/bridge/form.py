"""Whether the proxies stand inside the link or outside it.

A bridge need not be a possible mean. If frailty multiplies a risk and W is a yes-or-no sign of it,
h is m(a, x) (b0 + b1 w), and b0 may be negative. No h inside a link can be that, so there is a
second form, linear in the proxies about the index eta that a row has with a typical W:

    h = m + m' (Phi beta - eta),   m = inverse(eta)

Where a confounder acts inside the link, that form can be far worse. So the data choose.
"""

from dataclasses import dataclass

import numpy as np

from bayes_pcl.base.arrays import FloatArray, principal_axes, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.products import COMPONENTS
from bayes_pcl.bridge.selection import Leftover
from bayes_pcl.kinds.fixed_effects import total_effect
from bayes_pcl.preparing.rows import Rows

# The inner form must win by this much log-likelihood. Where it wins by chance it can run off, and
# where the outer one does, little is lost.
INNER_MARGIN = 2.0
STEPS, RIDGE = 8, 1.0  # Of the two plain regressions. Less ridge lets rare events run off.
LENGTHS = (1, 0.5, 0.25, 0.1, 0)  # Of a step, of which the best is taken.
# The anchor averages over this many rows' proxies, at this many rows' doses and covariates.
TYPICAL_PROXIES, TYPICAL_ROWS = 48, 1000


@dataclass(frozen=True)
class Outer:
    """eta = Phi weights + the levels of the row's groups. No feature with a proxy has a weight."""

    weights: FloatArray
    levels: FloatArray

    def index(self, features: Features) -> FloatArray:
        own = np.concatenate(list(features.map(lambda _, phi: phi @ self.weights)))
        return own + total_effect(self.levels, features.rows.fixed_effects.groups)


def anchoring(features: Features) -> FloatArray:
    """The map from h's weights to those of its mean over W, at a given dose and covariates."""
    rows, dictionary = features.rows, features.dictionary
    proxied, some = (
        dictionary.has_proxy[dictionary.block],
        slice(None, None, -(-len(rows) // TYPICAL_ROWS)),
    )
    order = np.argsort((rows.w @ principal_axes(rows.w, 1))[:, 0], kind="stable")
    shares = (np.arange(TYPICAL_PROXIES) + 0.5) / TYPICAL_PROXIES * rows.weight.sum()
    typical, x = rows.w[order[np.searchsorted(rows.weight[order].cumsum(), shares)]], rows.x[some]
    basis = np.mean([dictionary.unit_basis(np.tile(w, (len(x), 1)), x) for w in typical], axis=0)
    phi = dictionary.dose_part(rows.a[some]) * basis[:, dictionary.unit_index]
    plain, mapping = phi[:, ~proxied], np.diag((~proxied).astype(float))
    ridge = plain.T @ plain + np.eye(plain.shape[1])
    mapping[np.ix_(proxied, ~proxied)] = np.linalg.solve(ridge, plain.T @ phi[:, proxied]).T
    return mapping


def prefers_inner(features: Features, instruments: Features) -> bool:
    """From two plain regressions of Y, in which W's prediction s from (A, Z, X) stands for W.

    With e smooth in A and linear in X, their means are inverse(e + c's), and m + m' c's at m =
    inverse(e).

    A sample of cases and controls is of a rare event, which a confounder multiplies. The outer form
    suits that, and the inner one would often win by chance, and then be wider.
    """
    rows, dictionary = features.rows, features.dictionary
    if rows.samples_cases:
        return False
    plain = features[:][:, (dictionary.linear | dictionary.smooth_in_dose)[dictionary.block]]
    predicted = _predicted_proxies(features, instruments)
    inner, outer = (_regress(rows, plain, predicted, inside) for inside in (True, False))
    link, precision = rows.link, rows.fixed_effects.precision
    gains = precision * (link.log_likelihood(rows.y, inner) - link.log_likelihood(rows.y, outer))
    pearson = rows.root * (rows.y - inner) / np.sqrt(link.slope(inner) + 1e-12)
    dispersion = np.mean(pearson**2) * rows.weighting_effect(pearson)
    return bool(gains.sum() > INNER_MARGIN * dispersion)


def _predicted_proxies(features: Features, instruments: Features) -> FloatArray:
    """The leading directions of s, centred."""
    rows, dictionary = features.rows, instruments.dictionary
    simple = (dictionary.fixed | dictionary.linear | dictionary.smooth_in_dose)[dictionary.block]
    proxies = features.dictionary.with_scores(features.proxies)
    plain = rows.without_groups()
    predicted = proxies - Leftover(plain, instruments[:][:, simple])(proxies) / plain.root[:, None]
    predicted = predicted @ principal_axes(predicted, COMPONENTS)
    return predicted - np.average(predicted, axis=0, weights=rows.weight)


def _regress(rows: Rows, plain: FloatArray, predicted: FloatArray, inside: bool) -> FloatArray:
    """Each row's fitted mean, by Gauss-Newton steps on the quasi-likelihood."""
    link, count = rows.link, plain.shape[1]
    index = link(np.full(len(rows), np.average(rows.y, weights=rows.root**2)))
    slopes = np.zeros(predicted.shape[1])

    def means(index: FloatArray, slopes: FloatArray) -> FloatArray:
        if inside:
            return link.inverse(index + predicted @ slopes)
        m = link.inverse(index)
        return link.held_near(m + link.slope(m) * (predicted @ slopes), m)

    def fit(point: tuple[FloatArray, FloatArray]) -> float:
        return float(rows.root**2 @ link.log_likelihood(rows.y, means(*point)))

    for _ in range(STEPS):
        at = link(means(index, slopes))
        working, m = rows.linearised(at), link.inverse(index)
        # How the link of the mean moves with e, and with c's.
        by_e = by_s = np.ones(len(rows))
        if not inside:
            by_s = link.slope(m) / np.maximum(link.slope(link.inverse(at)), 1e-300)
            by_e = by_s * (1 + link.curvature(m) * (predicted @ slopes))
        design = np.hstack([plain * by_e[:, None], predicted * by_s[:, None]])
        inner, left = working.inner(design), working.inner(working.y - at)
        step = pseudo_inverse(inner.T @ inner + RIDGE * np.eye(inner.shape[1]))[0] @ (left @ inner)
        rest = working.y - at - design @ step
        move = plain @ step[:count] + rest - working.fixed_effects.within(rest)
        # A whole step can overshoot, and the form would then lose for that alone.
        tried = [(index + np.clip(k * move, -1, 1), slopes + k * step[count:]) for k in LENGTHS]
        index, slopes = max(tried, key=fit)
    return means(index, slopes)
