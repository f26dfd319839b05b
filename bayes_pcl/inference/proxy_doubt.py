"""What the data chose of the proxies is in doubt, and that drifts the treatment's own slopes."""

from dataclasses import replace

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.indices.doubt import LinearBridge, curvature, jackknife
from bayes_pcl.indices.folds import FOLDS
from bayes_pcl.inference.posterior import Posterior
from bayes_pcl.inference.setup import Setup
from bayes_pcl.preparing.prepared import Prepared

WEIGHTS, CURVE, ROLES = "weights", "curve", "roles"


def with_doubt_in_proxies(
    prepared: Prepared, setup: Setup, posterior: Posterior, rng: np.random.Generator
) -> Posterior:
    """It is measured on the working rows, and scaled down to those that it rests on."""
    weights, identification = posterior.outcome.weights, posterior.identification
    bridge = LinearBridge(setup.within[0], weights.mean(axis=0))
    roots = _of_indices(prepared, setup, bridge) if any(prepared.indices) else {}
    if (found := prepared.sorted) is not None:
        roots[ROLES] = found.doubt * np.sqrt(len(setup.working) / found.rows) * bridge.errors()
    for cause, root in roots.items():
        drift = rng.standard_normal((len(weights), len(root))) @ root
        identification = identification.with_slope_drift(cause, drift)
    return replace(posterior, identification=identification)


def _of_indices(prepared: Prepared, setup: Setup, bridge: LinearBridge) -> dict[str, FloatArray]:
    some, rows = setup.working, setup.rows
    z, w = (
        [own[some]] * FOLDS
        if each is None or each.versions is None
        else each.versions[some].swapaxes(0, 1)
        for each, own in zip(prepared.indices, (rows.z, rows.w), strict=True)
    )
    slopes = np.array(list(map(bridge.slopes, z, w)))
    removed = bridge.slopes(z[0], 0 * w[0]) - slopes.mean(axis=0)
    curved = curvature([each.values[some, 0] for each in prepared.indices if each])
    return {
        WEIGHTS: jackknife(slopes) * np.sqrt(len(some) / len(rows)),
        CURVE: curved * removed[None],
    }
