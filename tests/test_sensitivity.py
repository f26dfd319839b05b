"""The sensitivity studies, and the report that shows them."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.base.parallel import Failure
from bayes_pcl.sensitivity.tipping_points import _tipping_point
from bayes_pcl.sensitivity.variants import compare

HOSTILE = "<b>$x_{$"


@pytest.fixture(scope="module")
def serial():
    with ThreadPoolExecutor(1) as executor:
        yield {"executor": executor, "progressbar": False}


def test_bandwidth_reuses_the_draws(linear_fit):
    table = pcl.sensitivity.bandwidth(linear_fit).table().set_index("variant")
    assert len(table) == 16
    assert table.loc["epanechnikov, c = 3", "largest_shift"] < 1e-12
    assert table.loc["epanechnikov, c = 0.5", "width_ratio"] > 1.2


def test_prior_scales_and_refits(linear_fit, serial):
    table = pcl.sensitivity.prior(linear_fit, **serial).table().set_index("variant")
    assert table.loc["tighter priors", "width_ratio"] < table.loc["looser priors", "width_ratio"]
    assert 0 < table.loc["prior to the power 0.8", "power_sensitivity"] < 0.5


def test_proxy_choice_points_at_the_invalid_proxy(serial):
    sim = pcl.simulate("invalid-z", 1500, 0)
    result = pcl.sensitivity.proxy_choice(fit_of(sim), sim.grid, **serial)
    assert list(result.table()["variant"]) == ["without z1", "without z2", "roles swapped"]
    curves = result.curves.assign(error=lambda c: (c["mean"] - sim.truth(c["treatment"])) ** 2)
    errors = curves.groupby("variant")["error"].mean()
    assert errors["without z1"] < errors["without z2"]


@pytest.mark.parametrize(("cause", "effect"), [("z1", "response"), ("dose", "w1")])
def test_stating_the_true_violation_restores_the_truth(cause, effect):
    sim = pcl.simulate("linear", 4000, 0)
    size = 1.5 if cause == "z1" else 0.4
    data = sim.data.assign(**{effect: sim.data[effect] + size * sim.data[cause]})
    amount, fit = size * data[cause].std() / data[effect].std(), fit_of(sim, data)
    table = pcl.sensitivity.proxy_violation(fit, (1, -1), amounts=[amount]).table()
    row = table[table["violation"] == f"{cause} acts on {effect}"].iloc[-1]
    assert covers(fit.contrast(1, -1), 1.0) == 0
    assert row["mean"] == pytest.approx(1.0, abs=0.25)


def test_the_interval_touches_zero_at_the_tipping_point(linear_fit):
    result = pcl.sensitivity.proxy_violation(linear_fit, contrast=(1, -1), proxy="w1")
    point = result.tipping_points["dose acts on w1"]
    again = pcl.sensitivity.proxy_violation(linear_fit, (1, -1), amounts=[point], proxy="w1")
    assert again.table().set_index("amount").loc[point, "lower"] == pytest.approx(0, abs=1e-3)
    assert f"reaches zero if dose acts on w1 by {point:.2g}" in str(result)


def test_uncertain_proxies_adds_the_variance_that_the_sweep_implies(linear_fit):
    sweep = pcl.sensitivity.proxy_violation(linear_fit, (1, -1), amounts=[0.2]).table()
    moves = sweep.groupby("violation", sort=False)["mean"].agg(np.ptp)
    plain = linear_fit.contrast(1, -1).draws.to_numpy()
    study = pcl.sensitivity.uncertain_proxies(linear_fit, (1, -1), sd=0.2)
    np.testing.assert_allclose(study.table()["sd"][1:-1] ** 2, plain.var() + moves**2, rtol=0.2)
    assert study.effect.draws.var() > plain.var() + moves @ moves
    assert list(study.table()["violation"][1:-1]) == ["z1 acts on response", "dose acts on w1"]
    only = pcl.sensitivity.uncertain_proxies(linear_fit, (1, -1), {"w1": 0}, grid=[1, -1])
    np.testing.assert_allclose(only.effect.draws, plain)
    np.testing.assert_allclose(only.curve.draws.to_numpy() @ [1, -1], plain)
    with pytest.raises(pcl.InputError, match="sd must be 0 or more"):
        pcl.sensitivity.uncertain_proxies(linear_fit, sd=-1)


def violated(clean, direct, moved):
    """The amounts are in standard deviations of the columns as they end up."""
    data = clean.copy()
    for cause, effect, amount in [("z1", "response", direct), ("dose", "w1", moved)] * 20:
        data[effect] = clean[effect] + amount * data[effect].std() * data[cause] / data[cause].std()
    return data


def test_uncertain_proxies_covers_when_violations_come_from_its_prior():
    held = []
    for seed, (direct, moved) in enumerate(np.random.default_rng(0).normal(0, 0.2, (8, 2))):
        sim = pcl.simulate("linear", 1500, seed)
        fit = fit_of(sim, violated(sim.data, direct, moved))
        study = pcl.sensitivity.uncertain_proxies(fit, (1, -1), 0.2, grid=[0])
        held.append([covers(each, 1, 0.95) for each in (fit.contrast(1, -1), study.effect)])
    assert np.sum(held, axis=0)[0] <= 5 < 7 <= np.sum(held, axis=0)[1]


def test_estimators_are_drawn_over_the_band(linear_fit, serial):
    result = pcl.sensitivity.estimators(linear_fit, ["2sls", "regression"], **serial)
    inside = result.table().set_index("variant")["share_in_band"]
    assert inside["2sls"] == 1 > inside["regression"]
    assert len(result.plot().lines) == 3


@pytest.mark.parametrize("design", ["linear", "two-levels"])
def test_the_report_needs_no_network_and_keeps_text_as_text(design, serial, tmp_path):
    sim = pcl.simulate(design, 200, 0)
    names = {"dose": HOSTILE, "response": "<script>$y", "z1": "_$z^{$"}
    data = sim.data.rename(columns=names)
    if design == "two-levels":
        data[HOSTILE] = np.where(data[HOSTILE], HOSTILE, "none")
    fit = fit_of(sim, data, treatment=HOSTILE, outcome="<script>$y", treatment_proxies="_$z^{$")
    study = pcl.sensitivity
    studies = [study.bandwidth(fit), study.proxy_violation(fit), study.proxy_choice(fit, **serial)]
    page = fit.report(tmp_path / "r.html", sensitivity=studies).read_text("utf-8")
    model = pcl.ProximalModel(data, HOSTILE, "<script>$y", "_$z^{$", "w1")
    for view in (
        page,
        *(each._repr_html_() for each in (model, fit, fit.dose_response(), studies[1])),
    ):
        assert "&lt;b&gt;$x_{$" in view
        assert HOSTILE not in view
        assert "<script" not in view
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert page.count("<img") == 14


@pytest.mark.parametrize(
    ("moved", "verdict"),
    [
        (0.3, "hardly depends on it: it moves by at most 0.3 .* stays within"),
        (0.7, "depends a little on it: it moves by at most 0.7 .* stays within"),
        (-1.5, "curve depends on it: it moves by at most 1.5 .* stays within"),
        (6, "curve depends on it: it moves by at most 6.0 .* leaves"),
    ],
)
def test_the_verdict_follows_the_largest_shift(linear_fit, moved, verdict):
    base = linear_fit.dose_response([-1, 0, 1])
    same = base.summary()
    other = same.assign(mean=same["mean"] + [0, moved * same["sd"][1], 0])
    result = compare("study", "it", base, {"same": same, "other": other})
    assert re.search(verdict, result.verdict)
    assert "(other)" in result.verdict
    assert list(result.table()["share_in_band"]) == [1, 1 if moved < 6 else 2 / 3]


def test_a_shift_at_an_unsupported_dose_does_not_count(linear_fit):
    base = linear_fit.dose_response([0, 30])
    other = base.summary().assign(mean=lambda table: table["mean"] + [0, 1e3])
    assert compare("study", "it", base, {"other": other}).table()["largest_shift"][0] == 0


def test_variants_that_could_not_be_fitted_are_counted(linear_fit):
    base, failure = linear_fit.dose_response([0]), Failure("too few rows")
    some = compare("study", "it", base, {"same": base.summary(), "other": failure})
    assert some.verdict.endswith("though 1 of the variants could not be fitted.")
    assert list(some.table()["note"]) == ["", "not fitted: too few rows"]
    assert "nothing is known" in compare("study", "it", base, {"other": failure}).verdict


def test_a_study_keeps_its_grid_and_notes_a_variant_that_fails_a_check(serial):
    fit = fit_of(pcl.simulate("noise-z", 300, 0), draws=20)
    result = pcl.sensitivity.proxy_choice(fit, [0, 1], **serial)
    assert result.table()["note"][0].startswith("fails proxy_strength")
    for study in (result, pcl.sensitivity.bandwidth(fit, [0, 1], constants=[2])):
        assert set(study.curves["treatment"]) == {0, 1}


def test_the_tipping_point_is_the_one_nearest_zero():
    def interval(size):
        return {"lower": 1 - size / 0.2 if size > 0 else 1 + size / 0.4, "upper": 9}

    assert _tipping_point(interval, np.array([-0.5, 0, 0.5])) == pytest.approx(0.2, abs=1e-4)
