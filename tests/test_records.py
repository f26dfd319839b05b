"""Health records: codes as proxies, rare events, and samples of cases and controls."""

import numpy as np
import pandas as pd
import pytest
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.benchmark.told import told_interval
from bayes_pcl.bridge import features
from bayes_pcl.inference import setup

METHOD = "outside the link"


@pytest.fixture(scope="module")
def frail():
    return pcl.simulate("frail", 12_000, 0)


def assert_is_like(told, fit):
    """Two estimates from one sample differ by far less than their standard errors."""
    row = fit.contrast(1, 0).summary().iloc[0]
    estimate, width = told_interval(told, fit.fitted.prepared, 1, 0)
    assert 0.7 < (row["upper"] - row["lower"]) / width < 1.5
    assert abs(row["mean"] - estimate) < row["sd"]


@pytest.mark.parametrize("layout", ["rows", "cluster", "fixed_effects", "weights", "large"])
def test_a_registry_is_about_as_narrow_as_the_gmm(frail, layout, monkeypatch, tmp_path):
    data, roles = frail.data.assign(site=np.arange(12_000) % 40 + 1), {layout: "site"}
    if layout == "large":
        monkeypatch.setattr(setup, "WORKING_ROWS", 6000)
        monkeypatch.setattr(features, "MOST_CACHED_ROWS", 7000)
    fit = fit_of(frail, data, 50, **({} if layout in ("rows", "large") else roles))
    effect = fit.contrast(1, 0)
    assert METHOD in " ".join(fit.fitted.posterior.methods())
    assert_is_like("gmm", fit)
    if layout == "fixed_effects":
        loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
        np.testing.assert_allclose(loaded.contrast(1, 0).draws, effect.draws, atol=1e-6)


def test_outside_the_link_the_bridge_is_the_closed_form_and_may_be_negative():
    """The risk is linear in U, so h puts (W - 0.35) / 0.3 in its place."""
    rng, n = np.random.default_rng(0), 20_000
    u = rng.random(n) < 0.4
    chances = [0.3 + 0.3 * u, 0.1 + 0.4 * u, 0.1 + 0.8 * u, 0.35 + 0.3 * u]
    data = pd.DataFrame(1 * (rng.random((4, n)) < chances).T, columns=[*"ayzw"])
    fit = pcl.ProximalModel(data, *"ayzw").fit("laplace", progressbar=False, draws=50)
    draws = fit.outcome_bridge(pd.DataFrame({"a": 0, "w": [0, 1]})).to_numpy().reshape(-1, 2)
    truth = 0.1 * (1 + 4 * (np.arange(2) - 0.35) / 0.3)
    assert (np.abs(draws.mean(axis=0) - truth) < 3 * draws.std(axis=0)).all()
    assert draws[:, 0].max() < 0


def test_a_confounder_that_acts_inside_the_link_keeps_the_proxies_there():
    fit = fit_of(pcl.simulate("count-outcome", 4000, 0), draws=10, link="log")
    assert METHOD not in " ".join(fit.fitted.posterior.methods())


def test_a_weighted_case_control_sample_is_about_as_narrow_as_two_stage_least_squares():
    sim = pcl.simulate("frail", 20_000, 1)
    cases, others = (sim.data[sim.data["response"] == y] for y in (1, 0))
    controls = others.sample(2 * len(cases), random_state=0)
    data = pd.concat([cases.assign(wt=1), controls.assign(wt=len(others) / len(controls))])
    fit = fit_of(sim, data, 50, weights="wt")
    assert_is_like("2sls", fit)
    assert covers(fit.contrast(1, 0), np.diff(sim.truth()))

    rows = fit.fitted.prepared.rows
    error = rows.y - np.average(rows.y, weights=rows.weight)
    expected = np.mean((rows.weight * error) ** 2) / np.average(error**2, weights=rows.weight)
    assert rows.weighting_effect(rows.inner(error)) == pytest.approx(expected, rel=1e-5)


def test_an_inner_form_that_runs_off_gives_way_to_the_outer_one():
    """In this sample the plain regressions prefer the inner form by chance."""
    sim = pcl.simulate("frail", 20_000, 0)
    fit = pcl.ProximalModel(sim.data, **sim.roles).fit("laplace", draws=25, progressbar=False)
    assert fit.fitted.posterior.outer is not None
    assert fit.contrast(1, 0).draws.std() < 0.006
