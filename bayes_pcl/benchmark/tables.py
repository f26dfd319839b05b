"""Benchmark runs, averaged over seeds."""

import itertools

import numpy as np
import pandas as pd

from bayes_pcl.benchmark.scoring import TRAIT
from bayes_pcl.checks import CHECKS
from bayes_pcl.options import documented

GROUPS = ["design", "n", "method", "quantity"]
FAMILY = f"{TRAIT}family"
# Fewer studies than this say too little of a pair of traits.
LEAST_STUDIES, WORST_PAIRS = 10, 20
MEANS = (
    *("bias", "lean", "coverage", "simultaneous", "width", "interval_score"),
    *("supported", "coverage_supported", "simultaneous_supported", "mixed", "seconds"),
)


def _finished(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["failure"].isna()] if "failure" in runs else runs


@documented
def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean error with its standard error, and the means of bias, coverage, width and time.

    Args:
        runs: What `run` returned.

    Examples:
        >>> runs = pcl.benchmark.run("linear", "2sls", 2, progressbar=False)
        >>> list(pcl.benchmark.summarise(runs)["seeds"])
        [2]
    """
    runs = _finished(runs)
    runs = runs[runs["rate"].isna()] if "rate" in runs else runs
    if runs.empty:
        return pd.DataFrame(columns=[*GROUPS, "seeds", "error", "error_se"])
    groups = runs.groupby(GROUPS, sort=False)
    errors = groups["error"].agg(seeds="size", error="mean", error_se="sem")
    return errors.join(groups[[name for name in MEANS if name in runs]].mean()).reset_index()


def by_trait(runs: pd.DataFrame) -> pd.DataFrame:
    """Random studies' coverage and interval score for each value of each trait, worst first."""
    traits = [name for name in runs if name.startswith(TRAIT)]
    if not traits or "coverage" not in runs:
        return pd.DataFrame()
    runs = runs.dropna(subset=["coverage", traits[0]]).assign(**{f"{TRAIT}all": "all"})
    scores = ["coverage", "interval_score"]
    long = runs.melt(["method", "quantity", *scores], [*traits, f"{TRAIT}all"], var_name="trait")
    long["trait"] = long["trait"].str.removeprefix(TRAIT)
    keys = ["method", "trait", "value"]
    means = long.pivot_table(scores, keys, "quantity")
    order = [(score, q) for score in scores for q in runs["quantity"].unique()]
    table = means[order].set_axis([f"{quantity}_{score}" for score, quantity in order], axis=1)
    table.insert(0, "studies", long[long["quantity"] == "curve"].groupby(keys).size())
    return table.iloc[
        np.argsort(means["coverage"].min(axis=1).to_numpy(), kind="stable")
    ].reset_index()


def by_question(runs: pd.DataFrame) -> pd.DataFrame:
    """Random studies of every size together, and then by family."""
    if FAMILY not in runs or "coverage" not in runs:
        return pd.DataFrame()
    runs = runs.dropna(subset=["coverage", FAMILY])
    both = pd.concat([runs.assign(family="all"), runs.assign(family=runs[FAMILY])])
    groups = both.groupby(["method", "family", "quantity"], sort=False)
    scores = [
        name for name in ("lean", "coverage", "simultaneous", "interval_score") if name in runs
    ]
    return groups.size().rename("studies").to_frame().join(groups[scores].mean()).reset_index()


def by_pair(runs: pd.DataFrame) -> pd.DataFrame:
    """The pairs of traits that cover worst, by how far each falls short of 95% beyond chance."""
    traits = [name for name in runs if name.startswith(TRAIT)]
    if not traits or "coverage" not in runs:
        return pd.DataFrame()
    runs, parts = runs.dropna(subset="coverage"), []
    named = {name: name.removeprefix(TRAIT) + ": " + runs[name].astype("string") for name in traits}
    for first, second in itertools.combinations(traits, 2):
        keys = [
            runs["method"],
            runs["quantity"],
            named[first].rename("first"),
            named[second].rename("second"),
        ]
        parts.append(runs.groupby(keys)["coverage"].agg(studies="size", coverage="mean"))
    table = pd.concat(parts).query(f"studies >= {LEAST_STUDIES}")
    table["standard_errors"] = (table["coverage"] - 0.95) / np.sqrt(0.95 * 0.05 / table["studies"])
    return table.nsmallest(WORST_PAIRS, "standard_errors").reset_index()


