"""The bridge's mathematics, against dense and closed-form versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_pcl as pcl
from bayes_pcl.base.arrays import bootstrap_weights
from bayes_pcl.bridge import features as feature_module
from bayes_pcl.bridge.critic import decompose
from bayes_pcl.bridge.evidence import regress
from bayes_pcl.bridge.extrapolation import nonadditive_size
from bayes_pcl.bridge.factors import rbf_factor
from bayes_pcl.bridge.identification import _draw_signal, _warranted_variance
from bayes_pcl.bridge.likelihood import MomentModel
from bayes_pcl.bridge.moments import Builder, likelihood_covariance
from bayes_pcl.bridge.screening import screen_covariates
from bayes_pcl.bridge.selection import Leftover, forward_gains
from bayes_pcl.inference.laplace import sample_amplitudes
from bayes_pcl.inference.setup import build_setup
from bayes_pcl.kinds.dependence import Clusters, Dependence, Series


def rows_of(design, n):
    sim = pcl.simulate(design, n, 1)
    return pcl.ProximalModel(sim.data, **sim.roles).prepared.rows


def setup_of(rows):
    return build_setup(rows, pcl.Priors(), None, np.random.default_rng(0))


@pytest.fixture(scope="module")
def small():
    return setup_of(rows_of("linear", 120))


@pytest.mark.parametrize("columns", [[0], [0, 1]])
def test_features_reproduce_the_centred_kernel(columns):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(90, 2))
    features = rbf_factor(points, np.array(columns), 1.2, rng)(points)
    gaps = points[:, None, columns] - points[None, :, columns]
    centre = np.eye(90) - 1 / 90
    kernel = centre @ np.exp(-(gaps**2).sum(axis=2) / (2 * 1.2**2)) @ centre
    np.testing.assert_allclose(features @ features.T, kernel, atol=0.01)


def test_each_block_has_unit_mean_square(small):
    power = np.bincount(small.w_features.dictionary.block, (small.w_features[:] ** 2).mean(axis=0))
    np.testing.assert_allclose(power, 1)


def test_posterior_equals_a_dense_gaussian_process(small):
    """For q's likelihood, from which no lean is taken out."""
    target = small.ratio.clip(max=3)
    phi, psi = (f.on(replace(small.rows, y=target)) for f in (small.z_features, small.w_features))
    problem = Builder(phi, psi, pcl.Priors(), 60).weighed()
    model, tau, phi = problem.model, problem.mode, phi[:]
    kernel = (phi * model.scales(tau) ** 2) @ phi.T
    test = (psi[:] @ problem.projection).T
    marginal = test @ kernel @ test.T + np.eye(len(test))
    gain = kernel @ test.T @ np.linalg.inv(marginal)
    mean, covariance = gain @ test @ target, kernel - gain @ test @ kernel

    np.testing.assert_allclose(phi @ model.mean_weights(tau, model.moments), mean, atol=1e-7)
    weights, log_likelihood = model.draw_weights(
        np.tile(tau, (20_000, 1)), model.moments[None], np.random.default_rng(1)
    )
    sd = np.sqrt(np.diag(covariance))
    assert np.abs((weights @ phi.T).mean(axis=0) - mean).max() < 0.04 * sd.max()
    assert np.abs((np.cov((weights @ phi.T).T) - covariance) / np.outer(sd, sd)).max() < 0.05
    dense = stats.multivariate_normal(cov=marginal).logpdf(test @ target)
    assert log_likelihood[0] == pytest.approx(dense)


def test_likelihood_is_the_inner_maximum_when_the_noise_is_constant():
    rng = np.random.default_rng(0)
    psi, residual, noise = rng.normal(size=(40, 7)), rng.normal(size=40), 1.7
    variances = rng.uniform(0.01, 0.2, 7)
    kernel = (psi * variances) @ psi.T
    critic = decompose(psi.T @ psi, variances, 40)
    moments = residual @ psi @ critic.rotation
    covariance = likelihood_covariance(noise * np.eye(7), critic.weights)
    ours = noise * moments @ np.linalg.solve(covariance, moments)

    assert ours == pytest.approx(residual @ kernel @ np.linalg.solve(kernel + np.eye(40), residual))

    def loss(c):
        return -(2 * residual @ psi @ c - ((psi @ c) ** 2).sum() - (c**2 / variances).sum())

    assert ours == pytest.approx(-optimize.minimize(loss, np.zeros(7)).fun, rel=1e-6)


def test_gradient_matches_finite_differences(small):
    model, point = small.outcome.model, small.outcome.mode + 0.7
    steps = 1e-5 * np.eye(len(point))
    slopes = [
        (model.log_density(point + h)[0] - model.log_density(point - h)[0]) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(model.log_density(point)[1], slopes, atol=1e-4)


def test_gibbs_sampler_matches_quadrature():
    rng = np.random.default_rng(0)
    design = 8 * rng.normal(size=(12, 7))
    moments = design @ [1, 0.4, -0.5, 0.3, 0, 0, 0] + rng.normal(size=12)
    model = MomentModel(moments, design, np.array([-1, 0, 0, 0, 1, 1, 1]), pcl.Priors())
    points = np.stack(np.meshgrid(*[np.linspace(-11, 4, 70)] * 2), axis=-1).reshape(-1, 2)
    mass = np.exp([model.log_density(point)[0] for point in points])
    mean = np.average(points, axis=0, weights=mass)
    sd = np.sqrt(np.average((points - mean) ** 2, axis=0, weights=mass))
    options = {"chains": 1, "draws": 4000, "tune": 5, "draws_per_sweep": 1, "rng": rng}
    draws = sample_amplitudes(model, model.mode(), **options)[0]
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.08)
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.06)


