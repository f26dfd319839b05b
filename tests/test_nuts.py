"""The real sampler, and the agreement of its models with the Laplace path."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from conftest import covers

import bayes_pcl as pcl
from bayes_pcl.inference import fused, nuts
from bayes_pcl.inference.pymc_models import setup_models
from bayes_pcl.inference.setup import build_setup

PLAIN = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def model(linear):
    return pcl.ProximalModel(linear.data, **linear.roles)


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(progressbar=False)


@pytest.mark.parametrize("design", ["cosine", "three-levels"])
def test_the_log_densities_agree_in_numpy_and_in_both_pymc_forms(design):
    sim, rng = pcl.simulate(design, 150, 0), np.random.default_rng(0)
    rows = pcl.ProximalModel(sim.data, **sim.roles).prepared.rows
    setup = build_setup(rows, pcl.Priors(), None, rng)
    readable, bridge, policy = setup_models(setup), setup.outcome.model, setup.policy
    tau = setup.outcome.mode + rng.normal(size=len(setup.outcome.mode))
    theta = policy.mode + 0.05 * rng.normal(size=len(policy.mode))
    terms = dict(zip([term.name for term in policy.terms], policy.unpack(theta), strict=True))
    sampled = fused.bridge_model(fused.bridge_data(bridge, len(tau)))
    for (value, gradient), forms in (
        (
            bridge.log_density(tau),
            [(readable["outcome_bridge"], {"log_amplitude": tau}), (sampled, {"parameters": tau})],
        ),
        (
            policy.log_posterior(theta),
            [(readable["policy"], terms), (fused.policy_model(policy), {"parameters": theta})],
        ),
    ):
        for form, point in forms:
            assert form.compile_logp(**PLAIN)(point) == pytest.approx(value)
            np.testing.assert_allclose(form.compile_dlogp(**PLAIN)(point), gradient, atol=1e-6)


def test_nuts_converges_and_agrees_with_laplace(fit, linear, linear_fit):
    ours, quick = (each.dose_response(linear.grid).summary() for each in (fit, linear_fit))
    assert (np.abs(ours["mean"] - quick["mean"]) / ours["sd"]).max() < 0.3
    assert (quick["sd"] / ours["sd"]).mean() == pytest.approx(1, abs=0.1)
    assert covers(fit.dose_response(linear.grid), linear.truth()) > 0.9
    assert az.rhat(fit.idata)["dose_response"].max() < 1.02


def test_arviz_reads_the_fit_as_it_is(fit):
    assert "outcome_amplitude[treatment x outcome proxies]" in az.summary(fit.idata).index
    assert len(az.plot_trace(fit.idata).viz["figure"].item().axes) > 20
    assert az.plot_energy(fit.idata).viz["figure"].item().axes
    assert all(isinstance(each, pm.Model) for each in fit.pymc_models.values())


def test_a_compiled_model_serves_another_table_and_keeps_no_trace_of_it(model, fit):
    compiled, other = dict(nuts._compiled), pcl.simulate("cosine", 200, 0)
    pcl.ProximalModel(other.data, **other.roles).fit(draws=20, tune=50, progressbar=False)
    assert all(nuts._compiled[key] is compiled[key] for key in nuts._compiled)
    assert model.fit(progressbar=False).dose_response().draws.equals(fit.dose_response().draws)


def test_poor_convergence_warns(model):
    with pytest.warns(pcl.ProximalWarning, match="not mixed well"):
        model.fit(draws=10, tune=3, progressbar=False)


def test_a_treatment_with_levels_is_sampled():
    sim = pcl.simulate("two-levels", 600, 0)
    fit = pcl.ProximalModel(sim.data, **sim.roles).fit(draws=100, chains=2, progressbar=False)
    assert covers(fit.contrast(1, 0), 1.0) == 1


def test_a_nuts_fit_is_saved_and_reported_with_its_sampler_statistics(fit, tmp_path):
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.idata.equals(fit.idata)
    assert "Energy." in loaded.report(tmp_path / "report.html").read_text("utf-8")
