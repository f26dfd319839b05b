"""The effect on the treated, and how much the proxies changed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import ROOT, covers, fit_of
from scipy import special

import bayes_pcl as pcl
from bayes_pcl.cli import main
from bayes_pcl.questions.whole_fit import Fitted


def gaining(seed=0, n=3000, dose=False):
    """The confounder raises both the treatment and its effect, which is 1 + u."""
    rng = np.random.default_rng(seed)
    u, e = rng.normal(size=n), rng.normal(size=(4, n))
    a = 0.6 * u + e[0] if dose else (rng.random(n) < special.expit(1.2 * u - 0.7)) * 1
    columns = {"a": a, "y": (1 + u) * a + u + 0.5 * e[1], "z": u + e[2] / 2, "w": u + e[3] / 2}
    return pd.DataFrame(columns).assign(x1=rng.integers(2, size=n), site=np.arange(n) % 60), 1 + u


@pytest.fixture(scope="module")
def study():
    data, effect = gaining()
    return data, effect, tables.fit(data, cluster="site", fixed_effects="site")


def mean_of(effect):
    return float(effect.draws.mean())


@pytest.mark.parametrize("condition", [{"a": 1}, {"a": 0}, {"a": 1, "x1": 1}])
def test_each_arm_gets_its_own_effect_and_not_everyones(study, condition):
    data, effect, fit = study
    truth = effect[(data[list(condition)] == pd.Series(condition)).all(axis=1)].mean()
    found = fit.contrast(1, 0, population=condition)
    assert covers(found, truth) == 1
    assert covers(found, effect.mean()) == 0


def test_a_range_of_doses_gets_its_own_effect():
    data, effect = gaining(dose=True)
    found = tables.fit(data).contrast(1, 0, population={"a": {"min": 0.5}})
    assert covers(found, effect[data["a"] >= 0.5].mean()) == 1
    assert covers(found, effect.mean()) == 0


def test_the_treateds_own_q_mends_a_wrong_h():
    data, effect = gaining(n=6000)
    fitted = tables.fit(data, draws=50).fitted
    h = replace(fitted.posterior.outcome, weights=0 * fitted.posterior.outcome.weights)
    broken = Fitted.of(fitted.prepared, replace(fitted.posterior, outcome=h), fitted.settings, {})
    por, pkdr = (
        mean_of(broken.ask(pcl.Question(population={"a": 1}, estimator=name)).contrast(1, 0))
        for name in ("por", "pkdr")
    )
    assert abs(por) < 0.2
    assert pkdr == pytest.approx(effect[data["a"] == 1].mean(), abs=0.25)


def test_a_mask_of_the_treated_gets_the_same_answer_also_once_saved(study, tmp_path):
    data, _, fit = study
    asked = fit.contrast(1, 0, population={"a": 1})
    masked = pcl.load(fit.save(tmp_path / "fit.nc")).contrast(1, 0, population=data["a"] == 1)
    np.testing.assert_allclose(masked.draws, asked.draws, atol=1e-6)
    assert masked.cautions == ()


def test_a_mask_that_follows_something_else_is_cautioned(study):
    data, _, fit = study
    loosely_treated = (data["a"] == 1) ^ (data.index % 10 == 0)
    assert "mask follows the treatment" in str(fit.contrast(1, 0, population=loosely_treated))
    assert "mask follows" in str(fit.contrast(1, 0, population=data["w"] > 0))
    assert fit.contrast(1, 0, population=data["x1"] == 1).cautions == ()


def test_poor_overlap_for_everyone_points_to_the_treated():
    rng = np.random.default_rng(0)
    eligible = rng.random(3000) < 0.3
    data = tables.study(rng, 3000, effect=0, x1=eligible * 3 + rng.normal(size=3000) / 2)
    data["a"] = (eligible & (data["a"] > 0.5)) * 1
    fit = tables.fit(data)
    assert 'population={"a": 1}' in fit.diagnose()["overlap"].message
    everyone, treated = fit.contrast(1, 0), fit.contrast(1, 0, population={"a": 1})
    assert (everyone.supported, treated.supported, treated.cautions) == (False, True, ())
    assert covers(treated, 0) == 1


@pytest.mark.parametrize(
    ("name", "file", "experiment", "regression"),
    [("jobs", "lalonde/nsw_dw.dta", 1794, 699), ("maths", "wsc/df2200_cleaned.csv", 0.76, 2.16)],
)
@pytest.mark.usefixtures("no_pictures")
def test_the_studies_with_an_experiment(public_data, tmp_path, name, file, experiment, regression):
    arguments = ["--data", public_data / file, "--method", "laplace", "--out", tmp_path]
    arguments += ["--draws", 50]
    assert main(["fit", *map(str, [ROOT / f"models/{name}.toml", *arguments])]) == 0
    population = {"treat": 1} if name == "jobs" else None
    found = pcl.load(tmp_path / "fit.nc").contrast(1, 0, population=population)
    assert (covers(found, experiment, 0.95), covers(found, regression, 0.95)) == (1, 0)


def test_confounding_is_regression_less_our_curve_and_covers_the_closed_form():
    fit, grid = tables.fit(tables.study(np.random.default_rng(0), 2000)), np.array([-1, 0.5, 1])
    curve, bias = fit.dose_response(grid), fit.confounding(grid)
    gap = curve.regression() - curve.summary()["mean"]
    np.testing.assert_allclose(bias.summary()["mean"], gap, atol=1e-6)
    # E[u | a] = 0.7 a / 1.49
    assert covers(bias, 0.7 * grid / 1.49) == 1
    assert covers(bias, 0) == 0


@pytest.mark.usefixtures("no_pictures")
def test_the_report_says_whether_confounding_was_found(linear, linear_fit, tmp_path):
    rng = np.random.default_rng(0)
    dose = rng.normal(size=len(linear.data))
    randomised = linear.data.assign(dose=dose, response=linear.data["response"] + dose)
    for fit, words in ((linear_fit, "Hidden"), (fit_of(linear, randomised), "No hidden")):
        assert f"{words} confounding was found" in fit.report(tmp_path / "r.html").read_text(
            "utf-8"
        )
