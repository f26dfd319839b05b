"""Censored times."""

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import ROOT, covers, fit_of
from scipy import optimize, stats

import bayes_pcl as pcl
from bayes_pcl.preparing.follow_up.hazards import Hazards
from bayes_pcl.study_file import read_study


@pytest.fixture(scope="module")
def sim():
    return pcl.simulate("survival", 2000, 0)


def model_of(sim, data=None, **changes):
    return pcl.ProximalModel(sim.data if data is None else data, **(sim.roles | changes))


def hazards_of(time, ended, x, prior):
    flat = np.zeros(len(time), int)
    return Hazards(time, ended, flat > 0, flat, x, np.full(x.shape[1], prior), flat + 1.0)


def test_cox_slopes_maximise_the_partial_likelihood():
    rng = np.random.default_rng(0)
    x, ended = rng.normal(size=(80, 2)), rng.random(80) < 0.7
    time = rng.exponential(np.exp(-x @ [0.8, -0.5])).round(1)

    def loss(b):
        risk = np.exp(x @ b)
        return b @ b / 2 - np.log(risk / ((time >= time[:, None]) @ risk))[ended].sum()

    expected = optimize.minimize(loss, [0, 0]).x
    np.testing.assert_allclose(hazards_of(time, ended, x, 1.0).slopes, expected, atol=1e-4)


def test_without_predictors_the_baseline_is_kaplan_and_meiers():
    rng = np.random.default_rng(0)
    time, ended = rng.integers(1, 9, 200).astype(float), rng.random(200) < 0.6
    found = hazards_of(time, ended, np.zeros((200, 1)), 1.0).survival()
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~ended)).sf.evaluate([4, 5])
    np.testing.assert_allclose([found(5.0)[0], found(5.0, inclusive=True)[0]], expected)


@pytest.mark.parametrize("measure", ["risk", "time"])
def test_the_stand_in_has_the_mean_of_the_uncensored_outcome(measure):
    """Censoring follows the dose and a proxy, and a fifth of the rest leave on one same day."""
    rng = np.random.default_rng(0)
    data = tables.study(rng, 40_000)
    time = rng.exponential(np.exp(0.5 - 0.3 * data["y"].clip(-3, 3)))
    lost = rng.exponential(np.exp(0.7 - 0.3 * data["a"] - 0.3 * data["w"]))
    lost = np.where(rng.random(40_000) < 0.2, np.minimum(lost, 0.5), lost)
    seen = data.assign(y=np.minimum(time, lost), died=time <= lost)
    model = pcl.ProximalModel(seen, **tables.ROLES, event="died", horizon=1, measure=measure)
    whole = time <= 1 if measure == "risk" else np.minimum(time, 1)
    for rows in (data["a"] < 0, data["a"] > 0, data["w"] > 1):
        assert model.prepared.response[rows].mean() == pytest.approx(whole[rows].mean(), abs=0.012)


def test_with_no_censoring_it_is_the_plain_yes_or_no(sim):
    timed = fit_of(sim, sim.data.assign(event="yes"), 20)
    data = sim.data.assign(response=sim.data["response"] <= 0.5)
    plain = fit_of(sim, data, 20, event=None, horizon=None)
    assert timed.contrast(1, 0).draws.equals(plain.contrast(1, 0).draws)


def test_the_risk_and_the_event_free_time_cover_their_truths(sim, tmp_path):
    fit = pcl.load(fit_of(sim).save(tmp_path / "fit.nc"))
    assert covers(fit.dose_response(), sim.truth()) == 1
    assert "changes the risk of event by time 0.5 by 0.1" in str(fit.contrast(1, 0))
    assert "risk of event by time 0.5" in fit.report(tmp_path / "r.html").read_text("utf-8")
    x, u = np.maximum(np.random.default_rng(0).normal(1.1, 0.75, (2, 100_000)), 0)
    hazard = 0.1 + 0.6 * np.arange(2)[:, None] + 0.25 * x + 0.5 * u
    curve = fit_of(sim, measure="time", horizon=1).dose_response()
    assert covers(curve, (-np.expm1(-hazard) / hazard).mean(axis=1)) == 1
    assert curve.label == "mean time free of event up to time 1"


def test_survival_curves_rise_with_time_and_hold_the_published_effects():
    sim = pcl.simulate("survival", 8000, 0)
    result = pcl.survival_curves(model_of(sim), [0, 1], [0.75, 0.25, 0.5], progressbar=False)
    means = result.table().pivot(index="horizon", columns="treatment", values="mean")
    np.testing.assert_allclose(means[1] - means[0], [0.111, 0.165, 0.186], atol=0.035)
    assert (means.diff().dropna() > 0).all(axis=None)
    assert [list(line.get_xdata()) for line in result.plot().lines] == [[0, 0.25, 0.5, 0.75]] * 2


def test_times_may_be_dates_and_the_horizon_a_duration(sim):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(2000) % 90, "D")
    end, died = (
        start + pd.to_timedelta(100 * sim.data["response"].to_numpy(), "D"),
        sim.data["event"] == 1,
    )
    data = sim.data.assign(start=start, death=end.where(died), seen=end.where(~died))
    outcome = pcl.elapsed("start", "death", "seen")
    dated = model_of(sim, data, outcome=outcome, horizon=np.timedelta64(50, "D")).prepared
    np.testing.assert_allclose(dated.response, model_of(sim).prepared.response, atol=1e-6)
    assert dated.outcome.label == "risk of event by 50 days"


def test_thin_follow_up_is_repeated_by_every_result(sim):
    lost = np.random.default_rng(0).exponential(0.35, 2000)
    time = sim.data["response"]
    data = sim.data.assign(
        response=np.minimum(time, lost), event=sim.data["event"] * (time <= lost)
    )
    with pytest.warns(pcl.ProximalWarning, match="barely reaches the horizon"):
        assert "barely reaches" in str(fit_of(sim, data, 20, horizon=0.85).contrast(1, 0))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"horizon": 3}, "beyond the follow-up: .* nobody is followed for longer than 2"),
        (None, {"horizon": 1e-9}, "No event happens by"),
        (None, {"horizon": -1}, "horizon must be"),
        (None, {"exposure": "x1", "covariates": None}, "exposure and event cannot be combined"),
        (("event", 2), {}, 'event "event" must be yes or no, or 1 or 0, but row 8 holds 2'),
        (("response", -1), {}, "cannot be negative, but row 8"),
    ],
)
def test_bad_times_are_named(sim, change, options, message):
    data = sim.data.copy()
    if change:
        data.loc[7, change[0]] = change[1]
    with pytest.raises(pcl.InputError, match=message):
        model_of(sim, data, **options)


def test_the_catheterisation_study_has_its_times(public_data):
    study = read_study(ROOT / "models/rhc-survival.toml")
    table = pcl.read_table(public_data / "rhc.csv")
    prepared = pcl.ProximalModel(table, **study.roles, **study.model).prepared
    assert len(prepared.frame) == 5735
    assert 0.45 < prepared.response.mean() < 0.55
