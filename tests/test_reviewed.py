"""Answers that a reviewer would probe: their support, their words and their limits."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.benchmark.allowances import TRIALS, measure
from bayes_pcl.checks.proxy_strength import proxy_strength
from bayes_pcl.results.effect import change_effect


def test_a_shape_on_levels_heeds_the_weights():
    sim = pcl.simulate("three-levels", 1500)
    weight = np.where(sim.data["dose"] == 2, 0.05, 1)
    fit = fit_of(sim, sim.data.assign(w=weight), weights="w")
    free = fit.dose_response().draws.to_numpy().reshape(-1, 3)
    slopes = np.polyfit(
        range(3), free.T, 1, w=np.sqrt(np.bincount(sim.data["dose"].astype(int), weight))
    )[0]
    np.testing.assert_allclose(
        fit.contrast(1, 0, shape="linear").draws.values.ravel(), slopes, 1e-5
    )


def test_a_failed_overlap_stays_with_a_population_that_does_not_mend_it():
    sim = pcl.simulate("dose-gap")
    fit = fit_of(sim)
    scattered, top = ~sim.data.index.isin([5, 50, 500]), sim.data["dose"].rank() < 998
    for population in (scattered, top):
        effect = fit.contrast(1, 0, population=population)
        assert any(each.check == "overlap" for each in effect.cautions)
    asked = fit.fitted.ask(pcl.Question(population=scattered))
    assert asked.estimator.population.comparison is None


@pytest.fixture(scope="module")
def coded_fit(linear):
    years = (8 + 2.5 * linear.data["dose"]).round().clip(0, 17)
    return fit_of(
        linear, linear.data.assign(dose=years.mask(linear.data.index < 16, 98 + years % 2))
    )


def test_a_dose_between_the_bulk_and_a_few_wild_ones_is_unsupported(coded_fit):
    assert coded_fit.dose_response([8, 52, 85]).supported.tolist() == [True, False, False]


@pytest.mark.parametrize("shape", ["rising", "falling"])
def test_under_a_direction_no_dose_depends_on_the_rest_of_the_grid(hump_fit, shape):
    grid = np.array([-40, -9, -3.3, 0.013, 0.02, 2.9, 5, 30])
    together = hump_fit.dose_response(grid, shape=shape).draws.to_numpy()
    for place in (1, 3, 6):
        alone = hump_fit.dose_response(grid[place], shape=shape).draws.to_numpy()
        np.testing.assert_allclose(alone[..., 0], together[..., place], atol=1e-9)
    assert (np.diff(together) * (1 if shape == "rising" else -1) >= -1e-12).all()


@pytest.mark.parametrize(("weak", "status"), [(0.2, "fail"), (7, "warn"), (50, "pass")])
def test_the_signal_that_is_printed_is_the_one_that_is_judged(linear_fit, weak, status):
    fitted, signal = linear_fit.fitted, np.array([[500.0, weak]])
    own = replace(
        fitted.posterior.identification,
        signal=signal,
        relevance=np.ones(2),
        share=np.array([0, 1.0]),
    )
    check = proxy_strength(replace(fitted, posterior=replace(fitted.posterior, identification=own)))
    assert (check.status, check.value) == (status, pytest.approx(weak))
    assert f"a signal of {weak:.1f}" in check.message
    checks = replace(fitted.checks, results=fitted.checks.results | {"proxy_strength": check})
    effect = replace(fitted, checks=checks).ask(pcl.Question()).contrast(1, 0)
    assert (check.message in str(effect)) == (status != "pass")


def test_a_sentence_never_gives_a_fall_with_the_probability_of_a_rise():
    normal = np.random.default_rng(0).normal(size=(4, 500))
    for draws in (1.3 - np.exp(1.5 * normal), normal - normal.mean() - 1e-3):
        said = change_effect(draws, "", "It changes by", True, (), pcl.Question()).sentence
        number = float(said.split()[3])
        assert number * (1 if "of a rise" in said else -1) >= 0
        assert ("the median" in said) == (draws.std() > 2)


def test_sentences_drop_the_noise_in_a_levels_digits_and_give_two_levels_no_shape():
    sim = pcl.simulate("two-levels")
    fit = fit_of(sim, sim.data.assign(dose=sim.data["dose"] * float(np.float32(1.4184))))
    assert "dose = 1.4184:" in str(fit)
    assert "14184000" not in str(fit).replace(".", "")
    assert "differs between the two levels of dose" in fit.shape_test().verdict


def test_dates_are_a_grid_and_text_is_one_horizon(linear):
    wave = pd.Timestamp("2020-01-01") + pd.to_timedelta(linear.data.index % 3 * 30, "D")
    fit = fit_of(linear, linear.data.assign(wave=wave), covariates=["x1", "wave"])
    every = fit.effect_by("wave", 1, 0).summary()["mean"]
    for grid in (
        ["2020-01-31", "2020-03-01"],
        [datetime.date(2020, 1, 31), datetime.date(2020, 3, 1)],
    ):
        np.testing.assert_allclose(fit.effect_by("wave", 1, 0, grid).summary()["mean"], every[1:])
    cohort = pcl.simulate("survival", 300)
    curves = pcl.survival_curves(pcl.ProximalModel(cohort.data, **cohort.roles), [0, 1], "0.8")
    assert set(curves.table()["horizon"]) == {0.8}


def test_what_could_not_fit_in_memory_is_refused_at_once(linear, linear_fit):
    model = pcl.ProximalModel(linear.data, **linear.roles)
    for ask in (
        lambda: linear_fit.dose_response(np.zeros(1_000_000)),
        lambda: linear_fit.dose_response(np.linspace(0, 1, 90_000)),
        lambda: linear_fit.effect_by("x1", 1, 0, np.zeros(1_000_000)),
        lambda: model.prior_dose_response(range(10**9)),
        lambda: model.fit("laplace", draws=10**9),
        lambda: model.fit("laplace", draws=90_000, chains=4),
        lambda: model.fit(tune=10**9),
    ):
        with pytest.raises(pcl.InputError, match="The limit"):
            ask()


def test_the_flexible_table_does_not_credit_the_proxies_with_a_bend(linear, linear_fit):
    """Nothing is hidden here, and the effect is 0."""
    x, push, noise, u, z, w = np.random.default_rng(0).normal(size=(6, 3000))
    data = pd.DataFrame({"a": abs(x) + push, "y": abs(x) + noise, "x": x, "z": u + z, "w": u + w})
    fit = pcl.ProximalModel(data, "a", "y", "z", "w", "x").fit("laplace")
    plain, flexible = (
        pcl.compare(fit, (1, 0), shape="linear", flexible=it) for it in (False, True)
    )
    assert plain.table().loc["covariates", "lower"] > 0.15
    assert "form matters" in plain.note
    rows = flexible.table().iloc[1:]
    np.testing.assert_array_less(rows["mean"].abs(), 3 * rows["sd"])
    assert "form matters" not in pcl.compare(linear_fit).note


def test_a_flag_for_one_value_of_an_amount(linear):
    data = linear.data.assign(kg=(70 + 10 * linear.data["x1"]).mask(linear.data.index < 40, 0))
    model = pcl.ProximalModel(data, **linear.roles | {"covariates": ["kg", "equals(kg, 0)"]})
    np.testing.assert_array_equal(model.prepared.frame["equals(kg, 0)"], data.index < 40)
    with pytest.raises(pcl.InputError, match="must be a number"):
        pcl.ProximalModel(data, **linear.roles | {"covariates": "equals(kg, none)"})


@pytest.mark.parametrize("name", TRIALS)
def test_each_allowance_widens_the_band_in_its_own_trial(name):
    found = [measure(name, seed) for seed in range(2 if name == "levels" else 1)]
    assert sum(each["width with"] - each["width without"] for each in found) > 0
