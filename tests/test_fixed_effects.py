"""Fixed effects, against dense indicators and known truths."""

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers
from hypothesis import given
from hypothesis import strategies as st

import bayes_pcl as pcl
from bayes_pcl.bridge import features
from bayes_pcl.cli import main
from bayes_pcl.kinds.fixed_effects import FixedEffects

PANEL = {"fixed_effects": ["firm", "year"], "cluster": "firm"}


@pytest.fixture(scope="module")
def panel():
    return tables.panel(np.random.default_rng(0), 200, 5)


@pytest.fixture(scope="module")
def panel_fit(panel):
    return tables.fit(panel, **PANEL, time="year")


@given(counts=st.lists(st.integers(1, 30), min_size=1, max_size=3), seed=st.integers(0, 99))
def test_within_equals_the_residual_from_dense_indicators(counts, seed):
    rng = np.random.default_rng(seed)
    codes, values = [rng.integers(count, size=60) for count in counts], rng.normal(size=(60, 2))
    root = rng.uniform(0.2, 2, (60, 1))
    dense = np.hstack([pd.get_dummies(code).to_numpy(float) for code in codes])
    fixed, rank = FixedEffects.of(codes, root[:, 0] ** 2), np.linalg.matrix_rank(dense)
    expected = values - dense @ np.linalg.lstsq(root * dense, root * values, rcond=1e-10)[0]
    np.testing.assert_allclose(fixed.within(values), expected, atol=1e-5)
    assert fixed.rank == rank if len(counts) < 3 else fixed.rank >= rank


def test_groups_confound_until_they_are_named(panel, panel_fit):
    assert covers(tables.fit(panel, 50, cluster="firm").contrast(1, -1), 1.0) == 0
    assert covers(panel_fit.contrast(1, -1), 1.0) == 1
    assert panel_fit.contrast(1, -1).draws.std() < 0.25


def test_a_category_with_many_levels_is_a_fixed_effect(panel):
    ways = [{"covariates": "firm"}, {"fixed_effects": "firm"}]
    first, second = (tables.fit(panel, 20, cluster="firm", **way).dose_response() for way in ways)
    assert first.draws.equals(second.draws)


@pytest.mark.parametrize("estimator", ["pkdr", "por", "pkipw"])
def test_a_subgroup_has_its_own_groups_level(panel, panel_fit, estimator):
    level = (panel["y"] - 0.5 * panel["a"]).groupby(panel["firm"]).transform("mean")
    chosen = panel["firm"].isin(panel["firm"][level > level.median()])
    curve = panel_fit.dose_response([0.5], estimator, population=chosen).summary()
    assert curve["mean"][0] == pytest.approx(0.25 + level[chosen].mean(), abs=0.3)
    assert level[chosen].mean() > level.mean() + 1


def test_new_rows_keep_their_groups_level_or_are_told_that_they_have_none(panel, panel_fit):
    some = panel["firm"] < 20

    def mean(population):
        return panel_fit.dose_response([0], "por", population=population).summary()["mean"][0]

    assert mean(panel[some]) == pytest.approx(mean({"firm": list(range(20))}), abs=0.05)
    with pytest.warns(pcl.ProximalWarning, match='1,000 of the new rows have no "firm"'):
        assert mean(panel.drop(columns="firm")) == pytest.approx(mean(None), abs=0.02)


def test_the_other_estimators_take_the_groups_out_too(panel, panel_fit):
    model = pcl.ProximalModel(panel, **tables.ROLES, **PANEL)
    dummies = pd.get_dummies(panel[["firm", "year"]].astype(str), drop_first=True, dtype=float)
    x, z = (np.column_stack([panel[["a", v]], np.ones(1000), dummies]) for v in "wz")
    slope = np.linalg.solve(z.T @ x, z.T @ panel["y"])[0]
    assert np.diff(pcl.baselines.estimate("2sls", model, [0, 1])["mean"]) == pytest.approx(slope)
    plain = pcl.baselines.estimate("regression", model, [-3, 3])["mean"]
    drawn = panel_fit.dose_response([-3, 3]).plot(regression=True).lines[-1].get_ydata()
    dense = np.linalg.lstsq(np.delete(x, 1, axis=1), panel["y"])[0][0]
    assert np.diff(plain) / 6 == pytest.approx(dense, abs=0.05)
    np.testing.assert_allclose(drawn, plain, atol=0.05)


