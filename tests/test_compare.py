"""The table of a results section, and the real studies that end in it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.comparing.plain_models import plain_means

ROWS = ["none", "covariates", "covariates and proxies", "two-stage least squares", "bayes-pcl"]


def by_hand(data, regressors, instruments, cluster=None):
    """The dose's slope and its sandwich error."""
    x, z = (data[names].assign(one=1).to_numpy(float) for names in (regressors, instruments))
    solver = np.linalg.solve(z.T @ x, z.T)
    slopes = solver @ data["y"]
    scores = pd.Series(solver[0] * (data["y"] - x @ slopes))
    return slopes[0], np.linalg.norm(scores.groupby(data.get(cluster, data.index)).sum())


def test_each_row_is_the_usual_estimator_with_the_fits_clusters():
    rng = np.random.default_rng(0)
    site = np.arange(1000) % 50
    data = tables.study(rng, 1000, rng.normal(size=50)[site], site=site)
    table = pcl.compare(tables.fit(data, 50, cluster="site"), (1, -1)).table()
    assert list(table.index) == ROWS
    columns = (["a"], ["a"]), (["a"], ["a"]), (["a", "z", "w"],) * 2, (["a", "w"], ["a", "z"])
    expected = 2 * np.array([by_hand(data, *each, "site") for each in columns])
    np.testing.assert_allclose(table["mean"][:4], expected[:, 0], rtol=1e-6)
    np.testing.assert_allclose(table["sd"][:4], expected[:, 1] * (50 / 49) ** 0.5, rtol=0.003)


def test_the_sandwich_of_a_rate_with_fixed_effects_and_weights_is_its_jackknife():
    rng = np.random.default_rng(0)
    data = tables.study(rng, 300, site=np.arange(300) % 6, wt=rng.uniform(1, 3, 300))
    data = data.assign(years=data["wt"][::-1].to_numpy(), y=rng.poisson(3 * np.exp(data["y"] / 5)))
    rows = tables.model(data, exposure="years", weights="wt", fixed_effects="site").prepared.rows

    def means(scale):
        fixed = replace(rows.fixed_effects, precision=rows.fixed_effects.precision * scale)
        shares = rows.weight * scale / (rows.weight @ scale)
        return plain_means(
            replace(rows, fixed_effects=fixed),
            lambda a: np.column_stack([np.ones(300), a, rows.w]),
            shares,
            np.array([1.0, -1.0]),
        )

    whole = means(np.ones(300))
    moves = np.array([means(1 + 0.01 * row).means - whole.means for row in np.eye(300)]) / 0.01
    np.testing.assert_allclose(whole.covariance, moves.T @ moves * 300 / 292, rtol=0.01)


def test_for_the_treated_the_other_rows_say_that_they_keep_one_slope():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    data = tables.study(rng, 3000, x, effect=0, x=x)
    treated = data["a"] > 1
    data = data.assign(a=1 * treated, y=data["y"] + treated * x)
    fit = tables.fit(data, 50)
    ours, everyone = pcl.compare(fit, population={"a": 1}), pcl.compare(fit)
    last = ours.table().iloc[-1]
    assert abs(last["mean"] - x[treated].mean()) < 3 * last["sd"]
    np.testing.assert_allclose(ours.table()["mean"][:4], everyone.table()["mean"][:4])
    assert "the same for the treated" in ours.note


def test_a_bent_curve_is_not_compared_with_a_straight_one(hump, hump_fit):
    result = pcl.compare(hump_fit, hump_fit.contrast(2, 0.5))
    row = result.table().loc["two-stage least squares"]
    assert row["mean"] == pytest.approx(np.diff(hump.truth([0.5, 2]))[0], abs=3 * row["sd"])
    assert row["upper"] < -0.5
    assert "spline" in str(result)


def test_users_text_stays_text_in_every_form(linear, tmp_path):
    name = r"=a_b|*$5 & <i>\x{}"
    data = linear.data.rename(columns={"response": name})
    result = pcl.compare(fit_of(linear, data, 10, outcome=name), (1, 0))
    assert r"=a\_b\|\*\$5 &amp; &lt;i&gt;\\x{}" in result.to_markdown(tmp_path / "t.md")
    latex = r"=a\_b\textbar{}{*}\$5 \& \textless{}i\textgreater{}\textbackslash{}x\{\}"
    assert latex in result.to_latex()
    assert (tmp_path / "t.md").read_text().count("\n| ") == 6
    written = pd.read_csv(result.to_csv(tmp_path / "t.csv"), index_col="adjustment")
    np.testing.assert_allclose(written["mean"], result.table()["mean"])
    assert "<i>" not in result._repr_html_()
    assert not result.plot().xaxis.label.get_parse_math()


def test_the_job_training_study_gives_the_published_regressions():
    pytest.importorskip("causaldata")
    jobs = pcl.datasets.jobs()
    assert (list(jobs.data["treat"].value_counts()), jobs.experiment) == ([15_992, 185], 1794)
    assert "answer known" in str(jobs)
    fit = pcl.ProximalModel(jobs.data, **jobs.roles).fit("laplace", draws=25, progressbar=False)
    table = pcl.compare(fit, population=jobs.population).table()
    # Dehejia and Wahba (1999) give -8,498 for the crude difference.
    assert table.loc["none", "mean"] == pytest.approx(-8498, abs=1)
    assert table.loc["bayes-pcl", "lower"] < 1794 < table.loc["bayes-pcl", "upper"]


def test_the_castle_panel_gives_its_two_way_regression_and_owns_to_weak_proxies():
    pytest.importorskip("causaldata")
    castle = pcl.datasets.castle()
    assert castle.data.groupby("state")["law"].max().value_counts().to_dict() == {0: 29, 1: 21}
    fit = pcl.ProximalModel(castle.data, **castle.roles).fit("laplace", draws=25, progressbar=False)
    groups = pd.get_dummies(castle.data[["state", "year"]].astype(str), drop_first=True)
    data, names = castle.data.join(groups).assign(y=castle.data["log_homicide"]), ["law", *groups]
    table = pcl.compare(fit).table()
    assert table.loc["covariates", "mean"] == pytest.approx(by_hand(data, names, names)[0])
    assert fit.diagnose()["proxy_strength"].status == "warn"
    assert table["sd"].idxmax() == "bayes-pcl"
