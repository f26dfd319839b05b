"""One list of candidates, sorted into roles."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import covers, fit_of
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.cli import main
from bayes_pcl.fit import fit_prepared
from bayes_pcl.simulations import random_study
from bayes_pcl.sorting.factors import Factors
from bayes_pcl.sorting.links import accounts
from bayes_pcl.sorting.pool import evidence_of
from bayes_pcl.sorting.risk import Risk

ROLES = {"treatment": "a", "outcome": "y", "covariates": "x"}
Z, W, X = "treatment proxy", "outcome proxy", "covariate"


def table_of(loadings, on_a=(), on_y=(), n=3000, seed=0, pull=(0.8,)):
    """Candidates c0, c1, ... follow the factors by `loadings`, and the effect is 0.5."""
    rng, loadings = np.random.default_rng(seed), np.atleast_2d(loadings)
    u, (x, push, noise) = rng.normal(size=(n, len(pull))), rng.normal(size=(3, n))
    c = u @ loadings + rng.normal(size=(n, loadings.shape[1]))
    a = u @ pull + 0.4 * x + push + sum(size * c[:, place] for place, size in dict(on_a).items())
    y = 0.5 * a + u @ pull + x + noise + sum(size * c[:, k] for k, size in dict(on_y).items())
    return pd.DataFrame(c + 0.3 * x[:, None]).add_prefix("c").assign(a=a, y=y, x=x)


def model_of(data, **options):
    return pcl.ProximalModel(data, **ROLES | {"proxies": pcl.matching("c*")} | options)


def evidence_in(data):
    prepared = pcl.ProximalModel(
        data, **ROLES, treatment_proxies="c0", outcome_proxies=pcl.matching("c*")
    ).prepared
    return evidence_of(prepared, [*prepared.z, *prepared.w])


@pytest.fixture(scope="module")
def data():
    """c0 acts on A, c1 on Y and c2 on both. c3 and c4 share noise, and c9 is junk."""
    made = table_of([*np.linspace(0.6, 1, 9), 0], {0: 0.3, 2: 0.3}, {1: -0.3, 2: 0.3})
    twin = 0.8 * np.random.default_rng(1).normal(size=len(made))
    return made.assign(c3=made["c3"] + twin, c4=made["c4"] + twin)


@pytest.fixture(scope="module")
def fit(data):
    return model_of(data).fit("laplace", progressbar=False)


def test_each_candidate_gets_the_role_that_its_links_allow(data, fit):
    table = model_of(data).proxy_roles().table()
    assert table.loc[["c0", "c1", "c2", "c9"], "role"].tolist() == [Z, W, X, X]
    assert table.loc["c3", "role"] == table.loc["c4", "role"] != X
    assert "shares noise with c4" in table.loc["c3", "reason"]
    assert set(table.loc[["c5", "c6", "c7", "c8"], "role"]) == {Z, W}
    assert covers(fit.contrast(1, 0), 0.5) == 1
    assert fit.diagnose()["proxy_roles"].status == "pass"


def test_the_order_of_the_list_and_of_the_table_changes_nothing(data, fit):
    names = [f"c{place}" for place in np.random.default_rng(0).permutation(10)]
    other = model_of(data.iloc[:, ::-1], proxies=names).fit("laplace", progressbar=False)
    pd.testing.assert_frame_equal(other.proxy_roles().table(), fit.proxy_roles().table())
    np.testing.assert_array_equal(other.contrast(1, 0).draws, fit.contrast(1, 0).draws)


def test_given_roles_are_kept_and_a_family_follows_them(data):
    found = model_of(data, treatment_proxies=["c1", "c3"]).proxy_roles().table()
    assert found.loc[["c1", "c3", "c4"], "role"].tolist() == [Z] * 3
    torn = model_of(
        data.assign(c5=data["c3"] + data["c5"]), treatment_proxies="c3", outcome_proxies="c4"
    )
    assert torn.proxy_roles().table().loc["c5", "role"] == X


def test_the_roles_are_keywords_of_a_model_with_the_same_mean_and_less_doubt(data, fit):
    known = pcl.ProximalModel(data, "a", "y", **fit.proxy_roles().roles).fit("laplace")
    gap = (fit.contrast(1, 0).draws - known.contrast(1, 0).draws).to_numpy()
    assert abs(gap.mean()) < 1e-6 < gap.std()
    assert "proxy_roles" not in known.diagnose().results


def test_the_doubt_is_in_standard_errors_of_the_estimate(data):
    model = model_of(data)
    settings, made = model.settings("laplace", 0)[0], model.prepared
    none, much = (
        fit_prepared(replace(made, sorted=replace(made.sorted, doubt=doubt)), settings)
        .contrast(1, 0, shape="linear")
        .draws
        for doubt in (0, 5)
    )
    assert float(much.std() / none.std()) == pytest.approx(np.hypot(1, 5), rel=0.3)


def test_the_correlations_and_loadings_are_those_of_the_design():
    loadings = np.array([0.5, -0.7, 0.9, 0.6, 1.0])
    data = table_of(loadings, n=10_000)
    evidence, plain = evidence_in(data), np.column_stack([np.ones(len(data)), data["x"]])
    left = data - plain @ np.linalg.lstsq(plain, data)[0]
    np.testing.assert_allclose(evidence.pairs, left.corr().iloc[:5, :5], atol=2e-3)
    found = Factors.none(evidence).with_another().loadings[:, 0]
    np.testing.assert_allclose(
        found * np.sign(found[0]), loadings / np.hypot(1, loadings), atol=0.04
    )


def test_the_scores_of_valid_candidates_are_standard_normal():
    tables = (table_of(np.linspace(0.5, 1, 10), n=1000, seed=seed) for seed in range(8))
    found = [accounts(Factors.none(evidence_in(each)).with_another())[0] for each in tables]
    for links in ([each.treatment for each in found], [each.outcome for each in found]):
        scores = np.concatenate([each.scores for each in links])
        assert stats.kstest(scores, stats.halfnorm.cdf).pvalue > 0.001


def test_the_risk_of_a_sorting_is_the_variance_and_bias_of_two_stage_least_squares():
    data = table_of(np.full(8, 0.8), on_y={0: 0.3}, n=20_000)
    risk = Risk(accounts(Factors.none(evidence_in(data)).with_another())[0])
    units = data["y"].sub(np.polyval(np.polyfit(data["x"], data["y"], 1), data["x"])).std()
    units /= data["a"].sub(np.polyval(np.polyfit(data["x"], data["a"], 1), data["x"])).std()
    for z, w in (([4, 5, 6, 7], [0, 1, 2, 3]), ([0, 1, 2, 3], [4, 5, 6, 7])):
        given, design = (
            data[["a", "x"]].assign(one=1, own=data.iloc[:, k].sum(axis=1)) for k in (z, w)
        )
        solver = np.linalg.solve(given.T @ design, given.T)
        slopes = solver @ data["y"]
        error = np.linalg.norm(solver[0] * (data["y"] - design @ slopes))
        variance, bias = risk.of(risk.sums(np.isin(range(8), w) * 1))
        assert units * np.sqrt(variance) == pytest.approx(error, rel=0.15)
        assert units * np.sqrt(bias) == pytest.approx(abs(slopes[0] - 0.5), abs=3 * error)


def test_a_small_factor_that_confounds_is_put_on_both_sides_beside_a_large_one():
    loadings = [np.append(np.full(8, 1.2), np.zeros(4)), np.append(np.zeros(8), np.full(4, 0.8))]
    model = model_of(table_of(loadings, pull=(0, 0.8)))
    assert model.prepared.sorted.factors == 2
    assert set(model.proxy_roles().table().loc[["c8", "c9", "c10", "c11"], "role"]) == {Z, W}


def test_two_camps_of_one_size_fail_the_check():
    fit = model_of(table_of(np.full(8, 0.8), on_y=dict.fromkeys(range(4), 0.3))).fit("laplace")
    assert fit.diagnose()["proxy_roles"].status == "fail"
    assert any("FAILED CHECK proxy_roles" in each for each in fit.contrast(1, 0).cautions)


def test_a_sorting_that_fits_as_well_and_disagrees_reaches_the_band():
    """Half act on the outcome in step, so either half could be the valid one."""
    seen = []
    for seed in range(6):
        data = table_of(np.full(8, 0.8), on_y=dict.fromkeys(range(4), 0.15), seed=seed)
        seen.append(model_of(data).prepared.sorted)
    rivals = [each for each in seen if each.rival > 3]
    assert rivals
    assert all(each.fault and each.doubt > 0.25 * each.rival for each in rivals)


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_to_test_are_allowed_with_a_warning(count):
    fit = model_of(table_of(np.full(count, 1.0))).fit("laplace", progressbar=False)
    assert fit.diagnose()["proxy_roles"].status == "warn"
    assert "your word" in fit.diagnose()["proxy_roles"].message
    assert covers(fit.contrast(1, 0), 0.5) == 1


def test_one_candidate_needs_a_proxy_whose_role_is_given(data):
    with pytest.raises(pcl.InputError, match="at least two"):
        model_of(data, proxies="c5")
    with pytest.raises(pcl.InputError, match="at least two"):
        model_of(data.assign(c6=1), proxies=["c5", "c6"])
    assert model_of(data, proxies="c5", outcome_proxies="c6").prepared.roles.treatment_proxies == (
        "c5",
    )


def test_a_pool_of_noise_is_fitted_and_fails():
    fit = model_of(table_of(np.zeros(6), n=500)).fit("laplace", progressbar=False)
    assert fit.diagnose()["proxy_strength"].status == "fail"
    assert len(fit.proxy_roles().table()) == 6


def test_a_category_is_sorted_whole(data):
    bands = pd.qcut(data["c1"], 4, ["low", "mid", "high", "top"])
    assert model_of(data.assign(c1=bands)).proxy_roles().table().loc["c1", "role"] == W


def test_the_codes_of_one_disease_keep_to_one_side():
    rng, n = np.random.default_rng(0), 4000
    frailty = rng.gamma(2, 0.5, n)
    ill = rng.random((n, 30)) < 0.06 * frailty[:, None]
    codes = np.repeat(ill, 3, axis=1) & (rng.random((n, 90)) < 0.5)
    a = 1.0 * (frailty + rng.normal(size=n) > 1)
    data = pd.DataFrame(codes).add_prefix("c").assign(a=a, y=0.5 * a + frailty + rng.normal(size=n))
    found = model_of(data, covariates=None).proxy_roles()
    roles = found.table()["role"]
    sides = roles[roles != X].groupby(lambda name: int(name[1:]) // 3).nunique()
    assert (sides.max(), len(sides), len(roles)) == (1, 30, 90)
    assert len(found.rounded()) <= 24


@pytest.mark.parametrize("control", ["an event", "a rate"])
def test_a_followed_control_can_be_a_candidate(control):
    sim = random_study(2000, np.random.default_rng(0), family="cohort", control=control)
    names = [*sim.roles["treatment_proxies"], *sim.roles["outcome_proxies"]]
    pooled = fit_of(sim, treatment_proxies=None, outcome_proxies=None, proxies=names)
    table = pooled.proxy_roles().table()
    assert sorted(table.index) == sorted(names)
    assert (table.filter(like="(", axis=0)["role"] != X).all()
    assert covers(pooled.dose_response(sim.grid), sim.truth()) > 0.9


@pytest.mark.netcdf
def test_the_sorting_is_saved_described_and_reported(fit, tmp_path, no_pictures):
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert str(loaded.proxy_roles()) == str(fit.proxy_roles())
    assert str(loaded.diagnose()) == str(fit.diagnose())
    assert "it acts on the treatment" in loaded.describe().to_markdown()
    page = loaded.report(tmp_path / "page.html").read_text("utf-8")
    for words in ("The data chose the roles of 10", "most act on neither", "shares nothing"):
        assert words in page
    assert len(fit.proxy_roles().plot().patches) == 10


def test_the_commands_take_a_pool(data, tmp_path, capsys):
    data.to_csv(path := tmp_path / "table.csv", index=False)
    flags = [
        str(path),
        "--treatment",
        "a",
        "--outcome",
        "y",
        "--covariates",
        "x",
        "--out",
        str(tmp_path),
    ]
    assert main(["describe", *flags, "--proxies", 'matching("c*")']) == 0
    assert "acts on both" in capsys.readouterr().out
    assert main(["test", *flags, "--proxies", "c5,c6"]) == 0
    assert "proxies=[...]" in capsys.readouterr().out


def test_a_test_points_to_the_pool_only_when_several_controls_show_bias(data):
    def said(table, names):
        return "proxies=[...]" in str(
            pcl.negative_control_test(table, **ROLES, outcome_proxies=names)
        )

    assert said(data, ["c5", "c6"])
    assert not said(data, ["c5"])
    assert not said(table_of(np.zeros(3)), ["c0", "c1"])


def test_partial_proxies_works_on_the_result(data, fit):
    study = pcl.sensitivity.partial_proxies(fit, (2, -2), like="x", executor=ThreadPoolExecutor(1))
    assert study.shares.loc["x", "lower"] > 0
    assert study.table()["mean"][0] == pytest.approx(float(fit.contrast(2, -2).draws.mean()))


def test_the_maths_study_is_sorted_to_the_experiments_answer(public_data):
    data = pd.read_csv(public_data / "wsc" / "df2200_cleaned.csv").query("mathGrp == mathSel")
    pool = ["mathPre", "vocabPre", "MCS", "AMAS", "GSES", "BDI", "mathLike", "logBooks"]
    model = pcl.ProximalModel(
        data,
        "mathGrp",
        "mathPost",
        covariates=["female", "logAge", "calc"],
        proxies=[*pool, pcl.matching("big5*")],
    )
    assert covers(model.fit("laplace").contrast(1, 0), 0.76, 0.95) == 1
