"""Other estimators of the same curve, for comparison. They give no band."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.baselines.registry import NAMES, WEIGHTING, estimate_prepared
from bayes_pcl.errors import InputError
from bayes_pcl.inference.settings import as_seed
from bayes_pcl.model import ProximalModel
from bayes_pcl.options import documented
from bayes_pcl.policy.choices import OwnDensity

__all__ = ["NAMES", "estimate"]


@documented
def estimate(
    name: str,
    model: ProximalModel,
    grid: Any = None,
    random_seed: int | np.random.Generator | None = 0,
    *,
    policy: str | OwnDensity | None = None,
    bandwidth: float | None = None,
) -> pd.DataFrame:
    """A baseline's curve on the model's rows, with the columns treatment and mean.

    "regression" is a Gaussian-process regression on A and X, tuned by its evidence, and the only
    one with the model's link. "2sls" is linear proximal two-stage least squares. The rest use at
    most 5,000 random rows, refuse weights, and take up to 1,000 fixed effects as indicators.

    "rkhs-por", "rkhs-pkipw" and "rkhs-pkdr" (Wu et al., 2024) and "pmmr" (Mastouri et al., 2021)
    are tuned by a cross-validated moment loss, and "kpv" (also theirs) by each stage's leave-one-
    out error. "dfpv" (Xu et al., 2021), "minmax" (Dikkala et al., 2020) and "nmmr" (Kompa et al.,
    2022) need the extra "neural", and hold out a fifth of the rows.

    Args:
        name: One of `NAMES`.
        policy: For "rkhs-pkipw" and "rkhs-pkdr": "kde", "flow" or a function. By default it is the
            model's own, or "kde" where the model has the mixture.
        bandwidth: For the same two, the constant c. By default, the paper's 1.5.
        model: A `ProximalModel`.

    Examples:
        >>> list(pcl.baselines.estimate("2sls", model, [0, 1]).columns)
        ['treatment', 'mean']
    """
    if not isinstance(model, ProximalModel):
        raise InputError(f"model must be a ProximalModel, not a {type(model).__name__}.")
    model.prepared.outcome.require_scale("difference")
    options = {"policy": policy, "bandwidth": bandwidth}
    options = {key: value for key, value in options.items() if value is not None}
    if name in WEIGHTING:
        if model.policy != "mixture":
            options.setdefault("policy", model.policy)
    elif options:
        raise InputError(f'"{name}" takes no {" or ".join(options)}.')
    return estimate_prepared(name, model.prepared, grid, as_seed(random_seed), **options)
