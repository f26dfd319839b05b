"""Faults that fell between an option and something that reads it, each with its right value."""

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.cli import main
from bayes_pcl.report.page import findings


def unconfounded_counts(seed, n=2000):
    rng = np.random.default_rng(seed)
    u, x, e = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(3, n))
    a, years = 0.8 * x + e[0], rng.lognormal(0.4 * x, 0.5)
    y = rng.poisson(years * np.exp(0.3 * a + 0.7 * x))
    return pd.DataFrame(
        {"a": a, "y": y, "z": u + 0.6 * e[1], "w": u + 0.6 * e[2], "x": x, "t": years}
    )


@pytest.mark.parametrize("options", [{"exposure": "t"}, {"link": "log"}])
def test_a_link_is_not_taken_for_hidden_confounding(options):
    found = []
    for seed in range(3):
        data = unconfounded_counts(seed)
        table = tables.fit(data, 50, **options).confounding([-1.5, 0, 1.5]).summary()
        found.append(((table["lower_simultaneous"] > 0) | (table["upper_simultaneous"] < 0)).any())
    assert sum(found) <= 1


def test_real_confounding_is_still_found_under_a_link():
    sim = pcl.simulate("count-outcome", 2000, 0)
    bias = fit_of(sim, draws=50, link="log").confounding([1.5])
    # Given the dose, U is Normal with the mean 0.7 a / 1.49 and the variance 1 / 1.49.
    regression = np.exp(1 + 0.25 * 1.5 + 0.4 * 0.7 * 1.5 / 1.49 + 0.08 / 1.49)
    assert covers(bias, regression - sim.truth([1.5])) == 1
    assert bias.summary()["lower"][0] > 0


def cohort_by_site(sites, n=6000):
    """A site drives both death and loss. The curve is flat, at the returned risk."""
    rng = np.random.default_rng(0)
    site, level = np.arange(n) % sites, rng.normal(size=sites)
    data = tables.study(rng, n, xsite=np.char.add("s", site.astype(str)))
    hazard = 0.6 * np.exp(level[site])
    time, lost = rng.exponential(1 / hazard), rng.exponential(np.exp(-1.0 * level[site]) / 0.7)
    data = data.assign(y=np.minimum(time, lost), died=time <= lost, a=data["a"] > 0)
    return data, (time <= 1).mean()


def test_a_site_of_many_levels_enters_the_model_of_censoring():
    data, risk = cohort_by_site(45)
    model = pcl.ProximalModel(data, **tables.ROLES, covariates="xsite", event="died", horizon=1)
    blind = pcl.ProximalModel(data, **tables.ROLES, event="died", horizon=1)
    assert blind.prepared.response.mean() < risk - 0.03
    assert model.prepared.response.mean() == pytest.approx(risk, abs=0.012)
    assert "gamma frailty" in " ".join(model.prepared.methods())
    assert "too small" not in " ".join(model.prepared.outcome.cautions)


def test_groups_too_small_to_model_their_censoring_earn_a_caution():
    data, _ = cohort_by_site(1500)
    model = pcl.ProximalModel(data, **tables.ROLES, fixed_effects="xsite", event="died", horizon=1)
    assert "too small to measure" in " ".join(model.prepared.outcome.cautions)


def test_the_methods_name_no_step_that_was_not_taken():
    sim = pcl.simulate("survival", 300, 0)
    fit = fit_of(sim, sim.data.assign(event=1, equal=2.0), 10, weights="equal")
    text = findings(fit.fitted, pcl.Question())["methods"]
    assert "Nobody was censored" in text
    assert [word for word in ("Cox", "Ying", "weighted") if word in text] == []


def test_a_fit_with_a_plugged_in_policy_is_saved_twice_over(linear, tmp_path):
    fit = fit_of(linear, draws=10, policy="kde")
    again = pcl.load(pcl.load(fit.save(tmp_path / "a.nc")).save(tmp_path / "b.nc"))
    treated = {"population": {"dose": {"min": 0}}}
    assert again.contrast(1, 0, **treated).draws.equals(fit.contrast(1, 0, **treated).draws)


