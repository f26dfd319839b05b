"""The baselines by name. Each is a function (prepared, doses, rng) of standardised doses."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_choice
from bayes_pcl.base.extras import require_neural
from bayes_pcl.errors import InputError
from bayes_pcl.preparing.prepared import Prepared

CLASSICAL = {
    "regression": "regression.regression",
    "2sls": "two_stage.two_stage",
    "rkhs-por": "rkhs.rkhs_por",
    "rkhs-pkipw": "rkhs.rkhs_pkipw",
    "rkhs-pkdr": "rkhs.rkhs_pkdr",
    "pmmr": "pmmr.pmmr",
    "kpv": "kpv.kpv",
}
NEURAL = {"dfpv": "dfpv.dfpv", "minmax": "adversarial.minmax", "nmmr": "nmmr.nmmr"}
WEIGHTED = ("regression", "2sls")
WEIGHTING = ("rkhs-pkipw", "rkhs-pkdr")
NAMES = (*CLASSICAL, *NEURAL)


def check_baseline(name: str) -> None:
    require_choice("The baseline", name, NAMES)
    if name in NEURAL:
        require_neural(f'The baseline "{name}"')


def estimate_prepared(
    name: str, prepared: Prepared, grid: Any, seed: int, **options: Any
) -> pd.DataFrame:
    check_baseline(name)
    module, function = (CLASSICAL | NEURAL)[name].split(".")
    baseline = getattr(import_module(f"bayes_pcl.baselines.{module}"), function)
    if prepared.rows.weighted and name not in WEIGHTED:
        raise InputError(f'The baseline "{name}" cannot be combined with weights.')
    if "population" in options and name in WEIGHTING:
        raise InputError(f'The baseline "{name}" cannot take a population chosen by its treatment.')
    if name != "regression":
        prepared = prepared.without_link()
    grid, outcome = prepared.grid(grid), prepared.outcome
    curve = baseline(prepared, prepared.treatment(grid), np.random.default_rng(seed), **options)
    return pd.DataFrame({"treatment": grid, "mean": outcome.restore(curve)})
