"""Odds ratios, and samples of cases and controls whose prevalence is unknown."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, covers, fit_of
from scipy import special
from sklearn.linear_model import LogisticRegression

import bayes_pcl as pcl
from bayes_pcl.benchmark.told import told_ratio
from bayes_pcl.bridge.cases import damped
from bayes_pcl.bridge.form import _regress
from bayes_pcl.cli import main
from bayes_pcl.comparing.plain_models import plain_means

SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}


@pytest.fixture(scope="module")
def tested():
    return pcl.simulate("test-negative", 5000, 3)


@pytest.fixture(scope="module")
def fit(tested):
    return fit_of(tested, draws=100)


def logistic(design, y):
    return LogisticRegression(alpha=0, solver="newton-cholesky", tol=1e-9).fit(design, y)


def test_the_ratio_is_that_of_the_closed_form_and_about_as_sharp(tested, fit):
    effect, (told, width) = fit.contrast(1, 0, scale="ratio"), told_ratio(fit.fitted.prepared)
    mean, lower, upper = np.log(effect.summary()[["mean", "lower", "upper"]].iloc[0])
    assert covers(effect, tested.truth(1)) == 1
    assert mean == pytest.approx(told, abs=width / 4)
    assert upper - lower < 1.25 * width
    np.testing.assert_array_equal(fit.contrast(1, 0, scale="odds").draws, effect.draws)


def test_the_closed_form_without_proxies_is_the_odds_ratio_and_its_usual_error(tested):
    prepared = pcl.ProximalModel(tested.data, **tested.roles | {"covariates": None}).prepared
    cells = pd.crosstab(tested.data["dose"], tested.data["response"]).to_numpy()
    ratio, width = told_ratio(prepared.with_proxies((), ()))
    assert ratio == pytest.approx(np.log(cells).ravel() @ [1, -1, -1, 1])
    assert width == pytest.approx(3.92 * np.sqrt((1 / cells).sum()), rel=1e-3)


@pytest.mark.parametrize("link", ["logit", "log"])
def test_a_rare_event_is_the_limit_of_a_small_prevalence(tested, fit, link):
    """So is what a proxy's direct effect would do to it."""
    small, ours = (
        pcl.sensitivity.proxy_violation(each, (1, 0), scale="ratio", amounts=[0.05]).table()
        for each in (fit_of(tested, draws=100, prevalence=0.001, link=link), fit)
    )
    np.testing.assert_allclose(ours["mean"], small["mean"], rtol=0.02)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.contrast(1, 0),
        lambda fit: fit.dose_response(),
        lambda fit: fit.dose_response(reference=0),
        lambda fit: fit.confounding(),
        lambda fit: fit.best_dose(),
        lambda fit: fit.effect_by("sex", 1, 0),
        lambda fit: pcl.compare(fit, scale="difference"),
        lambda fit: pcl.sensitivity.proxy_violation(fit, scale="difference"),
    ],
)
def test_risks_and_differences_are_refused_with_the_reason(fit, ask):
    with pytest.raises(pcl.InputError, match=r"level of risk is unknown.*scale=\"ratio\""):
        ask(fit)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_is_shown_unasked_is_the_ratio(fit, tmp_path, no_pictures):
    effect = fit.contrast(1, 0, scale="ratio")
    page = fit.report(tmp_path / "page.html").read_text("utf-8")
    assert effect.sentence in str(fit)
    assert effect.sentence in page
    assert "taken to be rare" in page
    assert "chance of being a control" in page
    for study in (pcl.sensitivity.proxy_violation(fit), pcl.sensitivity.prior(fit, **SERIAL)):
        assert study.question.scale == "ratio"
    assert str(pcl.load(fit.save(tmp_path / "fit.nc"))) == str(fit)


def test_a_reference_dose_is_no_part_of_a_shift(fit):
    whole, one = (pcl.sensitivity.prior(fit, grid=grid, **SERIAL).table() for grid in ([0, 1], [1]))
    pd.testing.assert_frame_equal(whole, one, rtol=1e-5)


def test_the_usual_rows_are_plain_logistic_regressions(tested, fit):
    design = pd.get_dummies(tested.data[["dose", "age", "sex", "month"]], drop_first=True)
    slope = logistic(design.astype(float), tested.data["response"]).coef_[0, 0]
    assert np.log(pcl.compare(fit).table().loc["covariates", "mean"]) == pytest.approx(slope, 1e-3)


