"""Questions whose plain answer would mislead."""

import re

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.results.bands import ratio_bands
from bayes_pcl.results.best import find_candidates
from bayes_pcl.sensitivity.variants import compare


def with_doses(data, doses, effect):
    return data.assign(a=doses, y=data["y"] - 0.5 * data["a"] + effect)


@pytest.fixture(scope="module")
def data():
    return tables.study(np.random.default_rng(0), 1500)


def test_a_valley_has_its_best_doses_at_the_edges(data):
    fit = tables.fit(with_doses(data, data["a"], data["a"] ** 2), 100)
    best = fit.best_dose(np.linspace(-1.5, 1.5, 61))
    assert set(best.candidates["treatment"]) == {-1.5, 1.5}
    assert best.summary()["mean"].iloc[0] == best.dose
    assert best.probability == float((best.draws * best.dose > 0).mean())
    assert re.search("two candidates.*end of the grid", str(best))
    assert fit.best_dose(minimise=True).dose == pytest.approx(0, abs=0.3)


def test_one_broad_optimum_is_one_candidate_and_two_apart_are_two():
    rng, grid = np.random.default_rng(0), np.arange(100.0)
    broad = rng.normal(50, 12, 1000).clip(0, 99).astype(int)
    assert find_candidates(grid, broad)["probability"][0] > 0.98
    apart = np.r_[rng.integers(18, 23, 300), rng.integers(68, 73, 700)]
    assert find_candidates(grid, apart).to_numpy()[:, :2].tolist() == [[70, 0.7], [20, 0.3]]


def test_the_best_level_is_a_level(data, levels_fit):
    arm = np.searchsorted([-0.5, 0.5], data["a"])
    fit = tables.fit(with_doses(data, np.array([0, 10, 50])[arm], (arm != 1) * 1.0), 100)
    assert set(fit.best_dose().candidates["treatment"]) <= {0, 50}
    assert set(np.unique(fit.threshold_dose(0.5).draws)) == {10}
    named = levels_fit.best_dose()
    assert str(named).startswith('The mean response is highest at dose = "=low", with a prob')
    assert [bar.get_height() for bar in named.plot().patches] == list(named.chances)


def test_a_ratio_is_told_by_its_median_and_banded_on_logs():
    draws = np.exp(np.random.default_rng(0).normal(1, 1.5, size=(40_000, 10)))
    band = ratio_bands(draws, 0.95)
    np.testing.assert_allclose(np.log(band["mean"]), 1, atol=0.04)
    np.testing.assert_allclose(np.log(band["lower_simultaneous"]), 1 - 2.8 * 1.5, atol=0.1)
    fit = fit_of(pcl.simulate("binary-outcome", 500, 3))
    effect = fit.contrast(1, -1.9, scale="ratio")
    middle, low, high = map(
        float, re.search(r"by (\S+) .95% interval (\S+) to (\S+)\)", str(effect)).groups()
    )
    assert low < middle < high
    assert effect.summary()["mean"].iloc[0] == float(effect.draws.median())
    assert (
        fit.dose_response([0, 1], reference=-1, scale="ratio").summary()["lower_simultaneous"] > 0
    ).all()


@pytest.mark.parametrize(
    "index", [np.arange(1000), [f"patient {i}" for i in range(1000)]], ids=type
)
def test_a_pandas_mask_goes_by_its_index(index, tmp_path):
    data = tables.by_sex(np.random.default_rng(0)).set_axis(index)
    mask = data["xsex"] == "F"
    fit = pcl.load(tables.fit(data.sort_values("y")[5:], 20).save(tmp_path / "fit.nc"))
    expected = fit.contrast(1, 0, population={"xsex": "F"}).draws
    assert fit.contrast(1, 0, population=mask).draws.equals(expected)
    for wrong, message in ((mask[:900], "lacks"), (pd.concat([mask, mask]), "repeats labels")):
        with pytest.raises(pcl.InputError, match=message):
            fit.contrast(1, 0, population=wrong)


@pytest.fixture(scope="module")
def smokers():
    """60% have no dose. The rest have an outcome 1 higher, and 0.02 more for each unit."""
    data = tables.study(np.random.default_rng(0), 3000)
    doses = 15 * np.maximum(data["a"] - data["a"].quantile(0.6), 0)
    return tables.fit(with_doses(data, doses, (doses > 0) + 0.02 * doses), 100)


def test_the_curve_jumps_at_a_spike(smokers):
    assert covers(smokers.dose_response([0, 0.01, 1, 20]), np.array([0, 1, 1.02, 1.4])) == 1
    assert covers(smokers.shift(1), 0.62) == 1
    assert smokers.shift(1).draws.std() < 0.1
    slope = smokers.average_slope()
    assert covers(slope, 0.02) == 1
    assert "may jump at a = 0, so the 60% of rows there are left out" in str(slope)
    assert list(smokers.slope([0, 5]).supported) == [False, True]


def test_the_plot_breaks_at_a_spike(smokers):
    line, point = (
        each for each in smokers.dose_response().plot().lines if "mean" in each.get_label()
    )
    assert np.isnan(line.get_ydata()[0])
    assert list(point.get_xdata()) == [0]


def test_whole_number_doses_get_a_grid_of_whole_numbers(data):
    for scale, most in ((3, 20), (400, 100)):
        grid = pcl.ProximalModel(
            data.assign(a=np.round(scale * data["a"])), **tables.ROLES
        ).prepared.grid()
        assert (grid % 1 == 0).all()
        assert 10 < len(set(grid)) == len(grid) <= most


def test_a_curve_against_an_unsupported_reference_is_unsupported(hump_fit):
    assert hump_fit.dose_response([0, 1], reference=0.5).supported.all()
    assert not hump_fit.dose_response([0, 1], reference=40).supported.any()
    assert not hump_fit.best_dose(reference=40).supported


def test_renaming_the_arms_moves_no_tipping_point():
    sim, points = pcl.simulate("three-levels", 1500, 0), []
    for names in (["a", "b", "c"], ["z", "a", "m"]):
        fit = fit_of(sim, sim.data.assign(dose=sim.data["dose"].map(dict(enumerate(names)))), 100)
        study = pcl.sensitivity.proxy_violation(fit, (names[2], names[0]), proxy="w1")
        points.append(study.tipping_points["dose acts on w1"])
    assert points[0] == pytest.approx(points[1], abs=0.04)
    assert abs(points[0]) > 0.08


@pytest.mark.parametrize(
    ("ratio", "verdict"),
    [
        (1.1, "hardly depends"),
        (1.3, "depends a little"),
        (3, "curve depends on"),
        (0.5, "curve depends on"),
    ],
)
def test_a_verdict_weighs_the_band(linear_fit, ratio, verdict):
    base = linear_fit.dose_response([0, 1])
    other = base.summary().assign(sd=lambda table: ratio * table["sd"])
    assert re.search(
        f"{verdict}.*{ratio:.2f} times as wide", str(compare("s", "it", base, {"v": other}))
    )


def test_an_option_that_can_change_nothing_says_so(linear_fit, levels_fit):
    for fit, options in ((linear_fit, {"estimator": "por"}), (levels_fit, {})):
        with pytest.warns(pcl.ProximalWarning, match="change nothing"):
            fit.dose_response(bandwidth=2, **options)
