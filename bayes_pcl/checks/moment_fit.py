"""A posterior predictive check of the outcome bridge's moment conditions."""

import numpy as np

from bayes_pcl.base.arrays import descending_eigh
from bayes_pcl.fitted import Fitted
from bayes_pcl.results.checks import Check, status_of

REPLICATES = 2000


def moment_fit(fitted: Fitted) -> Check:
    """The value is a p-value: how often replicated moments fit worse than the observed ones.

    The misfit is |t - G E[beta | t]|^2 = |C^-1 t|^2. The likelihood is wider than the moments'
    real covariance M, so the replicates t = G beta + e take e from M, and no chi-square applies.
    """
    posterior = fitted.posterior
    problem, weights = posterior.outcome.problem, posterior.outcome.weights
    model, rng = problem.model, np.random.default_rng(posterior.bootstrap_seed + 2)
    variances, axes = descending_eigh(problem.sampling_covariance)
    noise = rng.standard_normal((REPLICATES, len(axes))) * np.sqrt(np.maximum(variances, 0))
    replicated = weights[np.arange(REPLICATES) % len(weights)] @ model.design.T
    moments = np.vstack([model.moments, replicated + noise @ axes.T])
    misfit = (np.linalg.solve(model.covariance(problem.mode), moments.T) ** 2).sum(axis=0)
    p_value = float((misfit >= misfit[0]).mean())
    status = status_of(fails=p_value < 0.02, warns=p_value < 0.06)
    message = f"The outcome bridge meets its moment conditions (p = {p_value:.2g})."
    if status != "pass":
        message = (
            f"The outcome bridge does not meet its moment conditions (p = {p_value:.2g}). A "
            "treatment proxy may act on the outcome, the outcome proxies may miss a confounder, or "
            "the covariates may act in ways that the bridge cannot follow. Run the proxy_choice "
            "and proxy_violation studies."
        )
    return Check(status, p_value, message)
