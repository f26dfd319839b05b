"""One method on one sample: its error, coverage, width and time."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl import baselines
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.benchmark.imputation import Pooled, impute
from bayes_pcl.benchmark.questions import Answers, contrasted, score_questions
from bayes_pcl.benchmark.reviewer import score_effect_by, score_roles, score_shapes, score_validity
from bayes_pcl.benchmark.told import told_interval, told_ratio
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
    # Case-control samples all differ in size, so they are grouped by the nearest thousand.
    size = round(len(sim.data), -3) if sim.traits and "size" not in sim.traits else len(sim.data)
    about = {"n": size} | {f"{TRAIT}{name}": value for name, value in sim.traits.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        policy = "flow" if method.endswith("-flow") else (options or {}).get("policy", "mixture")
        gappy = sim.traits.get("gaps") == "imputed"
        tables = impute(sim.data, np.random.default_rng(seed)) if gappy else [sim.data]
        model, *_ = models = [ProximalModel(table, **sim.roles, policy=policy) for table in tables]
        if options is None:
            curve = baselines.estimate(method.removesuffix("-flow"), model, sim.grid, seed)
            seconds = time.perf_counter() - start
            return [{"quantity": "curve", **score_curve(curve, truth), "seconds": seconds, **about}]
        fits = [each.fit(options.get("method", "laplace"), seed, False) for each in models]
        fit: Any = fits[0] if len(fits) == 1 else Pooled(fits)
        estimator = options.get("estimator", "pkdr")
        if model.prepared.outcome.ratios_only:
            return [_score_ratio(fit, estimator, sim) | about]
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
        answers: Answers = {}
        if extra == "bandwidth":
            answers = {
                f"c = {c:g}": (fit.dose_response(sim.grid, estimator, bandwidth=c).summary(), truth)
                for c in STUDIED_BANDWIDTHS
            }
        elif extra == "questions" or sim.crowd is not None:
            answers = score_questions(fit, model.prepared, sim, design)
        if sim.crowd is not None and extra != "bandwidth":
            further = (
                score_shapes(fit, fits[0], sim),
                score_effect_by(fit, sim),
                score_roles(fits[0], sim),
            )
            for own, rates in (*further, score_validity(fits[0], sim)):
                answers |= own
                records += [{"quantity": key, "rate": float(rate)} for key, rate in rates.items()]
        for key, (table, true) in answers.items():
            record = {"quantity": key, **score_curve(table, true, spread)}
            if sim.crowd is not None and len(table) == 1:
                record |= _against_others(record, table, sim, model)
            records.append(record)
    return [record | about for record in records]


def _score_ratio(fit: ProximalFit, estimator: str, sim: Simulation) -> dict[str, Any]:
    """On its logarithm, with the width over that of Li et al.'s estimator."""
    table = fit.contrast(1, 0, scale="ratio", estimator=estimator).summary()
    table[["mean", "lower", "upper"]] = np.log(table[["mean", "lower", "upper"]])
    scores = score_curve(table, np.log(sim.truth([1])))
    scores["width_over_told"] = scores["width"] / told_ratio(fit.fitted.prepared)[1]
    return {"quantity": "curve", **scores, **fit.diagnose().table()["status"].to_dict()}


def _against_others(
    record: dict[str, Any], table: pd.DataFrame, sim: Simulation, model: ProximalModel
) -> dict[str, float]:
    """The error toward regression in standard deviations, and the width over the told form's."""
    assert sim.crowd is not None
    scores = {"lean": sim.crowd.lean * record["bias"] / float(table["sd"].iloc[0])}
    if record["quantity"] in ("contrast", "declared line") and sim.crowd.told:
        _, width = told_interval(sim.crowd.told, model.prepared, *contrasted(sim), sim.crowd.hidden)
        scores["width_over_told"] = record["width"] / width
    return scores


def _meets_arviz_advice(fit: ProximalFit) -> bool:
    import arviz as az

    table = az.summary(fit.idata, kind="diagnostics", round_to="none")
    return has_mixed(table["r_hat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None))


def score_curve(
    curve: pd.DataFrame, truth: FloatArray, spread: float | None = None
) -> dict[str, float]:
    """With the outcome's standard deviation `spread`, the interval score is given too."""
    errors = curve["mean"] - truth
    result = {"error": float((errors**2).mean()), "bias": float(errors.mean())}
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
