"""A posterior predictive check of the outcome bridge's moment conditions."""

import numpy as np
from scipy import linalg

from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.effects.whole_fit import Fitted
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.results.checks import Check, status_of

REPLICATES = 2000
FAILING, WARNING = 0.02, 0.06
# With enough rows any model is rejected. These are the least misfits that matter, as shares of
# the residuals' standard deviation. PKDR mends most misfit in the treatment and covariates, and
# nothing mends a proxy that breaks its role.
MATTERS = {"proxies": 0.04, "covariates": 0.15}
# Misfit in the few moments that the critic ranks first would be lost among all the others.
LEADING = (0.06, 0.25, 1.0)
MOST_ROWS = 5000
# A moment needs Z if A and X leave this share of its test function unexplained.
NEEDS_PROXIES = 0.1
ADVICE = {
    "proxies": "A treatment proxy may act on the outcome, or the outcome proxies may miss a "
    "confounder. Run the proxy_choice and proxy_violation studies.",
    "covariates": "The treatment and covariates act in ways that the bridge cannot follow, which "
    "says nothing against the proxies. Try transforming a covariate, and compare POR with PKDR.",
}


def moment_fit(fitted: Fitted) -> Check:
    """The value is a p-value: how often replicated moments fit worse than the observed ones."""
    left = _moments_left(fitted.posterior)
    p_value = _p_value(left, LEADING if fitted.posterior.edition > 1 else (1.0,))
    if p_value >= WARNING:
        message = f"The outcome bridge meets its moment conditions (p = {p_value:.2g})."
        return Check("pass", p_value, message)
    sizes = _misfit_sizes(fitted.posterior, left)
    source = max(sizes, key=lambda source: sizes[source] / MATTERS[source])
    found = (
        f"(p = {p_value:.2g}). As a share of the residuals' standard deviation, the misfit is "
        f"{sizes['proxies']:.0%} in the proxies and {sizes['covariates']:.0%} in the covariates"
    )
    if sizes[source] <= MATTERS[source]:
        message = f"The outcome bridge has some misfit {found}, which is too small to matter."
        return Check("pass", p_value, message)
    message = (
        f"The outcome bridge does not meet its moment conditions {found}. What matters lies with "
        f"the {source}. {ADVICE[source]}"
    )
    return Check(status_of(fails=p_value < FAILING, warns=True), p_value, message)


def _p_value(left: FloatArray, shares: tuple[float, ...]) -> float:
    """The least of the p-values of several leading shares of the moments, itself calibrated."""
    counts = np.ceil(np.array(shares) * len(left)).astype(int)
    squares = (left**2).cumsum(axis=0)[counts - 1]
    least = (-squares).argsort(axis=1).argsort(axis=1).min(axis=0)
    return float((least <= least[0]).mean())


def _moments_left(posterior: Posterior) -> FloatArray:
    """t - G E[beta | t] = C^-1 t, for the observed moments and then for each replicate.

    The likelihood is wider than the moments' real covariance M, so the replicates t = G beta + e
    take e from M, and no chi-square applies.
    """
    problem, weights = posterior.outcome.problem, posterior.outcome.weights
    model, rng = problem.model, np.random.default_rng(posterior.bootstrap_seed + 2)
    replicated = problem.replicate(weights[np.arange(REPLICATES) % len(weights)], rng)
    return np.linalg.solve(model.covariance(problem.mode), np.vstack([model.moments, replicated]).T)


def _misfit_sizes(posterior: Posterior, left: FloatArray) -> dict[str, float]:
    """The root mean square of E[residual | A, Z, X] beyond chance, by its source."""
    h, dictionary = posterior.outcome, posterior.treatment.dictionary
    rng = np.random.default_rng(posterior.bootstrap_seed)
    rows = posterior.linearised.take(posterior.rows.sample_index(MOST_ROWS, rng))
    psi = Features(dictionary, rows, rows.z).within()[:]
    fit = Features(h.dictionary, rows, rows.w).within()[:] @ h.weights.mean(axis=0)
    variance = np.var(rows.inner(rows.y) - fit)
    tests = psi @ h.problem.projection
    sizes = {}
    for source, axes in _split(tests, psi[:, ~dictionary.has_proxy[dictionary.block]]).items():
        parts = axes.T @ left
        squares = (parts**2).sum(axis=0)
        # For a misfit m along the test function f, the moment is n mean(m f).
        power = np.mean((tests @ (axes @ parts[:, 0])) ** 2) / (squares[0] + 1e-300)
        beyond_chance = max(squares[0] - squares[1:].mean(), 0)
        sizes[source] = float(np.sqrt(beyond_chance / (power * variance + 1e-300))) / len(
            posterior.rows
        )
    return sizes


def _split(tests: FloatArray, plain: FloatArray) -> dict[str, FloatArray]:
    """Orthonormal combinations of the moments: those that need Z, and those that do not."""
    rest = tests - plain @ (pseudo_inverse(plain.T @ plain)[0] @ (plain.T @ tests))
    whole = tests.T @ tests
    shares, axes = linalg.eigh(rest.T @ rest, whole + 1e-9 * np.trace(whole) * np.eye(len(whole)))
    ordered, count = np.linalg.qr(axes)[0], int((shares < NEEDS_PROXIES).sum())
    return {"proxies": ordered[:, count:], "covariates": ordered[:, :count]}
