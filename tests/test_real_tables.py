"""Combinations that once gave a confident wrong band, and what the answer must not depend on."""

import numpy as np
import pytest
import tables
from conftest import covers, fit_of
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_pcl as pcl
from bayes_pcl.simulations.random import TRAITS, random_study
from bayes_pcl.simulations.random.traits import FAMILIES, LAYOUTS


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_many_covariates_survive_clusters(rng):
    effect = tables.fit(tables.wide(rng), cluster="site").contrast(1, -1)
    assert covers(effect, 1.0) == 1
    assert effect.draws.std() < 0.2


@pytest.mark.parametrize("size", [1.0, 0.1])
def test_a_covariate_that_changes_the_effect_is_found_among_idle_ones(rng, size):
    data = tables.by_sex(rng, 3000, size)
    fit, women = tables.fit(data, 100), data[data["xsex"] == "F"]
    for effect in (
        fit.contrast(0.5, -0.5, population=women),
        fit.shift(1, population={"xsex": "F"}),
    ):
        assert effect.draws.mean() == pytest.approx(size, abs=0.07)
        assert effect.supported


def test_thresholds_and_products_do_not_confound(rng):
    x = rng.normal(size=(3000, 20))
    seen = 2 * (x[:, 3] > 0.6) + np.abs(x[:, 11] + 0.5) + 0.7 * x[:, 15] * x[:, 18]
    fit = tables.fit(tables.study(rng, 3000, seen, **tables.named(x)), 100)
    assert fit.average_slope().draws.mean() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(("treated", "supported"), [(1, False), (2, False), (12, True)])
def test_support_counts_clusters(rng, treated, supported):
    fit = tables.fit(tables.few_treated(rng, treated), cluster="state")
    effect, check = fit.contrast(1, 0), fit.diagnose()["overlap"]
    assert effect.supported == supported
    assert ("fewer than 5 independent clusters" in check.message) != supported
    # The states' own shocks have a standard deviation of 1.
    assert effect.draws.std() > 0.9 / np.sqrt(treated)


def test_support_counts_only_the_groups_that_change_their_dose(rng):
    data = tables.panel(rng, 40, 10)
    always, switch = data["firm"] < 15, (data["firm"] > 37) & (data["year"] > 2004)
    fit = tables.fit(data.assign(a=always | switch), 50, cluster="firm", fixed_effects="firm")
    assert not fit.contrast(1, 0).supported