def widths(runs: pd.DataFrame) -> pd.DataFrame:
    """A contrast's width over that of the estimator which is told the form."""
    if "width_over_told" not in runs:
        return pd.DataFrame()
    runs = runs.dropna(subset="width_over_told")
    family = runs.get(FAMILY, runs["design"]).fillna(runs["design"]).rename("family")
    levels = runs.get(f"{TRAIT}dose", runs["design"]).isin(["two levels", "frail", "test-negative"])
    dose = levels.map({True: "two levels", False: "continuous"}).rename("dose")
    return (
        runs.groupby([runs["method"], family, dose, runs["quantity"]])
        .agg(
            studies=("coverage", "size"),
            coverage=("coverage", "mean"),
            geometric_mean=("width_over_told", lambda ratios: np.exp(np.log(ratios).mean())),
            ninetieth_percentile=("width_over_told", lambda ratios: ratios.quantile(0.9)),
            narrower=("width_over_told", lambda ratios: (ratios < 1).mean()),
        )
        .reset_index()
    )


def verdicts(runs: pd.DataFrame) -> pd.DataFrame:
    """How often each test rejects, and how often `invalid_proxies` errs or refuses."""
    if "rate" not in runs:
        return pd.DataFrame()
    groups = runs.dropna(subset="rate").groupby(["design", "method", "quantity"])
    return groups["rate"].agg(studies="size", rate="mean").reset_index()


def check_rates(runs: pd.DataFrame) -> pd.DataFrame:
    """The share of fits in which each check fails, any fails, and any fails or warns."""
    names = [check.__name__ for check in CHECKS] + ["proxy_roles"] * ("proxy_roles" in runs)
    if names[0] not in runs:
        return pd.DataFrame()
    runs = runs.dropna(subset=names)
    failed = runs[names] == "fail"
    rates = failed.assign(any_fail=failed.any(axis=1), any_flag=(runs[names] != "pass").any(axis=1))
    return rates.groupby([runs[name] for name in GROUPS[:3]], sort=False).mean().reset_index()


def convergence_rates(summary: pd.DataFrame) -> pd.DataFrame:
    """The slope of log error on log n, where there are several sizes. Theory gives -0.8."""
    curves = summary[summary["quantity"] == "curve"]
    rows = [
        (*key, np.polyfit(np.log(group["n"]), np.log(group["error"]), 1)[0], -0.8)
        for key, group in curves.groupby(["design", "method"], sort=False)
        if len(group) > 1
    ]
    return pd.DataFrame(rows, columns=["design", "method", "fitted_rate", "theory"])


def agreement(runs: pd.DataFrame) -> pd.DataFrame:
    """How far the Laplace path's curve and band are from those of NUTS, on the same samples."""
    if "band" not in runs:
        return pd.DataFrame()
    bands = runs.dropna(subset="band").set_index(["method", "design", "n", "seed"])["band"]
    if not {"nuts", "laplace"} <= set(bands.index.get_level_values("method")):
        return pd.DataFrame()
    rows = []
    for key, band in bands["nuts"].items():
        if key in bands["laplace"].index:
            (mean, width), (other_mean, other_width) = (
                np.array(band),
                np.array(bands["laplace"][key]),
            )
            gap = np.mean(np.abs(other_mean - mean) / width)
            rows.append((*key[:2], gap, other_width.mean() / width.mean()))
    table = pd.DataFrame(rows, columns=["design", "n", "gap_over_width", "width_ratio"])
    return table.groupby(["design", "n"], sort=False).mean().reset_index()