@pytest.mark.parametrize("dependence", [Dependence, Clusters, Series])
def test_moment_covariance_equals_a_sum_over_pairs(dependence):
    rng = np.random.default_rng(0)
    group = rng.permutation(100) // (7 if dependence is Clusters else 1)
    scores, apart = rng.normal(size=(100, 3)), np.abs(group[:, None] - group)
    weights = np.maximum(1 - apart / 5, 0) if dependence is Series else apart == 0
    parts = [(part, scores[part]) for part in (slice(0, 37), slice(37, 100))]
    found = dependence(group, *[5] * (dependence is Series)).covariance_of_sum(parts)
    np.testing.assert_allclose(found, scores.T @ weights @ scores)


def test_bootstrap_weights_are_exponential():
    assert stats.kstest(bootstrap_weights(100, 100, 5).ravel(), "expon").pvalue > 0.01


def test_the_evidence_keeps_the_block_that_matters():
    rng = np.random.default_rng(0)
    features = np.column_stack([np.ones(2000), rng.normal(size=(2000, 20))])
    weights = rng.normal(0, 0.5, (10, 1))
    target = features[:, 1:11] @ weights + 2 * rng.normal(size=(2000, 1))
    variances = regress(features, target, np.repeat([0, 1, 2], [1, 10, 10])).variances
    assert variances[1] == pytest.approx((weights**2).mean() / 4, rel=0.2)
    assert variances[-1] < variances[1] / 50


def test_chunks_give_the_same_moments_as_the_whole(monkeypatch):
    rows = rows_of("cosine", 5000)
    monkeypatch.setattr("bayes_pcl.bridge.moments.REWEIGHTINGS", 1)
    whole = setup_of(rows).outcome.model
    monkeypatch.setattr(feature_module, "MOST_CACHED_ROWS", 10)
    np.testing.assert_allclose(setup_of(rows).outcome.model.moments, whole.moments, atol=1e-3)


def test_screening_finds_linear_and_curved_covariates():
    rows = rows_of("high", 600)
    selected = screen_covariates(replace(rows, y=rows.y + 0.5 * rows.x[:, 70] ** 2)).selected
    assert {0, 70} <= set(selected)
    assert len(selected) <= 10


def test_the_linear_part_is_least_squares_and_no_moment_sees_it(small):
    problem, phi, y = small.outcome, small.w_features[:], small.rows.y
    b = phi[:, problem.linear.features]
    assert np.linalg.matrix_rank(np.column_stack([b, np.ones(len(b)), small.rows.x])) == b.shape[1]
    np.testing.assert_allclose(b.T @ small.z_features[:] @ problem.projection, 0, atol=1e-8)
    weights = np.random.default_rng(0).normal(size=phi.shape[1])
    whole = problem.linear.complete(weights, small.linear_doubt.sums)
    np.testing.assert_allclose(b.T @ (y - phi @ whole), 0, atol=1e-8)


def test_the_moments_are_whitened_by_their_whole_covariance(small):
    """N less M is diagonal among orthonormal test functions, so whitening leaves N the identity."""
    tests = small.z_features[:] @ small.outcome.projection
    rest = np.eye(tests.shape[1]) - small.outcome.sampling_covariance
    back = np.linalg.inv(np.linalg.cholesky(tests.T @ tests))
    doubt = back @ rest @ back.T
    np.testing.assert_allclose(doubt - np.diag(np.diag(doubt)), 0, atol=1e-6)


def test_forward_selection_equals_refitting_at_each_step():
    rng, rows = np.random.default_rng(0), rows_of("linear", 200)
    candidates = rng.normal(size=(200, 8)) + rng.normal(size=(200, 1))
    target = candidates[:, :3] @ [1, -0.6, 0.4] + rng.normal(size=200)

    def deviance(columns):
        design = np.column_stack([np.ones(200), rows.x, candidates[:, columns]])
        return 198 * np.log(np.linalg.lstsq(design, target)[1][0])

    chosen, expected = [], np.zeros(8)
    for _ in range(3):
        falls = {j: deviance(chosen) - deviance([*chosen, j]) for j in set(range(8)) - set(chosen)}
        chosen.append(max(falls, key=falls.get))
        expected[chosen[-1]] = falls[chosen[-1]]
    found = forward_gains(Leftover(rows, rows.x), candidates, target[:, None], 9, 8)
    np.testing.assert_allclose(found, expected)


def test_only_what_bends_in_the_proxies_or_interacts_is_nonadditive(small):
    dictionary = small.w_features.dictionary
    assert "treatment x outcome proxies and covariates (long scale)" in dictionary.names
    for name, additive in [
        ("treatment (short scale)", True),
        ("outcome proxies", True),
        ("covariates (one curve each)", True),
        ("treatment x covariates", False),
    ]:
        weights = 1.0 * (dictionary.block == dictionary.names.index(name))
        assert (nonadditive_size(small.w_features, weights) == 0) == additive


@pytest.mark.parametrize("score", [0.0, 5.0, 30.0])
def test_the_signal_is_about_the_squared_score(score):
    draws = _draw_signal(np.array([score]), np.ones(1), 4000, np.random.default_rng(0))
    assert np.median(draws) == pytest.approx(score**2, rel=0.1, abs=2.5 if score else 0.3)


def test_a_second_weak_direction_gets_half_the_prior_scale():
    alone, second = (_warranted_variance(np.zeros(2), np.array([0, t]), 2.0)[0] for t in (0, 99))
    assert (alone, second) == (4, 1)
