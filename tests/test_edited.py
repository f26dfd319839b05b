"""PyMC models that a user has changed, and the standard ones as a safety net."""

import pickle
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest

import bayes_pcl as pcl

SMALL = {"draws": 25, "tune": 60, "chains": 2, "progressbar": False}


@pytest.fixture(scope="module")
def model():
    sim = pcl.simulate("two-levels", 200, 0)
    return pcl.ProximalModel(sim.data, **sim.roles)


@pytest.fixture
def uncompiled():
    """These models are small enough to sample in plain Python, which saves minutes."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def tied(standard, centre):
    """All of a bridge's amplitudes become one new variable."""
    with standard:
        shared = pm.Normal("shared", centre, 0.1)
    return pm.do(standard, {"log_amplitude": shared + np.zeros(len(standard.coords["block"]))})


@pytest.mark.netcdf
def test_an_edited_prior_reaches_the_draws_the_report_and_the_saved_fit(model, tmp_path):
    edited = tied(model.pymc_models(random_seed=5)["outcome_bridge"], -6)
    fit = model.fit(pymc_models={"outcome_bridge": edited}, nuts_sampler="nutpie", **SMALL)
    posterior = fit.idata["posterior"]
    assert posterior["shared"].mean() == pytest.approx(-6, abs=0.1)
    np.testing.assert_allclose(np.log(posterior["outcome_amplitude"][..., 0]), posterior["shared"])
    assert fit.pymc_models["outcome_bridge"] is edited
    assert "log_prior" not in fit.idata.children
    assert not [each for each in fit.contrast(1, 0).cautions if "likelihood" in each]
    loaded = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.idata.equals(fit.idata)
    assert loaded.settings == fit.settings == pickle.loads(pickle.dumps(fit)).settings
    assert "our own edits" in loaded.report(tmp_path / "report.html").read_text("utf-8")
    with pytest.warns(pcl.ProximalWarning, match="standard ones"):
        assert "shared" not in loaded.pymc_models["outcome_bridge"].named_vars


def test_an_edited_policy_reaches_the_weights(model):
    policy = model.pymc_models()["policy"]
    flat = pm.do(policy, {"logit_slope": np.zeros((1, 5)), "logit": np.zeros(1)})
    fit = model.fit(pymc_models={"policy": flat}, **SMALL)
    np.testing.assert_allclose(fit.policy_density(), 0.5)


def test_fixed_amplitudes_need_no_sampler_and_a_changed_likelihood_is_cautioned(model):
    standard = model.pymc_models()["outcome_bridge"]
    fixed = np.full(len(standard.coords["block"]), -2.0)
    moments = standard.rvs_to_values[standard["moments"]].data
    with pm.Model() as other:
        pm.Data("log_amplitude", fixed)
        pm.StudentT("moments", 3, observed=moments)
    for given, cautioned in ((pm.do(standard, {"log_amplitude": fixed}), False), (other, True)):
        fit = model.fit(pymc_models={"outcome_bridge": given}, **SMALL)
        np.testing.assert_allclose(fit.idata["posterior"]["outcome_amplitude"], np.exp(-2))
        assert fit.diagnose()["sampler"].status != "fail"
        assert ("likelihood of the" in str(fit.contrast(1, 0))) == cautioned


def test_models_that_cannot_serve_are_refused_before_sampling(model):
    sim, own = pcl.simulate("two-levels", 200, 0), model.pymc_models()
    others = pcl.ProximalModel(sim.data.assign(w1=sim.data["w1"] ** 3), **sim.roles).pymc_models()
    for options, message in (
        *(({"pymc_models": {name: each}}, "another table") for name, each in others.items()),
        ({"pymc_models": {"outcome_bridge": own["treatment_bridge"]}}, "another table"),
        ({"pymc_models": {"policy": own["outcome_bridge"]}}, 'must keep "logit"'),
        ({"pymc_models": {"outcome": own["policy"]}}, 'Did you mean "outcome_bridge"'),
        ({"pymc_models": own["policy"]}, "must be a dict"),
        ({"pymc_models": own, "method": "laplace"}, 'need method="nuts"'),
        ({"nuts_sampler": "stan"}, "nuts_sampler cannot be"),
    ):
        with pytest.raises(pcl.InputError, match=message):
            model.fit(**options, progressbar=False)


def test_when_nutpie_breaks_the_standard_models_give_the_same_answer(
    model, monkeypatch, uncompiled
):
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    monkeypatch.delattr("nutpie.compile_pymc_model")
    monkeypatch.delattr("bayes_pcl.inference.compiled", raising=False)
    monkeypatch.delitem(sys.modules, "bayes_pcl.inference.compiled", raising=False)
    with pytest.warns(pcl.ProximalWarning, match="falls back to the standard"):
        fit = model.fit(draws=15, tune=20, chains=1, progressbar=False)
    quick = model.fit("laplace", progressbar=False).contrast(1, 0).draws
    assert abs(fit.contrast(1, 0).draws.mean() - quick.mean()) < quick.std()
    assert {"policy_logp", "outcome_bridge_energy"} <= set(fit.idata["sample_stats"])


def test_observed_amplitudes_are_used_as_they_were_given(model):
    standard = model.pymc_models()["outcome_bridge"]
    given = np.linspace(-3, -1, len(standard.coords["block"]))
    edited = pm.observe(standard, {"log_amplitude": given})
    fit = model.fit(pymc_models={"outcome_bridge": edited}, **SMALL)
    np.testing.assert_allclose(fit.idata["posterior"]["outcome_amplitude"][1, 2], np.exp(given))
    assert set(fit.pymc_models) == {"outcome_bridge", "treatment_bridge", "policy"}


def test_edits_that_leave_no_data_or_no_seed_are_refused(model):
    standard = model.pymc_models()["outcome_bridge"]
    moments, count = standard.rvs_to_values[standard["moments"]].data, len(standard.coords["block"])
    for change, message in (
        ({"moments": moments}, '"moments" must stay observed'),
        ({"log_amplitude": pm.Normal.dist(shape=count)}, "not a variable of the model"),
        ({"log_amplitude": np.full(count, np.nan)}, "must be finite"),
    ):
        with pytest.raises(pcl.InputError, match=message):
            model.fit(pymc_models={"outcome_bridge": pm.do(standard, change)}, **SMALL)


@pytest.mark.parametrize("installed", [None, "1.6.0"])
def test_the_advice_for_blackjax_names_a_version_that_works(model, monkeypatch, installed):
    monkeypatch.setattr("bayes_pcl.base.extras.find_spec", lambda name: installed)
    monkeypatch.setattr(
        "bayes_pcl.base.extras.version", {"blackjax": installed, "pymc": "6.5.0"}.get
    )
    with pytest.raises(pcl.InputError, match=r'pip install "blackjax<1\.6"'):
        model.fit(nuts_sampler="blackjax")
