"""Each check passes a sound study, and catches its own fault."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import fit_of
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.checks import estimator_agreement, policy_fit

NAMES = ["sampler", "proxy_strength", "moment_fit", "overlap", "policy_fit", "estimator_agreement"]


def test_a_sound_study_fails_nothing(hump_fit):
    table = hump_fit.diagnose().table()
    assert list(table.index) == NAMES
    assert list(table.columns) == ["status", "value", "message"]
    assert set(table["status"]) <= {"pass", "warn"}
    assert np.isfinite(table["value"]).all()


@pytest.mark.parametrize(
    ("design", "name"),
    [("noise-z", "proxy_strength"), ("invalid-z", "moment_fit"), ("dose-gap", "overlap")],
)
def test_a_planted_fault_fails_its_check_wherever_the_result_shows(design, name, tmp_path):
    with pytest.warns(pcl.ProximalWarning, match=f"FAILED CHECK {name}"):
        fit = fit_of(pcl.simulate(design, 1000, 0))
    curve, page = fit.dose_response(), fit.report(tmp_path / "report.html").read_text("utf-8")
    views = [fit, curve, fit.contrast(1, 0), fit.best_dose(), fit.monotonicity()]
    for view in (*map(str, views), fit._repr_html_(), curve._repr_html_(), page):
        assert f"FAILED CHECK {name}" in view


def test_policy_fit_catches_a_density_that_is_too_narrow(hump_fit):
    fitted = hump_fit.fitted
    policy = fitted.posterior.policy
    narrow = replace(policy, quantiles=stats.norm.cdf(4 * stats.norm.ppf(policy.quantiles)))
    spoiled = replace(fitted, posterior=replace(fitted.posterior, policy=narrow))
    assert (policy_fit(fitted).status, policy_fit(spoiled).status) == ("pass", "fail")


def test_policy_fit_flags_a_plugged_in_density_that_ignores_the_rows(linear):
    fit = fit_of(linear, policy=lambda doses, rows: stats.norm.pdf(doses))
    assert fit.diagnose()["policy_fit"].status != "pass"


def test_estimator_agreement_catches_a_bridge_that_cannot_bend(hump):
    stiff = fit_of(hump, priors=pcl.Priors(amplitude=1e-5, amplitude_spread=0.01))
    assert estimator_agreement(stiff.fitted).status == "fail"
