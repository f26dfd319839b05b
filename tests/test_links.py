"""Risks, counts, costs and rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers
from scipy import optimize, special, stats

import bayes_pcl as pcl
from bayes_pcl.cli import main
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.estimators.outcome_regression import tangent_at
from bayes_pcl.kinds.links import LINKS
from bayes_pcl.populations.population import Population


def cohort(n, level, seed=0, **columns):
    """The log of the true mean is level + 0.3 a + 0.5 u, so the ratio from -1 to 1 is e^0.6."""
    rng = np.random.default_rng(seed)
    u, e = rng.normal(size=n), rng.normal(size=(3, n))
    a = 0.7 * u + e[0]
    data = pd.DataFrame({"a": a, "z": u + 0.6 * e[1], "w": u + 0.6 * e[2], **columns})
    return data, np.exp(level + 0.3 * a + 0.5 * u), rng


def truth(level, doses):
    return np.exp(level + 0.3 * np.asarray(doses) + 0.125)


@pytest.fixture(scope="module")
def rare():
    data, mean, rng = cohort(3000, -4.8, x=np.arange(3000) % 2)
    return tables.fit(data.assign(y=rng.random(3000) < mean))


@pytest.fixture(scope="module")
def rates():
    data, mean, rng = cohort(3000, -1)
    years = rng.lognormal(0.4 * data["a"], 0.5)
    return data.assign(y=rng.poisson(mean * years), years=years)


def test_a_rare_risk_stays_in_range_and_has_a_ratio(rare):
    for estimator in ("pkdr", "por", "pkipw"):
        table = rare.dose_response([-12, -1, 0, 1, 12], estimator).summary().dropna()
        assert 0 <= table["lower_simultaneous"].min() <= table["upper_simultaneous"].max() <= 1
    assert covers(rare.dose_response([-1, 0, 1]), truth(-4.8, [-1, 0, 1])) == 1
    ratio = rare.contrast(1, -1, scale="ratio")
    assert covers(ratio, np.exp(0.6)) == 1
    assert "multiplies the risk of y by" in str(ratio)
    assert ratio.label.startswith("ratio of risk of y")


def test_too_few_events_make_a_dose_unsupported(rare):
    rows = rare.fitted.posterior.rows
    assert list(rare.dose_response([-2.4, 1]).supported) == [False, True]
    assert (rows.a < -1.5).sum() > 150


def test_the_identity_link_is_not_clipped_and_says_so():
    data, mean, rng = cohort(600, -3)
    data["y"] = rng.poisson(mean)
    with pytest.warns(pcl.ProximalWarning, match="leaves the possible range"):
        assert tables.fit(data, 50, link="identity").dose_response([-6]).draws.min() < 0
    assert tables.fit(data, 50).dose_response([-6]).summary()["lower_simultaneous"][0] == 0


def test_a_rate_agrees_with_the_method_of_moments(rates):
    """With h = exposure exp(b . (1, a, w)), the three moments in (1, a, z) fix b."""
    x, z = (np.column_stack([np.ones(3000), rates[["a", v]]]) for v in "wz")
    b = optimize.root(lambda b: z.T @ (rates["y"] - rates["years"] * np.exp(x @ b)), [-1, 0, 0]).x
    plain = pcl.Priors(amplitude=1e-4, amplitude_spread=0.01)
    fit = tables.fit(rates, exposure="years", priors=plain)
    curve = fit.dose_response([-1, 1], "por").summary()
    expected = np.exp(b[0] + b[1] * np.array([-1, 1])) * np.exp(b[2] * rates["w"]).mean()
    np.testing.assert_allclose(curve["mean"], expected, rtol=0.03)
    assert "the rate of y per unit of years" in str(fit.contrast(1, 0))


def test_the_linearised_curve_matches_a_pass_over_rows_for_each_draw(rates):
    fitted = tables.fit(rates, exposure="years").fitted
    h, rows, population = fitted.posterior.outcome, fitted.posterior.rows, fitted.default.population
    phi, outer = h.dictionary(np.full(3000, 0.5), rows.w, rows.x), fitted.posterior.outer
    each = np.exp(index := phi @ h.weights.T)
    if outer is not None:
        anchor = (phi @ outer.weights)[:, None]
        each = np.exp(anchor) * (1 + index - anchor)
    exact = (each * population.unit_weights[population.units]).sum(axis=0)
    tangent = tangent_at(population, np.array([0.5]))
    ours = (tangent.level + tangent.change(h.weights))[:, 0]
    assert stats.spearmanr(exact, ours).statistic > 0.95
    assert (ours.mean(), ours.std()) == (
        pytest.approx(exact.mean(), rel=0.02),
        pytest.approx(exact.std(), rel=0.15),
    )


def test_pkdr_mends_a_wrong_h_under_a_logit():
    rng = np.random.default_rng(0)
    u, *e = rng.normal(size=(4, 20_000))
    data = pd.DataFrame({"a": 0.5 * u + e[0], "z": u + 0.3 * e[1], "w": u + 0.3 * e[2]})
    data["y"] = rng.random(20_000) < special.expit(1 - 1.2 * data["a"] ** 2 + 0.7 * u)
    fitted, grid = tables.fit(data, 20).fitted, np.array([-1.2, 0, 1.2])
    h = fitted.posterior.outcome
    # This h knows nothing of the dose or of the confounder.
    wrong = replace(h, weights=h.weights * (h.dictionary.block == 0))
    population = Population.fitted(replace(fitted.posterior, outcome=wrong))
    estimator = Estimator("pkdr", population, population.rows.window(1.5), wary=False)
    curves = estimator.every(fitted.prepared.treatment(grid))
    true = special.expit(1 - 1.2 * grid[:, None] ** 2 + 0.7 * u).mean(axis=1)
    por, pkdr = (np.abs(np.median(curves[name], axis=0) - true).max() for name in ("por", "pkdr"))
    assert por > 0.2
    assert pkdr < 0.05


@pytest.mark.usefixtures("no_pictures")
def test_every_question_works_for_a_rate_with_groups_of_very_different_levels(tmp_path):
    level = np.random.default_rng(1).normal(size=200)[np.arange(3000) // 15]
    data, mean, rng = cohort(3000, -0.5, firm=np.arange(3000) // 15, x=np.arange(3000) % 2)
    data = data.assign(a=data["a"] + 0.5 * level, years=2.0)
    mean = mean * np.exp(1.15 * level)
    fit = tables.fit(
        data.assign(y=rng.poisson(2 * mean)),
        50,
        exposure="years",
        fixed_effects="firm",
        cluster="firm",
    )
    fit = pcl.load(fit.save(tmp_path / "fit.nc"))
    expected = truth(-0.5, [-1, 1]) * np.exp(level).mean()
    for options in ({}, {"literal": True}, {"population": {"x": 1}}, {"population": data}):
        assert covers(fit.dose_response([-1, 1], **options), expected) == 1
    assert covers(fit.contrast(1, -1, scale="ratio"), np.exp(0.6)) == 1
    assert covers(fit.shift(0.5), mean.mean() * np.expm1(0.15)) == 1
    assert "rate of y" in fit.report(tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(pcl.InputError, match="PKIPW cannot be combined"):
        fit.dose_response(estimator="pkipw")


@pytest.mark.parametrize(("cause", "effect"), [("z", "y"), ("a", "w")])
def test_stating_a_violation_under_a_link_restores_the_truth(cause, effect):
    data, mean, rng = cohort(6000, 2.5)
    data["y"] = mean * rng.gamma(20, 1 / 20, 6000) + 30
    size, expected = (6 if cause == "z" else 0.4), np.diff(truth(2.5, [-1, 1]))[0]
    data[effect] = np.maximum(data[effect] + size * data[cause], 0 if effect == "y" else -np.inf)
    amount, fit = size * data[cause].std() / data[effect].std(), tables.fit(data, 50, link="log")
    table = pcl.sensitivity.proxy_violation(fit, (1, -1), amounts=[amount]).table()
    ignored, stated = table[table["violation"] == f"{cause} acts on {effect}"]["mean"] - expected
    assert abs(stated) < abs(ignored) / 2


def test_small_groups_turn_the_logit_off_and_say_so():
    data, mean, rng = cohort(1000, -2, firm=np.arange(1000) // 5)
    data["y"] = rng.random(1000) < mean
    with pytest.warns(pcl.ProximalWarning, match="a logit is biased"):
        assert tables.fit(data, 50, fixed_effects="firm").dose_response([-9, 0]).draws.min() == 0
    with pytest.raises(pcl.InputError, match='link="logit" cannot be combined with these fixed'):
        tables.fit(data, fixed_effects="firm", link="logit")


def test_a_large_table_finds_its_anchor_on_the_working_rows(rates, monkeypatch):
    whole = tables.fit(rates, 50, exposure="years").contrast(1, -1).draws.to_numpy()
    monkeypatch.setattr("bayes_pcl.inference.setup.WORKING_ROWS", 1000)
    part = tables.fit(rates, 50, exposure="years").contrast(1, -1).draws.to_numpy()
    assert part.mean() == pytest.approx(whole.mean(), abs=whole.std())


@pytest.mark.usefixtures("no_pictures")
def test_the_flags_give_what_python_gives(rates, tmp_path):
    rates.head(300).to_parquet(tmp_path / "t.parquet")
    roles = "--treatment a --outcome y --treatment-proxies z --outcome-proxies w --method laplace"
    flags = f"{roles} --exposure years --link identity --draws 20".split()
    assert main(["fit", str(tmp_path / "t.parquet"), *flags, "--out", str(tmp_path)]) == 0
    expected = tables.fit(rates.head(300), 20, exposure="years", link="identity").dose_response()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "curve.csv"), expected.summary())


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"y": -1}, {"link": "log"}, 'outcome "y" cannot be negative, but row 8 holds -1'),
        ({"y": -1}, {"exposure": "years"}, "cannot be negative, but row 8"),
        ({"years": -2}, {"exposure": "years"}, 'exposure "years" cannot be negative, but row 8'),
        ({"years": 0, "y": 1}, {"exposure": "years"}, "must be above 0 .* row 8"),
        ({"years": -2}, {"weights": "years"}, 'weights "years" cannot be negative, but row 8'),
        ({}, {"link": "logit"}, "must be from 0 to 1, but row"),
        ({}, {"link": "logit", "exposure": "years"}, "cannot be combined with exposure"),
        ({}, {"link": "probit"}, "link cannot be"),
        ({}, {"horizon": 3}, "event and horizon go together"),
        ({}, {"measure": "time"}, "needs event and horizon"),
        ({}, {"weights": "years", "policy": "kde"}, "cannot be combined with weights"),
    ],
)
def test_what_cannot_be_valid_is_refused_by_name(rates, cells, options, message):
    data = rates.copy()
    data.loc[7, list(cells)] = list(cells.values())
    with pytest.raises(pcl.InputError, match=message):
        pcl.ProximalModel(data, **tables.ROLES, **options)


def test_a_long_tail_under_a_log_link_keeps_its_band_and_a_mean_inside_it():
    moves = np.random.default_rng(0).standard_t(3, (4000, 1)) / 2
    draws = LINKS["log"].carry(100 * (1 + moves - moves.mean()), np.array([100.0]))
    band = np.quantile(draws, [0.025, 0.975])
    np.testing.assert_allclose(
        band, 100 * np.exp(np.quantile(moves - moves.mean(), [0.025, 0.975])), rtol=1e-3
    )
    assert 100 < draws.mean() < 150 < band[1] < 100 * np.exp(moves).mean()
