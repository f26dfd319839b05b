"""Which treatment proxies act on the outcome."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import covers, fit_of
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.bridge.validity import ReducedForm, _regress
from bayes_pcl.sensitivity.invalid import _reduced_form


def study_of(fit):
    with ThreadPoolExecutor(1) as here:
        return pcl.sensitivity.invalid_proxies(fit, (1, -1), executor=here, progressbar=False)


def test_two_of_six_are_named_and_the_effect_is_mended():
    sim = pcl.simulate("two-of-six", 3000, 1)
    data = sim.data.assign(z6=pd.qcut(sim.data["z6"], 3).astype(str))
    fit = fit_of(sim, data, 50)
    assert "invalid_proxies" in fit.diagnose()["moment_fit"].message
    study = study_of(fit)
    assert study.invalid == ("z1", "z2")
    assert covers(study.effect, 1.0) == 1
    assert not any("moment_fit" in caution for caution in study.cautions)
    assert "cannot detect" in str(study)
    faulty = study.table().query("invalid")
    assert (faulty["lower"] > 0).all()
    assert "z1 (invalid)" in [label.get_text() for label in study.plot().get_yticklabels()]


def test_none_is_named_when_all_are_valid_even_with_two_confounders():
    rng = np.random.default_rng(0)
    sim = pcl.simulate("two", 2000)
    noisy = {f"v{k}": sim.data[f"z{k % 2 + 1}"] + rng.normal(size=2000) for k in range(3)}
    roles = {"treatment_proxies": ["z1", "z2", *noisy]}
    form = _reduced_form(fit_of(sim, sim.data.assign(**noisy), 10, **roles).fitted)[0]
    assert (form.hidden, next(iter(form.chances()))) == (2, ())
    roles = {"treatment_proxies": ["z1", "z2", "v0"]}
    with pytest.raises(pcl.InputError, match="2 hidden confounders"):
        study_of(fit_of(sim, sim.data.assign(**noisy), 10, **roles))


def test_too_few_proxies_are_refused(linear_fit):
    with pytest.raises(pcl.InputError, match="at least 3"):
        study_of(linear_fit)


def test_the_disagreement_of_valid_proxies_is_chi_square():
    rng = np.random.default_rng(0)
    root = 0.02 * rng.normal(size=(10, 10))
    true, covariance = np.outer([0.8, 1], [1, 2, 1.5, 1, 3]), (root @ root.T).reshape(2, 5, 2, 5)
    true[0, 0] += 1
    samples = true + (rng.normal(size=(400, 10)) @ root.T).reshape(-1, 2, 5)
    scores = [ReducedForm(each, covariance, np.arange(5), 5, 5).judge((0,))[0] for each in samples]
    assert stats.kstest(scores, stats.chi2(3).cdf).pvalue > 0.01


def test_a_tie_is_not_passed_off_as_an_answer():
    """The proxies fall into two camps of two, so no majority agrees."""
    sim = pcl.simulate("six-proxies", 2000)
    data = sim.data.assign(response=sim.data["response"] + 0.5 * sim.data[["z1", "z2"]].sum(axis=1))
    study = study_of(fit_of(sim, data, 10, treatment_proxies=["z1", "z2", "z3", "z4"]))
    assert "no majority" in " ".join(study.cautions)


def test_a_bridge_that_runs_wild_to_absorb_a_fault_does_not_hide_it():
    assert fit_of(pcl.simulate("clinic", 3000), draws=50).diagnose()["moment_fit"].status == "fail"


def test_a_slope_that_rests_on_a_few_rows_is_no_surer_than_the_plain_one(linear_fit):
    """Three rows with one value of the outcome would give a robust variance of 0."""
    rows, rare = linear_fit.fitted.prepared.rows, np.arange(600)[:, None] < 3
    y, solver = np.where(rare, 2, rows.y[:, None]), rare / 3
    slopes, covariance = _regress(rows, rare * 1.0, solver, y, 1)
    assert slopes.item() == pytest.approx(2)
    assert covariance.item() == pytest.approx(1 / 3, rel=0.05)
