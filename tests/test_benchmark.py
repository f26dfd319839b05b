"""The benchmark, on local processes and on a Dask cluster."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayes_pcl as pcl
from bayes_pcl.benchmark import tables
from bayes_pcl.benchmark.scoring import score_curve
from bayes_pcl.benchmark.told import told_interval
from bayes_pcl.cli import main
from bayes_pcl.simulations.random import random_study

SMALL = {"sizes": [150], "progressbar": False}
SCORES = ["design", "method", "seed", "error", "coverage", "width"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two sound samples, and between them one that cannot be fitted."""
    folder = tmp_path_factory.mktemp("samples")
    for seed in range(3):
        sim = pcl.simulate("linear", 150, seed)
        data = sim.data[["response", "dose", "z1", "w1", "x1"]]
        (data.assign(dose=1) if seed == 1 else data).to_csv(folder / f"s{seed}.csv", index=False)
    pd.DataFrame({"dose": sim.grid, "truth": sim.truth()}).to_csv(folder / "truth.csv", index=False)
    return folder


def test_scores_by_hand():
    curve = pd.DataFrame(
        {"mean": [0, 3], "lower": [-1, 2], "upper": [1, 5], "supported": [True, False]}
    )
    curve = curve.assign(lower_simultaneous=curve["lower"], upper_simultaneous=curve["upper"])
    assert score_curve(curve, np.array([0.0, 1.0])) == {
        **{"error": 2, "bias": 1, "coverage": 0.5, "width": 2.5, "simultaneous": 0},
        **{"supported": 0.5, "coverage_supported": 1, "simultaneous_supported": 1},
    }


def test_the_fitted_rate_is_the_slope_on_log_scales():
    sizes = np.array([100, 400, 1600])
    summary = pd.DataFrame({"n": sizes, "error": 3 * sizes**-0.7})
    summary = summary.assign(design="a", method="b", quantity="curve")
    assert tables.convergence_rates(summary)["fitted_rate"][0] == pytest.approx(-0.7)


@pytest.mark.usefixtures("no_processes")
def test_an_interrupted_benchmark_resumes(tmp_path):
    first = pcl.benchmark.run("linear", "laplace", 2, out=tmp_path, **SMALL)
    log = tmp_path / "runs.jsonl"
    log.write_text(log.read_text()[:-20])
    second = pcl.benchmark.run("linear", "laplace", 3, out=tmp_path, **SMALL)
    pd.testing.assert_frame_equal(second[SCORES].head(2), first[SCORES])
    assert (second["seconds"].head(2) == first["seconds"]).sum() == 1
    assert tables.summarise(second)["error_se"][0] == pytest.approx(second["error"].sem())


def test_a_dask_cluster_equals_a_serial_run_and_reports_a_failed_task(folder, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    with ThreadPoolExecutor(1) as serial:
        expected = pcl.benchmark.run(
            str(folder), ["laplace", "2sls"], 3, out=tmp_path / "serial", executor=serial
        )
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        arguments = ["--designs", str(folder), "--methods", "laplace,2sls", "--out", str(tmp_path)]
        assert main(["benchmark", *arguments, "--scheduler", cluster.scheduler_address]) == 1
    found = pd.read_csv(tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(found[SCORES], expected[SCORES], rtol=1e-12)
    assert found["error"].notna().tolist() == [True, True, False, False, True, True]
    assert 'seed 1: treatment "dose" is constant' in capsys.readouterr().err


def test_an_unknown_name_is_refused_before_any_run(tmp_path):
    with pytest.raises(pcl.InputError, match='Did you mean "cosine"'):
        pcl.benchmark.run(["linear", "cosin"], "2sls", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_interval_score_by_hand():
    curve = pd.DataFrame({"mean": 0, "lower": [-1, 2], "upper": [1, 5], "supported": True})
    assert score_curve(curve, np.array([0.0, 1.0]), 2)["interval_score"] == (2.5 + 40 / 2) / 2


@pytest.mark.usefixtures("no_processes")
def test_random_studies_are_scored_by_trait_worst_first(tmp_path, capsys):
    arguments = (
        "benchmark --designs random --methods laplace --seeds 4 --first-seed 1000 --sizes 300"
    )
    assert main([*arguments.split(), "--out", str(tmp_path)]) == 0
    runs, traits = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("runs", "traits"))
    assert set(runs["quantity"]) >= {
        "curve",
        "contrast",
        "subgroup",
        "treated",
        "shift",
        "effect by",
    }
    assert traits.filter(like="coverage").min(axis=1).is_monotonic_increasing
    for _, row in traits[traits["trait"] == "dose"].iterrows():
        own = runs[(runs["trait dose"] == row["value"]) & (runs["quantity"] == "curve")]
        assert row["studies"] == len(own)
        assert row["curve_interval_score"] == pytest.approx(own["interval_score"].mean())
    assert "curve_coverage" in capsys.readouterr().out


def test_the_worst_pair_of_traits_is_found_where_each_alone_looks_sound():
    first, second = np.divmod(np.arange(400) % 16, 4)
    runs = pd.DataFrame({"trait one": first, "trait two": second, "method": "m", "quantity": "q"})
    runs["coverage"] = np.where((first == 1) & (second == 2), 0.7, 0.96)
    worst = tables.by_pair(runs).iloc[0]
    assert (worst["first"], worst["second"], worst["studies"]) == ("one: 1", "two: 2", 25)


def test_widths_beside_the_told_estimator_show_the_wins_and_the_losses():
    runs = pd.DataFrame({"design": "frail", "method": "m", "quantity": "contrast"}, range(5))
    runs = runs.assign(coverage=[1, 1, 1, 0, 0], width_over_told=[0.5, 2, 4, 4, None])
    row = tables.widths(runs).iloc[0]
    assert (row["dose"], row["studies"], row["coverage"]) == ("two levels", 4, 0.75)
    assert row["geometric_mean"] == pytest.approx(2)
    assert row["narrower"] == 0.25


@pytest.mark.parametrize(("design", "n", "name"), [("frail", 10_000, "gmm"), ("two", 1000, "2sls")])
def test_a_told_estimator_is_unbiased_and_its_interval_has_its_spread(design, n, name):
    found = []
    for seed in range(60):
        sim = pcl.simulate(design, n, seed)
        prepared = pcl.ProximalModel(sim.data, **sim.roles).prepared
        found.append(told_interval(name, prepared, 1, 0, sim.crowd.hidden))
    estimates, widths = np.transpose(found)
    truth, spread = np.diff(sim.truth([0, 1])), estimates.std()
    assert abs(estimates.mean() - truth) < 3 * spread / 60**0.5
    assert np.median(widths) / 3.92 == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize("family", ["registry", "case-control", "long tail"])
def test_a_random_studys_crowd_has_the_samples_mean_outcome(family):
    independent = {"family": family, "grouping": "none", "series": "none", "coding": "0 and 1"}
    independent |= {"weights": family} if family == "case-control" else {}
    sim = random_study(30_000, np.random.default_rng(1002), **independent)
    rates = sim.data["response"] / sim.data.get("years", 1)
    weights = sim.data.get("weight", np.ones(len(rates)))
    assert "event" not in sim.roles
    found = np.average(rates, weights=weights)
    assert found == pytest.approx(sim.crowd.mean(sim.crowd.doses), abs=0.05 * rates.std())
