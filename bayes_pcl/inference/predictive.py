"""What the three models saw, and replicates of it, for ArviZ's predictive checks."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray, Stream, chunks, subsample
from bayes_pcl.inference.posterior import Posterior

# Enough to see the shape of the doses. Each costs a saved fit about 2 kB.
MOST_ROWS = 300

Arrays = dict[str, np.ndarray]


def predictive_groups(
    posterior: Posterior, doses: pd.Series
) -> tuple[dict[str, pd.Series], Arrays]:
    """The observed values, and for each its replicates (draws, size) in single precision."""
    rng, observed, replicated = (
        np.random.default_rng(posterior.bootstrap_seed + Stream.REPLICATES),
        {},
        {},
    )
    if posterior.policy.parameters:
        policy, working = posterior.policy_model, posterior.policy.working
        index = np.unique(policy.fitted[subsample(len(policy.fitted), MOST_ROWS, rng)])
        draws = posterior.policy_draws
        responses = np.vstack(
            [policy.simulate(draws[part], index, rng) for part in chunks(len(draws), 200)]
        )
        observed["treatment"] = doses.iloc[working[index]]
        known = doses.to_numpy("f4" if doses.dtype.kind == "f" else None)[working]
        replicated["treatment"] = known[_nearest(policy.response, responses)]
    for name, bridge in (("outcome", posterior.outcome), ("treatment", posterior.treatment)):
        observed[f"{name}_moments"] = pd.Series(bridge.problem.model.moments)
        replicated[f"{name}_moments"] = bridge.problem.replicate(bridge.weights, rng).astype("f4")
    return observed, replicated


def _nearest(known: FloatArray, values: FloatArray) -> np.ndarray:
    """The policy predicts a dose's rank, so a replicate is the observed dose of that rank."""
    order = np.argsort(known, kind="stable")
    distinct, first = np.unique(known[order], return_index=True)
    return order[first[np.searchsorted((distinct[1:] + distinct[:-1]) / 2, values)]]
