"""The real sampler, and the agreement of its models with the Laplace path."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from conftest import covers

import bayes_pcl as pcl
from bayes_pcl.inference import compiled
from bayes_pcl.inference.chains import Run
from bayes_pcl.inference.laplace import gibbs_sweeps

PLAIN = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def model(linear):
    return pcl.ProximalModel(linear.data, **linear.roles)


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(progressbar=False, draws=250)


def test_nuts_converges_and_agrees_with_laplace(fit, linear, linear_fit):
    ours, quick = (each.dose_response(linear.grid).summary() for each in (fit, linear_fit))
    assert (np.abs(ours["mean"] - quick["mean"]) / ours["sd"]).max() < 0.3
    assert (quick["sd"] / ours["sd"]).mean() == pytest.approx(1, abs=0.1)
    assert covers(fit.dose_response(linear.grid), linear.truth()) > 0.9
    summary = az.summary(fit.idata, round_to="none")
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 400


def test_the_warped_sampler_finds_the_amplitudes_that_gibbs_sampling_finds(fit):
    h = fit.fitted.posterior.outcome
    gibbs, _ = gibbs_sweeps(h.problem.model, h.problem.mode, 1, 800, np.random.default_rng(0))
    np.testing.assert_allclose(h.log_amplitudes.mean(axis=0), gibbs[0].mean(axis=0), atol=0.35)
    np.testing.assert_allclose(h.log_amplitudes.std(axis=0), gibbs[0].std(axis=0), atol=0.3)


def test_logp_is_the_pymc_models_own_and_energies_are_those_of_consecutive_iterations(fit):
    stats, h = fit.idata["sample_stats"], fit.fitted.posterior.outcome
    logp = fit.pymc_models["outcome_bridge"].compile_logp(**PLAIN)
    found = logp({"log_amplitude": h.log_amplitudes[3]})
    assert float(stats["outcome_bridge_logp"][0, 3]) == pytest.approx(found)
    energy = stats["energy"].to_numpy()
    assert 0.7 < (np.diff(energy) ** 2).mean() / energy.var() < 1.3


def test_the_quick_path_says_that_its_amplitudes_have_not_mixed(linear_fit, fit):
    assert az.rhat(linear_fit.idata)["outcome_amplitude"].max() > 1.05
    assert "have not mixed" in linear_fit.diagnose()["sampler"].message
    assert "The curve stands" in linear_fit.diagnose()["sampler"].message
    assert "not mixed" not in fit.diagnose()["sampler"].message


def test_arviz_reads_the_fit_as_it_is(fit):
    assert "outcome_amplitude[treatment x outcome proxies]" in az.summary(fit.idata).index
    assert len(az.plot_trace(fit.idata).viz["figure"].item().axes) > 20
    assert len(az.plot_ppc_dist(fit.idata, num_samples=5).viz["figure"].item().axes) >= 3
    assert az.plot_energy(fit.idata).viz["figure"].item().axes
    assert all(isinstance(each, pm.Model) for each in fit.pymc_models.values())


def test_a_compiled_model_serves_another_table_and_keeps_no_trace_of_it(model, fit):
    other = pcl.simulate("cosine", 200, 0)
    pcl.ProximalModel(other.data, **other.roles).fit(draws=20, tune=50, progressbar=False)
    assert compiled._callbacks.cache_info().misses == 1
    assert (
        model.fit(progressbar=False, draws=250)
        .dose_response()
        .draws.equals(fit.dose_response().draws)
    )


def test_poor_convergence_warns(model):
    with pytest.warns(pcl.ProximalWarning, match="not mixed well"):
        model.fit(draws=10, tune=3, progressbar=False)


def test_a_treatment_with_levels_is_sampled():
    sim = pcl.simulate("two-levels", 600, 0)
    fit = pcl.ProximalModel(sim.data, **sim.roles).fit(draws=100, chains=2, progressbar=False)
    assert covers(fit.contrast(1, 0), 1.0) == 1


@pytest.mark.netcdf
def test_a_nuts_fit_is_saved_and_reported_with_its_sampler_statistics(fit, tmp_path):
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.idata.equals(fit.idata)
    assert "Energy." in loaded.report(tmp_path / "report.html").read_text("utf-8")


def test_thinning_keeps_every_divergence_and_consecutive_energies():
    steps = np.arange(12.0).reshape(2, 6)
    run = Run(steps[..., None], {"diverging": steps == 1, "energy": steps, "depth": steps})
    kept = run.followed_by(run).thinned(3)
    assert kept.parameters[0, :, 0].tolist() == kept.stats["depth"][0].tolist() == [0, 4, 2]
    assert kept.stats["diverging"].tolist() == [[True, True, False], [False] * 3]
    assert kept.stats["energy"].tolist() == [[3, 4, 5], [9, 10, 11]]