def test_a_flag_and_the_studies_take_a_rare_event(tested, tmp_path, capsys, no_pictures):
    tested.data.to_csv(path := tmp_path / "table.csv", index=False)
    roles = "--treatment dose --outcome response --treatment-proxies z1 --outcome-proxies w1"
    flags = [*roles.split(), "--prevalence", "rare", "--method", "laplace", "--out", str(tmp_path)]
    assert main(["fit", str(path), *flags, "--scale", "difference"]) == 2
    assert main(["fit", str(path), *flags]) == 0
    assert pd.read_csv(tmp_path / "curve.csv")["mean"][0] == 1
    studies = ["--studies", "compare", "shape_test", "bandwidth", "uncertain_proxies"]
    assert main(["sensitivity", str(tmp_path / "fit.nc"), *studies]) == 0
    assert "multiplies the risk" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("option", "words"), [({"link": "identity"}, "log link"), ({"prevalence": "low"}, '"rare"')]
)
def test_what_cannot_go_with_a_rare_event_is_refused(tested, option, words):
    with pytest.raises(pcl.InputError, match=words):
        pcl.ProximalModel(tested.data, **tested.roles | option)


def test_an_odds_ratio_is_of_the_marginal_risks(linear_fit):
    sim = pcl.simulate("binary-outcome", 1500)
    fit = fit_of(sim)
    logits = special.logit(fit.dose_response([1, 0]).draws.to_numpy())
    effect = fit.contrast(1, 0, scale="odds")
    np.testing.assert_allclose(np.log(effect.draws), logits @ [1, -1], atol=1e-9)
    assert "by an odds ratio of" in effect.sentence
    design = sim.data[["dose", *sim.roles.get("covariates", ())]]
    model = logistic(design, sim.data["response"])
    risks = [model.predict_proba(design.assign(dose=dose))[:, 1].mean() for dose in (1, 0)]
    row = pcl.compare(fit, (1, 0), scale="odds", shape="linear").table().loc["covariates"]
    assert np.log(row["mean"]) == pytest.approx(special.logit(risks) @ [1, -1], 1e-3)
    with pytest.raises(pcl.InputError, match="for a risk"):
        linear_fit.contrast(1, 0, scale="odds")


def test_the_plain_regression_of_the_outer_form_never_loses_by_overshooting():
    """Its likelihood must reach that of the true values, which are of that form."""
    sim, rng = pcl.simulate("binary-outcome", 4000), np.random.default_rng(0)
    a, s = sim.data["dose"].to_numpy(), np.exp(rng.normal(size=4000))
    m = special.expit(-3 + 0.3 * a)
    risk = (m + m * (1 - m) * 0.5 * (s - s.mean())).clip(max=0.99)
    data = sim.data.assign(response=1 * (rng.random(4000) < risk))
    rows = pcl.ProximalModel(data, **sim.roles).prepared.rows
    found = _regress(rows, np.vander(a, 2), (s - s.mean())[:, None], inside=False)
    ours, true = (rows.link.log_likelihood(rows.y, each).sum() for each in (found, risk))
    assert ours > true - 0.5


@pytest.fixture(scope="module")
def steep():
    """The risk spans orders of magnitude, so few controls are like the cases. The ratio is 1.5."""
    rng = np.random.default_rng(1)
    (u, x, z, w), push = rng.normal(size=(4, 200_000)), rng.normal(size=200_000)
    a = 0.5 * u + 0.4 * x + 0.8 * push
    ill = rng.random(len(a)) < np.exp(-8.3 + np.log(1.5) * a + u + x)
    data = pd.DataFrame({"a": a, "y": 1 * ill, "x": x, "z": u + z / 2, "w": u + w / 2})
    kept = pd.concat([data[ill], data[~ill].head(2 * ill.sum())])
    return pcl.ProximalModel(kept, "a", "y", "z", "w", "x", prevalence="rare")


def test_the_damped_moments_are_the_scores_of_a_logistic_regression(steep):
    """But for the weak ridge, and for a log link in place of the logit at a risk of about 0.01."""
    rows = damped(steep.prepared.rows)
    design = np.column_stack([np.ones(len(rows)), rows.a, rows.x])
    means = plain_means(
        rows, lambda a: np.column_stack([design[:, 0], a, rows.x]), rows.weight / len(rows), [1, 0]
    ).means
    slope = logistic(design[:, 1:], rows.y).coef_[0, 0]
    assert np.log(means) @ [1, -1] == pytest.approx(slope, rel=0.01)


def test_cases_with_few_controls_like_them_do_not_run_off(steep):
    """If the steps run off, the interval spans a factor of millions."""
    effect = steep.fit(**QUICK).contrast(0.5, -0.5, scale="ratio")
    lower, upper = effect.summary()[["lower", "upper"]].iloc[0]
    assert 0.15 < lower < 1.5 < upper < 15
