"""The fitted functions, the prior's curves, and what ArviZ is given to check."""

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import ROOT, fit_of
from scipy import special, stats

import bayes_pcl as pcl

FUNCTIONS = ("outcome_bridge", "treatment_bridge", "policy_density")


def mean_of(draws):
    return draws.mean(("chain", "draw")).to_numpy()


@pytest.fixture(scope="module")
def scaled():
    """The dose is 100 + 10 a, and the outcome 50 + 3 y."""
    data = tables.study(np.random.default_rng(0), 3000)
    return tables.fit(data.assign(a=100 + 10 * data["a"], y=50 + 3 * data["y"]), draws=50)


def test_each_function_matches_its_closed_form_in_the_users_units(scaled):
    a, v = (each.ravel() for each in np.meshgrid([-1, 0, 1], [-0.7, 0, 0.7]))
    rows = pd.DataFrame({"a": 100 + 10 * a, "w": v, "z": v}, index=list("abcdefghi"))
    h = scaled.outcome_bridge(rows)
    assert (h.dims, list(h["row"])) == (("chain", "draw", "row"), list(rows.index))
    spread = h.std(("chain", "draw"))
    assert spread.max() < 0.2 * 3  # A fifth of the noise.
    np.testing.assert_array_less(np.abs(mean_of(h) - 50 - 3 * (0.5 * a + v)), 3 * spread)
    given_w = stats.norm(0.7 * v / 1.36, np.sqrt(1 + 0.49 * 0.36 / 1.36)).pdf(a)
    np.testing.assert_allclose(mean_of(scaled.policy_density(rows)), given_w / 10, rtol=0.15)
    # q undoes the confounding: weighted by it, the dose no longer goes with W.
    q, fitted = mean_of(scaled.treatment_bridge()), scaled.fitted.prepared.frame
    weighted = np.cov(fitted["a"], fitted["w"], aweights=q)[0, 1]
    assert q.mean() == pytest.approx(1, abs=0.1)
    assert abs(weighted) < 0.35 * np.cov(fitted["a"], fitted["w"])[0, 1]


@pytest.mark.parametrize("link", ["identity", "logit"])
def test_h_averages_to_por_in_a_panel_also_once_saved(link, tmp_path):
    rng = np.random.default_rng(0)
    data = tables.panel(rng, 20, 40)
    if link == "logit":
        data["y"] = (rng.random(800) < special.expit(data["y"] / 2)) * 1
    fit = tables.fit(data, 100, fixed_effects=["year", "firm"][link == "logit" :], cluster="firm")
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    por = mean_of(fit.dose_response([1], "por").draws)
    assert mean_of(loaded.outcome_bridge(data.assign(a=1))).mean() == pytest.approx(por, abs=0.02)
    for name in FUNCTIONS:
        backwards = getattr(loaded, name)(data[::-1])
        np.testing.assert_allclose(backwards[..., ::-1], getattr(fit, name)(), atol=1e-5)


@pytest.mark.parametrize("kind", ["skewed", "whole", "spike", "levels", "kde"])
def test_the_policy_sums_to_one(kind):
    data = tables.study(np.random.default_rng(0), 600)
    a, grid, width = data["a"], np.arange(-6, 40, 0.01), 0.01
    if kind == "whole":
        data["a"], grid, width = 5 * a.round(), np.arange(-50, 50, 5), 5
    elif kind == "levels":
        data["a"], grid, width = np.where(a > 0, "high", "low"), np.array(["high", "low"]), 1
    elif kind == "spike":
        data["a"], grid = a.clip(0), np.append(0, grid + 0.005)
        width = np.where(grid == 0, 1, width)
    else:
        data["a"] = np.exp(a / 2)
    fit = tables.fit(data, 10, policy="kde" if kind == "kde" else "mixture")
    density = mean_of(fit.policy_density(pd.DataFrame({"a": grid, "w": 0.0})))
    assert (density * width).sum() == pytest.approx(1, abs=0.01)
    if kind in ("spike", "levels"):
        assert density[0] == pytest.approx(0.5, abs=0.07)


def test_bad_rows_are_refused_by_name(levels_fit, monkeypatch):
    rows = pd.DataFrame({"dose": ["high", "none"], "w1": [0, 1], "x1": 0})
    for wrong, message in (
        (rows.drop(columns="w1"), '"w1"'),
        (rows.assign(dose=["high", "lots"]), '"lots" is not a level'),
        (rows.assign(dose=["high", None]), 'row 2 lacks "dose"'),
        (rows.to_numpy(), "must be a pandas or polars"),
    ):
        with pytest.raises(pcl.InputError, match=message):
            levels_fit.outcome_bridge(wrong)
    monkeypatch.setattr("bayes_pcl.questions.functions.MOST_VALUES", 1000)
    with pytest.raises(pcl.InputError, match="at most 5 rows"):
        levels_fit.policy_density()


def test_a_fit_from_format_1_has_its_functions():
    fit = pcl.load(ROOT / "tests/files/format-1.nc")
    for name in FUNCTIONS:
        values = getattr(fit, name)()
        assert values.sizes["row"] == fit.n_rows
        assert np.isfinite(values).all()


def test_the_priors_slope_is_the_stated_one_and_owes_nothing_to_the_outcome(linear):
    def prior(data, **priors):
        model = pcl.ProximalModel(data, **linear.roles, priors=pcl.Priors(**priors))
        return model.prior_dose_response([-1, 1]).draws.to_numpy()

    data = linear.data
    slopes = prior(data, amplitude=1e-3, amplitude_spread=0.1, linear=2) @ [-0.5, 0.5]
    assert slopes.std() == pytest.approx(2 * data["response"].std() / data["dose"].std(), rel=0.1)
    np.testing.assert_allclose(
        prior(data), prior(data.assign(response=data["response"][::-1].values))
    )


def test_a_prior_for_a_risk_stays_in_range_and_says_what_it_is():
    sim = pcl.simulate("binary-outcome", 300, 0)
    curve = pcl.ProximalModel(sim.data, **sim.roles).prior_dose_response()
    assert curve.summary()[["lower_simultaneous", "upper_simultaneous"]].stack().between(0, 1).all()
    assert "from the prior alone" in str(curve)
    assert curve.plot().get_legend_handles_labels()[1][0] == "prior median"


@pytest.mark.parametrize("design", ["skewed", "three-levels"])
def test_replicates_resemble_what_was_observed_row_by_row(design):
    sim = pcl.simulate(design, 300, 0)
    idata = fit_of(sim, draws=50).idata
    observed, replicated = idata["observed_data"], idata["posterior_predictive"]
    np.testing.assert_array_equal(observed["treatment"], sim.data["dose"])
    assert replicated["treatment"].mean() == pytest.approx(sim.data["dose"].mean(), rel=0.05)
    assert np.corrcoef(observed["treatment"], mean_of(replicated["treatment"]))[0, 1] > 0.25
    misfit = observed["outcome_moments"] - replicated["outcome_moments"]
    assert 0.3 < misfit.std() < 1.5