@pytest.mark.usefixtures("no_pictures")
def test_the_sensitivity_command_speaks_for_the_fit_commands_population(hump, tmp_path, capsys):
    hump.data.head(300).to_csv(tmp_path / "t.csv", index=False)
    roles = "--treatment dose --outcome response --treatment-proxies z1 --outcome-proxies w1"
    options = f"{roles} --covariates x1 --method laplace --draws 10 --population x1=1".split()
    assert main(["fit", str(tmp_path / "t.csv"), *options, "--out", str(tmp_path)]) == 0
    study = ["sensitivity", str(tmp_path / "fit.nc"), "--studies", "proxy_violation"]
    for more, whom in (([], "those whose x1 is 1"), (["--population", "everyone"], "everyone")):
        capsys.readouterr()
        assert main([*study, *more]) == 0
        assert f"This is for {whom}," in capsys.readouterr().out
        assert f"This is for {whom}," in (tmp_path / "sensitivity/report.html").read_text("utf-8")


def test_a_direct_effect_of_a_proxy_is_undone_in_a_subgroup_that_differs_in_it():
    sim = pcl.simulate("linear", 4000, 0)
    data = sim.data.assign(z1=sim.data["z1"] + 2 * (sim.data["x1"] > 0))
    data["response"] += data["z1"]
    whom, amount = {"x1": {"min": 0}}, data["z1"].std() / data["response"].std()
    study = pcl.sensitivity.proxy_violation(
        fit_of(sim, data, 50), (1, -1), population=whom, amounts=[amount], proxy="z1", grid=[-1, 1]
    )
    rows = data[data["x1"] >= 0]
    truth = sim.truth([-1, 1]) + (0.5 * rows["x1"] + rows["z1"]).mean()
    np.testing.assert_allclose(study.curves["mean"].tail(2), truth, atol=0.25)


def test_pool_tells_populations_apart_however_they_are_given(hump, hump_fit):
    data, town = hump.data, hump.data["x1"]
    rows = data[["w1", "x1"]].head(50)
    whom = [None, {"x1": 0}, {"x1": 1}, town == 0, town == 1, rows, rows.assign(x1=1 - rows["x1"])]
    effects = [hump_fit.contrast(1, 0, population=each, estimator="por") for each in whom]
    for place, effect in enumerate(effects):
        for other in effects[:place]:
            with pytest.raises(pcl.InputError, match="differ in the population"):
                pcl.pool([effect, other])
    spelled = hump_fit.contrast(1.0, 0, population={"X1": ["1.0"]}, estimator="por")
    assert "those whose x1 is 1" in str(pcl.pool([effects[2], spelled]))


def test_pool_takes_masks_that_differ_only_where_a_covariate_was_imputed(linear):
    rng, effects = np.random.default_rng(0), []
    for _ in range(2):
        data = linear.data.copy()
        data.loc[::2, "x1"] = rng.normal(size=len(data) // 2)
        effects.append(fit_of(linear, data, 10).contrast(1, 0, population=data["x1"] > 0.5))
    assert pcl.pool(effects).draws.sizes["chain"] == 8


@pytest.mark.parametrize(
    ("role", "limit"),
    [("covariates", "1,000"), ("outcome_proxies", "5,000"), ("fixed_effects", "100")],
)
def test_far_too_many_columns_are_refused_before_any_is_read(linear, role, limit, capsys):
    names = [f"absent {place}" for place in range(12_000)]
    with pytest.raises(pcl.InputError, match=f"The limit is {limit} .* there are 12,000"):
        pcl.ProximalModel(linear.data, **linear.roles | {role: names})
    roles = [
        "--treatment",
        "a",
        "--outcome",
        "y",
        "--treatment-proxies",
        "z",
        "--outcome-proxies",
        "w",
    ]
    assert main(["fit", "absent.csv", *roles, f"--{role.replace('_', '-')}", ",".join(names)]) == 2
    assert f"The limit is {limit}" in capsys.readouterr().err


def test_a_question_and_the_arguments_beside_it_cannot_disagree(linear_fit):
    effect, study = linear_fit.contrast(1, 0, population={"x1": {"min": 0}}), pcl.sensitivity
    for ask, message in (
        (lambda: study.bandwidth(linear_fit, [0], question=effect), "doses is given twice"),
        (lambda: study.prior(linear_fit, population={}, question=effect), "population is given"),
        (lambda: study.proxy_violation(linear_fit, (2, 0), question=effect), "contrast is given"),
        (
            lambda: study.bandwidth(linear_fit, question=linear_fit.shift(1)),
            "a curve or a contrast",
        ),
        (lambda: study.bandwidth(linear_fit, question="everyone"), "must be a Question"),
    ):
        with pytest.raises(pcl.InputError, match=message):
            ask()
