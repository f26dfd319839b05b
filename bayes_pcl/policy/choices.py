"""The policies that a user can choose by name, or bring."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.base.extras import require_neural
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.treatment import Treatment
from bayes_pcl.policy.density import Density
from bayes_pcl.policy.kde import fit_kde
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.sparse import dense

OwnDensity = Callable[[np.ndarray, pd.DataFrame], ArrayLike]
"""density(doses, rows): p(doses[k] | row k) in the user's units, for rows that hold W and X."""


WORDS = {
    "mixture": "a mixture of three Gaussian experts",
    "classifier": "a multinomial logistic model",
    "kde": "a kernel density estimate, taken as known",
    "flow": "a normalising flow, taken as known",
    "own": "a density that we supplied, taken as known",
}


def policy_methods(name: str, treatment: Treatment) -> list[str]:
    used = treatment.policy if name == "mixture" else name
    return [f"The treatment was modelled by {WORDS[used]}."]


def check_policy(policy: str | OwnDensity, prepared: Prepared) -> None:
    if callable(policy):
        return
    if policy != "mixture":
        prepared.treatment.require_joined(f'policy "{policy}"')
        if prepared.rows.weighted:
            raise InputError(f'policy "{policy}" cannot be combined with weights. Use "mixture".')
    if policy == "flow":
        require_neural('policy "flow"')


def fit_density(
    policy: str | OwnDensity, prepared: Prepared, rng: np.random.Generator, *more: FloatArray
) -> Density:
    """A plugged-in policy, as a density of the standardised dose.

    Args:
        more: W and X of rows that are not fitted. They are numbered after those that are.
    """
    if callable(policy):
        return _own_density(policy, prepared)
    rows = prepared.rows
    inputs = np.vstack([np.hstack([rows.w, rows.x]), *more])
    if policy == "kde":
        return fit_kde(rows.a, inputs, rng)
    from bayes_pcl.policy.flow import fit_flow

    return fit_flow(rows.a, inputs, rng)


def _own_density(policy: OwnDensity, prepared: Prepared) -> Density:
    frame = prepared.frame[[*prepared.roles.outcome_proxies, *prepared.roles.covariates]]
    standard, first = np.unique(prepared.rows.a, return_index=True)
    original = prepared.doses.to_numpy()[first]

    def density(doses: FloatArray, index: IntArray) -> FloatArray:
        # Every dose that is asked for is an observed one, so it can be looked up.
        given = original[np.searchsorted(standard, doses)]
        found = policy(given, pd.DataFrame({k: dense(v).array[index] for k, v in frame.items()}))
        values = np.asarray(found.sort_index() if isinstance(found, pd.Series) else found, float)
        if values.shape != doses.shape:
            raise InputError(
                f"policy must return one density for each of the {len(doses):,} rows that it is "
                f"given, but it returned the shape {values.shape}."
            )
        if not (np.isfinite(values) & (values >= 0)).all() or not values.any():
            raise InputError("policy must return finite densities above 0, not log densities.")
        return values * prepared.treatment.unit

    return density
