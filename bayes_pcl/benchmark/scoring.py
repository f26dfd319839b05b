"""One method on one sample: its error, coverage, width and time."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl import baselines
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.benchmark.imputation import Pooled, impute
from bayes_pcl.benchmark.questions import score_questions
from bayes_pcl.fit import ProximalFit
from bayes_pcl.inference.chains import has_mixed
from bayes_pcl.kinds.window import STUDIED_BANDWIDTHS
from bayes_pcl.model import ProximalModel
from bayes_pcl.simulations import Simulation

OURS: dict[str, dict[str, str]] = {
    "laplace": {},
    "nuts": {"method": "nuts"},
    "laplace-por": {"estimator": "por"},
    "laplace-pkipw": {"estimator": "pkipw"},
    "laplace-kde": {"policy": "kde"},
    "laplace-flow": {"policy": "flow"},
}
TRAIT = "trait "
# 2 / (1 - 0.95), which makes an honest 95% interval the best that one can give.
MISS_PRICE = 40
METHODS = (*OURS, *baselines.NAMES, "rkhs-pkdr-flow")


def score(
    sim: Simulation, design: str, method: str, seed: int, extra: str | None
) -> list[dict[str, Any]]:
    """One record for the curve, and one for each bandwidth or question that `extra` asks for."""
    options, truth, start = OURS.get(method), sim.truth(), time.perf_counter()
    about = {"n": len(sim.data)} | {f"{TRAIT}{name}": value for name, value in sim.traits.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        policy = "flow" if method.endswith("-flow") else (options or {}).get("policy", "mixture")
        tables = impute(sim.data, np.random.default_rng(seed)) if sim.traits else [sim.data]
        model, *_ = models = [ProximalModel(table, **sim.roles, policy=policy) for table in tables]
        if options is None:
            curve = baselines.estimate(method.removesuffix("-flow"), model, sim.grid, seed)
            seconds = time.perf_counter() - start
            return [{"quantity": "curve", **score_curve(curve, truth), "seconds": seconds, **about}]
        fits = [each.fit(options.get("method", "laplace"), seed, False) for each in models]
        fit: Any = fits[0] if len(fits) == 1 else Pooled(fits)
        estimator = options.get("estimator", "pkdr")
        curve = fit.dose_response(sim.grid, estimator).summary()
        seconds = time.perf_counter() - start
        statuses = fits[0].diagnose().table()["status"].to_dict()
        spread = float(model.prepared.response.std(ddof=1))
        scores = score_curve(curve, truth, spread)
        records = [{"quantity": "curve", **scores, "seconds": seconds, **statuses}]
        if method in ("nuts", "laplace"):
            sparse = curve.iloc[::9]
            records[0]["band"] = [list(sparse["mean"]), list(sparse["upper"] - sparse["lower"])]
        if method == "nuts":
            records[0]["mixed"] = _meets_arviz_advice(fits[0])
        answers = {}
        if extra == "bandwidth":
            answers = {
                f"c = {c:g}": (fit.dose_response(sim.grid, estimator, bandwidth=c).summary(), truth)
                for c in STUDIED_BANDWIDTHS
            }
        elif extra == "questions" or sim.traits:
            answers = score_questions(fit, sim, design)
    records += [{"quantity": key, **score_curve(*pair, spread)} for key, pair in answers.items()]
    return [record | about for record in records]


def _meets_arviz_advice(fit: ProximalFit) -> bool:
    import arviz as az

    table = az.summary(fit.idata, kind="diagnostics", round_to="none")
    return has_mixed(table["r_hat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None))


def score_curve(
    curve: pd.DataFrame, truth: FloatArray, spread: float | None = None
) -> dict[str, float]:
    """With the outcome's standard deviation `spread`, the interval score is given too."""
    result = {"error": float(((curve["mean"] - truth) ** 2).mean())}
    if "lower" not in curve:
        return result
    covered, supported = (curve["lower"] <= truth) & (truth <= curve["upper"]), curve["supported"]
    result |= {"coverage": covered.mean(), "width": (curve["upper"] - curve["lower"]).mean()}
    if spread is not None:
        missed = np.maximum(curve["lower"] - truth, 0) + np.maximum(truth - curve["upper"], 0)
        result["interval_score"] = (result["width"] + MISS_PRICE * missed.mean()) / spread
    if "lower_simultaneous" in curve:
        held = (curve["lower_simultaneous"] <= truth) & (truth <= curve["upper_simultaneous"])
        result |= {
            "simultaneous": float(held.all()),
            "supported": supported.mean(),
            "coverage_supported": covered[supported].mean(),
            "simultaneous_supported": float(held[supported].all()) if supported.any() else np.nan,
        }
    return {key: float(value) for key, value in result.items()}