def test_support_counts_a_subgroups_own_clusters(rng):
    site = np.arange(2000) % 40
    fit = tables.fit(tables.study(rng, 2000, site=site, x=site // 2), 50, cluster="site")
    assert fit.dose_response([0], population={"x": {"max": 9}}).supported.all()
    assert not fit.dose_response([0], population={"x": 0}).supported.any()


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_the_data_choose_a_series_run(rng, memory):
    data = tables.persistent(rng, memory, 200_000)
    series = pcl.ProximalModel(data, **tables.ROLES, time="t").prepared.dependence
    expected = 2 * memory / (1 - memory**2)
    assert series.memory == pytest.approx(expected, rel=0.3, abs=0.1)
    assert series.run == pytest.approx((max(1.5 * expected**2, 1) * 200_000) ** (1 / 3), rel=0.2)


def test_a_persistent_series_has_the_band_of_its_few_stretches(rng, tmp_path):
    with pytest.warns(pcl.ProximalWarning, match="worth only about . independent stretches"):
        fit = tables.fit(tables.persistent(rng, 0.98), time="t")
    # The mean of 1,000 such periods has a variance of 99 / 1000 for each of U and the noise.
    assert fit.dose_response([0]).draws.std() > np.sqrt(2 * 0.099)
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.dose_response().draws.equals(fit.dose_response().draws)


def test_new_rows_far_from_the_fitted_ones_are_unsupported_and_covered(rng):
    x = rng.normal(size=(1000, 2)) @ [[1, 0.99], [0, 0.14]]
    data = tables.study(rng, 1000, **tables.named(x))
    fit = tables.fit(data.assign(y=data["y"] + 2 * x[:, 0]))
    for first, second, supported in [(1, 1, True), (12, 12, False), (2, -2, False)]:
        curve = fit.dose_response([0], population=data.assign(x0=first, x1=second))
        assert (curve.supported[0], covers(curve, 2 * first)) == (supported, 1)


def test_a_subgroup_is_judged_by_its_own_overlap(rng):
    old = rng.random(2000) < 0.5
    fit = tables.fit(tables.study(rng, 2000, 6.0 * old, x=old), 50)
    assert list(fit.dose_response([0, 4], population={"x": 0}).supported) == [True, False]
    assert list(fit.dose_response([0, 4], population={"x": 1}).supported) == [False, True]


def test_unsupported_doses_are_still_covered():
    sim = pcl.simulate("demand", 1000, 0)
    assert covers(fit_of(sim).dose_response(sim.grid), sim.truth()) > 0.8


def shuffled(sim, rng):
    return sim.data.sample(frac=1, random_state=rng), {}


def respelled(sim, rng):
    text = sim.data.select_dtypes("string").columns.drop("sex", errors="ignore")
    return sim.data.assign(**{name: sim.data[name].str[::-1] for name in text}), {}


def with_idle_covariates(sim, rng):
    idle = {f"idle{j}": rng.normal(size=len(sim.data)) for j in range(10)}
    return sim.data.assign(**idle), {"covariates": [*sim.roles["covariates"], *idle]}


def with_needless_clusters(sim, rng):
    return sim.data.assign(ward=rng.integers(60, size=len(sim.data))), {"cluster": "ward"}


@pytest.mark.parametrize(
    ("change", "traits"),
    [
        (shuffled, {}),
        (respelled, {"covariates": "categories", "proxies": "categories"}),
        (with_idle_covariates, {}),
        (with_needless_clusters, {"grouping": "none", "series": "none"}),
    ],
)
@settings(max_examples=2)
@given(seed=st.integers(1000, 2000))
def test_the_answer_does_not_depend_on(change, traits, seed):
    rng = np.random.default_rng(seed)
    sim = random_study(600, rng, **traits)
    data, roles = change(sim, rng)
    fits = fit_of(sim), fit_of(sim, data, **roles)
    first, second = (fit.dose_response(sim.grid).summary() for fit in fits)
    assert (np.abs(first["mean"] - second["mean"]) / first["sd"]).mean() < 0.7
    assert 0.7 < (second["sd"] / first["sd"]).mean() < 1.45


def test_random_studies_are_seeded_and_reach_every_trait():
    sims = [pcl.simulate("random", 50, seed) for seed in range(150)]
    assert pcl.simulate("random", 50, 3).data.equals(sims[3].data)
    for name in TRAITS.keys() - {"size"}:
        assert {sim.traits.get(name) for sim in sims} >= set(TRAITS[name])
    assert {sim.traits["family"] for sim in sims} == {*FAMILIES, *LAYOUTS}
    assert len({len(pcl.simulate("random", random_seed=seed).data) for seed in range(9)}) > 2


@pytest.mark.parametrize("outcome", TRAITS["outcome"][:7])
def test_a_random_studys_truth_is_the_mean_outcome_when_the_dose_does_nothing(outcome):
    flat = {"curve": "flat", "modifier": "none", "grouping": "none", "series": "none"}
    flat |= {"dose": "normal", "weights": "informative", "coding": "0 and 1"}
    sim = random_study(100_000, np.random.default_rng(0), outcome=outcome, covariates="few", **flat)
    women = sim.data[sim.data["sex"] == "F"]
    for truth, rows in ((sim.truth(), sim.data), (sim.subgroup[1](sim.grid), women)):
        mean = np.average(rows["response"], weights=rows["weight"])
        np.testing.assert_allclose(truth, mean, atol=5 * rows["response"].sem())
