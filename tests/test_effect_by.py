"""A contrast along a covariate."""

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.questions import smoother

AGES = np.array([25, 35, 45, 55, 65, 75])


@pytest.fixture(scope="module")
def fit():
    sim = pcl.simulate("by-age", 4000)
    row = sim.data.index
    ward = pd.Series(np.array(["$a$", "=b", None])[row % 3]).mask(row < 4, "rare")
    born = pd.Timestamp("2020-01-01") - pd.to_timedelta(sim.data["x1"] * 365, "D").dt.round("D")
    data = sim.data.assign(ward=ward, born=born, response=sim.data["response"] + 5)
    return fit_of(sim, data, 100, covariates=["x1", "x2", "ward", "born"])


def true_effect(age):
    """x2 moves with age, and brings its own part."""
    return 0.5 + 0.5 * np.tanh((age - 50) / 12) + 0.2 * (age - 50) / 30


def test_it_follows_a_smooth_effect_with_the_other_covariates_moving_too(fit):
    result = fit.effect_by("x1", 1, 0, AGES)
    assert covers(result, true_effect(AGES)) == 1
    assert np.sqrt(np.mean((result.summary()["mean"] - true_effect(AGES)) ** 2)) < 0.1
    assert result.differs
    assert list(fit.effect_by("x1", 1, 0, [50, 95]).supported) == [True, False]


def test_a_ratio_is_of_the_two_means_at_each_value(fit):
    untreated = 5 + (AGES - 50) / 60
    result = fit.effect_by("x1", 1, 0, AGES, "ratio")
    assert covers(result, 1 + true_effect(AGES) / untreated) == 1
    assert result.plot().get_yscale() == "log"


def test_a_category_gets_each_subgroups_answer_and_a_forest_plot(fit, tmp_path):
    result = fit.effect_by("ward", 1, 0)
    table = result.summary().set_index("ward")
    own = fit.contrast(1, 0, population={"ward": "=b"}).summary().iloc[0]
    assert table.loc["=b", "mean"] == pytest.approx(own["mean"], abs=0.2 * own["sd"])
    assert table["supported"].to_dict() == {"$a$": True, "=b": True, "rare": False, "(empty)": True}
    assert "too few rows" in str(result)
    assert not result.differs
    assert not result.plot().get_yticklabels()[0].get_parse_math()
    assert "'=b" in result.to_csv(tmp_path / "t.csv").read_text()


def test_dates_stay_dates(fit):
    result = fit.effect_by("born", 1, 0, ["1950-01-01", "1990-01-01"])
    assert covers(result, true_effect(np.array([70, 30]))) == 1
    assert "born = 1950-01-01" in str(result)
    assert result.plot().get_xlabel() == "born"


def test_an_effect_that_is_the_same_for_all_does_not_differ():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1500)
    result = tables.fit(tables.study(rng, 1500, x, x=x), 100).effect_by("x", 0.5, -0.5)
    assert not result.differs
    assert covers(result, 0.5) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("w1",), "needs a covariate"),
        (("x1", ["old"]), "numbers"),
        (("ward", ["z"]), "never holds"),
    ],
)
def test_bad_input_is_named(fit, arguments, words):
    with pytest.raises(pcl.InputError, match=words):
        fit.effect_by(arguments[0], 1, 0, *arguments[1:])


def test_the_smoother_is_a_dense_gaussian_process(monkeypatch):
    monkeypatch.setattr(smoother, "LENGTHS", (0.6,))
    monkeypatch.setattr(smoother, "AMPLITUDES", (1.0,))
    places, at = np.linspace(-1.5, 1.5, 6), np.array([-2, 0.1, 1])
    means = np.sin(2 * places) + 0.3 * np.random.default_rng(0).normal(size=(20_000, 6))
    ours = smoother.smoothed(means, places[:, None], at, 0)

    def kernel(u, v):
        bends = np.exp(-((u[:, None] - v) ** 2) / (2 * 0.6**2))
        return means.var() * (bends + smoother.LINE**2 * (1 + np.outer(u, v)))

    gain = kernel(at, places) @ np.linalg.inv(kernel(places, places) + 0.09 * np.eye(6))
    sd = np.sqrt(np.diag(kernel(at, at) - gain @ kernel(places, at)))
    np.testing.assert_allclose(ours.mean(axis=0), gain @ np.sin(2 * places), atol=0.02)
    np.testing.assert_allclose(ours.std(axis=0), sd, rtol=0.03)
