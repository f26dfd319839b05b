"""What keeps the mean from leaning toward regression."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers, fit_of
from scipy import linalg

import bayes_pcl as pcl
from bayes_pcl.bridge.factors import score_factors
from bayes_pcl.bridge.lean import Lean
from bayes_pcl.inference.setup import build_setup
from bayes_pcl.kinds.dependence import Clusters


@pytest.fixture(scope="module")
def setup():
    sim = pcl.simulate("two", 600, 0)
    rows = pcl.ProximalModel(sim.data, **sim.roles).prepared.rows
    return build_setup(rows, pcl.Priors(), None, np.random.default_rng(0))


def test_with_no_prior_the_steps_end_at_limited_information_maximum_likelihood(setup):
    features, y = setup.w_features, setup.rows.y
    linear = features.dictionary.fixed[features.dictionary.block]
    u, weights = np.linalg.qr(setup.z_features[:][:, :25])[0], np.zeros(len(linear))
    for _ in range(40):
        moments, design = Lean.of(features, weights, 1).removed(y @ u, u.T @ features[:])
        weights[linear] = np.linalg.lstsq(design[:, linear], moments)[0]

    both = np.column_stack([y, features[:][:, linear]])
    least = linalg.eigh(both.T @ u @ u.T @ both, both.T @ both)[1][:, 0]
    np.testing.assert_allclose(weights[linear], -least[1:] / least[0], atol=1e-6)


def test_q_balances_the_proxies_less_their_regression_on_the_residual(setup):
    features, rows = setup.w_features, setup.rows
    lean = Lean.of(features, setup.outcome.weights_at_mode(setup.linear_doubt.sums), 1)
    r, dictionary = lean.residual, features.dictionary
    cleaned = dictionary(rows.a, rows.w - np.outer(r, r @ rows.w / (r @ r)), rows.x)
    expected = (features[:] - cleaned).T @ setup.z_features[:]
    straight = np.array([name.endswith("outcome proxies") for name in dictionary.names])
    straight = straight[dictionary.block]
    found = lean.chance_balance(setup.z_features)
    np.testing.assert_allclose(found[straight], expected[straight], atol=1e-8)
    assert not found[~dictionary.has_proxy[dictionary.block]].any()


def test_where_moments_treat_a_cluster_as_one_a_row_has_its_clusters_residual(setup):
    units = np.arange(600) // 6
    features = setup.w_features.on(replace(setup.rows, dependence=Clusters(units)))
    lean = Lean.of(features, np.zeros(features[:].shape[1]), bunching=6)
    np.testing.assert_allclose(lean.partner, np.bincount(units, setup.rows.y)[units], atol=1e-12)


def test_only_a_skewed_proxy_gets_its_normal_score():
    normal = np.random.default_rng(0).normal(size=3000)
    columns = np.column_stack([normal, normal > 1, np.exp(normal)])
    (factor,) = score_factors(columns, np.arange(3))
    assert np.corrcoef(factor(columns)[:, 0], normal)[0, 1] > 0.999


def test_skewed_proxies_give_the_answer_of_their_logarithms():
    plain, skewed = (
        fit_of(pcl.simulate(design, 2000, 0), draws=50).average_slope()
        for design in ("two", "two-skewed")
    )
    assert abs(plain.draws.mean() - skewed.draws.mean()) < 0.75 * plain.draws.std()
    assert covers(skewed, 0.5)


def test_proxy_strength_is_that_of_the_part_that_confounds():
    """One pair of proxies shares a strong signal that has nothing to do with the dose."""
    rng = np.random.default_rng(0)
    (idle, u), e = rng.normal(size=(2, 1500)), rng.normal(size=(6, 1500))
    proxies = {"z": idle + 0.3 * e[0], "w": idle + 0.3 * e[1], "z2": u + 4 * e[2], "w2": u + e[3]}
    data = pd.DataFrame(proxies | {"a": u + 0.7 * e[4], "y": u + e[5]})
    both = tables.fit(data, 50, treatment_proxies=["z", "z2"], outcome_proxies=["w", "w2"])
    alone = tables.fit(data, 50, treatment_proxies="z2", outcome_proxies="w2")
    assert np.median(both.fitted.posterior.identification.signal, axis=0).max() > 1000
    value = alone.diagnose()["proxy_strength"].value
    assert value / 3 < both.diagnose()["proxy_strength"].value < 3 * value


def test_a_long_tail_leaves_the_curve_free_to_bend_among_the_low_doses(tmp_path):
    rng = np.random.default_rng(0)
    data = tables.study(rng, 2000, effect=0)
    dose = np.where(data["a"] > 0.5, np.exp(3 * (data["a"] - 1.1)), 0)
    fit = tables.fit(data.assign(a=dose, y=data["y"] + 2 * dose / (1 + dose)), 50)
    effect = fit.contrast(3, 0.3)
    assert covers(effect, 1.5 - 0.6 / 1.3, 0.95)
    assert effect.summary()["lower"].item() > 0.5
    assert pcl.load(fit.save(tmp_path / "fit.nc")).contrast(3, 0.3).draws.equals(effect.draws)