@pytest.mark.netcdf
@pytest.mark.usefixtures("no_pictures")
def test_a_panel_is_saved_studied_and_reported(panel, panel_fit, tmp_path):
    loaded = pcl.load(panel_fit.save(tmp_path / "fit.nc"))
    for ask in (lambda fit: fit.dose_response(), lambda fit: fit.slope([0], literal=True)):
        assert ask(loaded).draws.equals(ask(panel_fit).draws)
    moved = panel.assign(y=panel["y"] + 2 * panel["z"])
    amount = 2 * moved["z"].std() / moved["y"].std()
    study = pcl.sensitivity.proxy_violation(
        tables.fit(moved, 50, **PANEL), (1, -1), amounts=[amount], proxy="z"
    )
    ignored, stated = study.table()["mean"] - float(panel_fit.contrast(1, -1).draws.mean())
    assert abs(stated) < 0.15 < abs(ignored)
    assert "fixed effects" in loaded.report(tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("no_pictures")
def test_the_flag_gives_what_python_gives(panel, panel_fit, tmp_path):
    panel.to_parquet(tmp_path / "panel.parquet")
    roles = "--treatment a --outcome y --treatment-proxies z --outcome-proxies w --cluster firm"
    flags = f"{roles} --time year --fixed-effects firm,year --method laplace".split()
    assert main(["fit", str(tmp_path / "panel.parquet"), *flags, "--out", str(tmp_path)]) == 0
    expected = panel_fit.dose_response().summary()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "curve.csv"), expected)


def test_chunks_and_a_sample_of_whole_groups_give_the_same_answer(monkeypatch):
    data = tables.panel(np.random.default_rng(1), 1000, 5)
    whole = tables.fit(data, 50, **PANEL).contrast(1, -1).draws.to_numpy()
    monkeypatch.setattr(features, "MOST_CACHED_ROWS", 2500)
    monkeypatch.setattr("bayes_pcl.inference.setup.WORKING_ROWS", 2000)
    fit = tables.fit(data, 50, **PANEL)
    assert set(data["firm"][fit.fitted.posterior.policy.working].value_counts()) == {5}
    assert fit.contrast(1, -1).draws.mean() == pytest.approx(whole.mean(), abs=whole.std())


@pytest.mark.parametrize(
    ("change", "roles", "message"),
    [
        (lambda d: d.assign(a=d["firm"] % 2), PANEL, "does not vary within the groups"),
        (lambda d: d.assign(a=d["firm"] % 7 + d["year"]), PANEL, "leave it no variation"),
        (
            lambda d: d.assign(x=d["a"] - d["w"], x2=d["w"] + d["firm"]),
            {**PANEL, "covariates": ["x", "x2"]},
            "no variation",
        ),
        (lambda d: d.assign(firm=range(1000)), {"fixed_effects": "firm"}, "uses up nearly all"),
        (lambda d: d, {"fixed_effects": "a"}, "both fixed_effects and treatment"),
        (lambda d: d, {"fixed_effects": ["year", "year"]}, "twice in fixed_effects"),
    ],
)
def test_groups_that_leave_nothing_are_refused(panel, change, roles, message):
    with pytest.raises(pcl.InputError, match=message):
        pcl.ProximalModel(change(panel), **tables.ROLES, **roles)


def test_groups_that_leave_little_are_named(panel):
    data = panel.assign(a=panel["firm"] + 0.5 * panel["a"])
    with pytest.warns(pcl.ProximalWarning, match=r'"firm", "year" leave treatment "a" only 0.01%'):
        pcl.ProximalModel(data, **tables.ROLES, **PANEL)
