"""What keeps the mean from leaning toward regression."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tables
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.bridge.factors import score_factors
from bayes_pcl.bridge.lean import Lean, own_products
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.inference.setup import build_setup
from bayes_pcl.kinds.dependence import Clusters, Dependence


@pytest.fixture(scope="module")
def setup():
    sim = pcl.simulate("two", 600, 0)
    rows = pcl.ProximalModel(sim.data, **sim.roles).prepared.rows
    return build_setup(rows, pcl.Priors(), None, np.random.default_rng(0))


def lean_of(setup, products, weights=None):
    features = setup.w_features
    weights = np.zeros(features[:].shape[1]) if weights is None else weights
    return Lean(features, weights, setup.rows.y - features[:] @ weights, products)


def test_with_no_prior_it_is_bias_corrected_two_stage_least_squares(setup):
    """Nagar's estimator takes K times the noise's covariance from the normal equations."""
    phi, y, dictionary = setup.w_features[:], setup.rows.y, setup.w_features.dictionary
    linear, proxies = dictionary.fixed[dictionary.block], dictionary.linear_proxies
    u = np.linalg.qr(setup.z_features[:][:, :15])[0]
    design, index = u.T @ phi * linear, np.where(linear, -1, 0)
    model = MomentModel(y @ u, design, index, pcl.Priors(linear=99))
    noise = np.column_stack([phi[:, proxies], y])
    noise -= u @ (u.T @ noise)
    products = 11 * noise.T @ noise / len(y)
    removed = lean_of(setup, products).removed(model, np.zeros(1))

    gram, own = (design.T @ design)[np.ix_(linear, linear)], np.flatnonzero(proxies[linear])
    sums = (y @ u @ design)[linear]
    plain = np.linalg.solve(gram, sums)
    gram[np.ix_(own, own)] -= products[:-1, :-1]
    sums[own] -= products[:-1, -1]
    expected, found = (
        np.linalg.solve(gram, sums),
        removed.mean_weights(np.zeros(1), removed.moments),
    )
    # Of a share x of chance, x^2 is left in, and x is under 0.4 here.
    assert np.linalg.norm(found[linear] - expected) < 0.2 * np.linalg.norm(plain - expected)


def test_a_direction_that_is_all_chance_is_left_as_it_is(setup):
    model = setup.outcome.model
    removed = lean_of(setup, 1e6 * np.eye(3)).removed(model, setup.outcome.mode)
    np.testing.assert_allclose(removed.design, model.design)


@pytest.mark.parametrize("size", [1, 6])
def test_own_products_are_a_sum_over_the_pairs_of_rows_in_a_unit(size):
    rng, units = np.random.default_rng(0), np.arange(60) // size
    noise, tests = rng.normal(size=(60, 2)), rng.normal(size=(60, 5))
    dependence = (Dependence if size == 1 else Clusters)(units)
    expected = noise.T @ (tests @ tests.T * (units[:, None] == units)) @ noise
    np.testing.assert_allclose(own_products(noise, tests, dependence, dependence), expected)
    twice = replace(dependence, group=np.arange(120) // size)
    np.testing.assert_allclose(own_products(noise, tests, dependence, twice), 2 * expected)


def test_q_balances_the_proxies_less_their_regression_on_the_residual(setup):
    features, rows, dictionary = setup.w_features, setup.rows, setup.w_features.dictionary
    both = np.column_stack([features[:][:, dictionary.linear_proxies], rows.y])
    lean, r = lean_of(setup, both.T @ both), rows.y
    cleaned = dictionary(rows.a, rows.w - np.outer(r, r @ rows.w / (r @ r)), rows.x)
    straight = np.array([name.endswith("outcome proxies") for name in dictionary.names])
    expected = ((features[:] - cleaned) * straight[dictionary.block]).T @ setup.z_features[:]
    np.testing.assert_allclose(lean.chance_balance(setup.z_features), expected, atol=1e-8)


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
