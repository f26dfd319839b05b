"""Proxies that reach only a share of the confounding, where that share is known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import tables

import bayes_pcl as pcl
from bayes_pcl.cli import main

N = 3000
SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}
# With age = f + r and a = age + e, the slope of age on a is 2/3, and given f it is 1/2.
SHARE = 1 - (1 / 2) / (2 / 3)


@pytest.fixture(scope="module")
def data():
    """The proxies see illness, which is half of the variance of age."""
    rng = np.random.default_rng(0)
    illness, rest, idle, *e = rng.normal(size=(7, N))
    age = illness + rest
    a, z, w = age + e[0], illness + 0.4 * e[1], illness + 0.4 * e[2]
    table = pd.DataFrame({"a": a, "y": 0.5 * a + age + e[3], "z": z, "w": w, "age": age})
    return table.assign(idle=idle, band=pd.qcut(age, 5, list("vwxyz")))


@pytest.fixture(scope="module")
def hidden(data):
    return tables.fit(data)


@pytest.fixture(scope="module")
def measured(data):
    fit = tables.fit(data, covariates=["age", "idle"])
    return pcl.sensitivity.partial_proxies(fit, (1, -1), like=["age", "idle"], **SERIAL)


def test_at_the_true_share_the_interval_holds_the_truth(hidden):
    table = pcl.sensitivity.partial_proxies(hidden, (1, -1)).table().set_index("share")
    assert table.loc[1.0, "lower"] > 1.5
    assert table.loc[SHARE, "lower"] < 1 < table.loc[SHARE, "upper"]


def test_the_tipping_point_is_where_the_interval_reaches_zero(data):
    fit = tables.fit(data.assign(y=data["y"] - 0.7 * data["a"]))
    study = pcl.sensitivity.partial_proxies(fit, (1, -1))
    table, share = study.table(), study.tipping_points["share"]
    assert 0.25 < share < 1
    assert list(table["lower"] > 0) == list(table["share"] > share)
    assert f"only {share:.0%}" in study.verdict


def test_hiding_a_covariate_measures_its_share(measured):
    share = measured.shares.loc["age"]
    assert share["lower"] < SHARE < share["upper"] < 2 * SHARE
    marks = {line.get_label(): line.get_xdata() for line in measured.plot().lines}
    assert list(marks["like age"]) == [share["mean"]]


def test_a_covariate_that_does_not_differ_between_doses_says_nothing(measured):
    assert measured.shares.loc["idle"].isna().all()
    assert "idle says nothing" in measured.verdict


def test_the_command_measures_a_category_and_the_report_shows_it_once(data, tmp_path):
    path = tables.fit(data, covariates="band").save(tmp_path / "fit.nc")
    flags = ["--studies", "partial_proxies", "--like", "band", "--workers", "1"]
    assert main(["sensitivity", str(path), *flags]) == 0
    share = pd.read_csv(tmp_path / "sensitivity/partial_proxies_shares.csv").iloc[0]
    assert share["lower"] < SHARE < share["upper"]
    page = (tmp_path / "sensitivity/report.html").read_text("utf-8")
    assert page.count("<figcaption>The 95% interval for the difference") == 1
    assert "With band hidden" in page


def test_like_must_name_a_covariate(hidden):
    with pytest.raises(pcl.InputError, match='like needs a covariate, but "z"'):
        pcl.sensitivity.partial_proxies(hidden, like="z")
