"""A posterior predictive check of the outcome bridge's moment conditions."""

import numpy as np
from scipy import linalg

from bayes_pcl.base.arguments import listed
from bayes_pcl.base.arrays import FloatArray, Stream, pseudo_inverse
from bayes_pcl.bridge.features import Features
from bayes_pcl.estimators.allowances import BY_CHANCE
from bayes_pcl.estimators.earlier import rules_of
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.checks import Check, status_of

REPLICATES = 2000
FAILING, WARNING = 0.02, 0.06  # Higher catches more broken roles, and flags more sound fits.
# With enough rows any model is rejected. These are the least misfits that matter, as shares of
# the residuals' standard deviation. PKDR mends most misfit in the treatment and covariates, and
# nothing mends a proxy that breaks its role.
MATTERS = {"proxies": 0.04, "products": 0.04, "covariates": 0.15}
MOST_ROWS, MOST_NAMED = 5000, 3
# Some features give a moment if they leave under this share of its test function unexplained.
UNEXPLAINED = 0.1
WORDS = {"products": "products of proxies and treatment"}
ADVICE = {
    "proxies": "A treatment proxy may act on the outcome, or the outcome proxies may miss a "
    "confounder. Run the proxy_choice and proxy_violation studies. With three or more treatment "
    "proxies, the invalid_proxies study can name those at fault.",
    "products": "The bridge cannot follow how the proxies change the treatment's effect. That "
    "mostly averages out, unless a treatment proxy itself changes it. Compare POR with PKDR.",
    "covariates": "The treatment and covariates act in ways that the bridge cannot follow, which "
    "says nothing against the proxies. Try transforming a covariate, and compare POR with PKDR.",
}


def moment_fit(fitted: Fitted) -> Check:
    """The value is a p-value: how often replicated moments fit worse than the observed ones."""
    left = _moments_left(fitted.posterior)
    p_value = _p_value(left, rules_of(fitted.posterior).leading)
    spare = fitted.spare_proxies(beyond_indices=True) if fitted.prepared.indices[0] else None
    if spare is not None:
        p_value = 1 - (1 - min(p_value, spare.p_value)) ** 2
    if p_value >= WARNING:
        message = f"The outcome bridge meets its moment conditions (p = {p_value:.2g})."
        return Check("pass", p_value, message)
    sizes = _misfit_sizes(fitted.posterior, left)
    if spare is not None:
        sizes["proxies"] = float(np.hypot(sizes["proxies"], spare.size(BY_CHANCE)))
    # Misfit in the products alone is no sign of a broken role, so it can only warn.
    source = max(
        sizes, key=lambda k: (sizes[k] > MATTERS[k], k != "products", sizes[k] / MATTERS[k])
    )
    shares = listed(f"{sizes[k]:.0%} in the {WORDS.get(k, k)}" for k in MATTERS if k in sizes)
    found = (
        f"(p = {p_value:.2g}). As a share of the residuals' standard deviation, the misfit beyond "
        f"chance is {shares}"
    )
    if sizes[source] <= MATTERS[source]:
        message = f"The outcome bridge has some misfit {found}, which is too small to matter."
        return Check("pass", p_value, message)
    worst = _worst(fitted) if source == "proxies" and spare else ""
    message = (
        f"The outcome bridge does not meet its moment conditions {found}. What matters lies with "
        f"the {WORDS.get(source, source)}{worst}. {ADVICE[source]}"
    )
    return Check(
        status_of(fails=p_value < FAILING and source != "products", warns=True), p_value, message
    )


def _worst(fitted: Fitted) -> str:
    """The columns that stand out by themselves, if any do."""
    spare = fitted.spare_proxies(beyond_indices=False)
    sizes, labels = np.abs(spare.scores), fitted.prepared.sides[0].labels
    least = np.quantile(np.abs(spare.replicates).max(axis=1), BY_CHANCE)
    names = [labels[place] for place in np.argsort(-sizes)[:MOST_NAMED] if sizes[place] > least]
    return f", and shows most in {listed(names)}" if names else ""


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
    model, rng = problem.model, np.random.default_rng(posterior.bootstrap_seed + Stream.MISFIT)
    replicated = problem.replicate(weights[np.arange(REPLICATES) % len(weights)], rng)
    return np.linalg.solve(model.covariance(problem.mode), np.vstack([model.moments, replicated]).T)


def _misfit_sizes(posterior: Posterior, left: FloatArray) -> dict[str, float]:
    """The root mean square of E[residual | A, Z, X] beyond chance, by its source."""
    h, dictionary = posterior.outcome, posterior.treatment.dictionary
    rng = np.random.default_rng(posterior.bootstrap_seed)
    rows = posterior.linearised.take(posterior.rows.sample_index(MOST_ROWS, rng))
    psi = Features(dictionary, rows, rows.z).within()[:]
    fit = Features(h.dictionary, rows, rows.w).within()[:] @ h.weights.mean(axis=0)
    rules, sizes, y = rules_of(posterior), {}, rows.inner(rows.y)
    variance = min(np.var(y - fit), rules.noisiest * np.var(y))
    tests = psi @ h.problem.projection
    plainer = [~dictionary.has_proxy, ~(dictionary.has_proxy & dictionary.has_dose)]
    spans = [psi[:, each[dictionary.block]] for each in plainer[: len(rules.sources) - 1]]
    for source, axes in zip(rules.sources, _split(tests, spans), strict=True):
        parts = axes.T @ left
        squares = (parts**2).sum(axis=0)
        # For a misfit m along the test function f, the moment is n mean(m f).
        power = np.mean((tests @ (axes @ parts[:, 0])) ** 2) / (squares[0] + 1e-300)
        beyond_chance = max(squares[0] - rules.chance(squares[1:]), 0)
        sizes[source] = float(np.sqrt(beyond_chance / (power * variance + 1e-300))) / len(
            posterior.rows
        )
    return sizes


def _split(tests: FloatArray, spans: list[FloatArray]) -> list[FloatArray]:
    """Orthonormal combinations of the moments: those that each span gives in turn, and the rest."""
    rest, parts = np.eye(tests.shape[1]), list[FloatArray]()
    for plain in spans:
        own, count = tests @ rest, 0
        if own.shape[1]:
            left = own - plain @ (pseudo_inverse(plain.T @ plain)[0] @ (plain.T @ own))
            whole = own.T @ own
            ridge = 1e-9 * np.trace(whole) * np.eye(len(whole))
            shares, axes = linalg.eigh(left.T @ left, whole + ridge)
            rest, count = rest @ np.linalg.qr(axes)[0], int((shares < UNEXPLAINED).sum())
        parts, rest = [*parts, rest[:, :count]], rest[:, count:]
    return [*parts, rest]
