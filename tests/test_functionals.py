"""POR, PKIPW and PKDR against plain loops, and double robustness against a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.estimators import functionals
from bayes_pcl.estimators.estimator import Estimator
from bayes_pcl.populations.population import Population
from bayes_pcl.results.bands import bands

DOSES = np.array([-1.0, 0.2, 0.9])
KERNELS = {
    "epanechnikov": lambda u: 0.75 * max(1 - u**2, 0),
    "gaussian": lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
}


@pytest.fixture(scope="module")
def posterior():
    return fit_of(pcl.simulate("clusters-50", 150, 0), draws=10).fitted.posterior


def by_loop(posterior, xi, draw, dose, kernel, literal):
    rows = posterior.rows
    width = 2 * rows.a.std() * len(rows) ** -0.2

    def value(bridge, a, proxies, i):
        return bridge.dictionary(np.array([a]), proxies[[i]], rows.x[[i]])[0] @ bridge.weights[draw]

    por = total = outcome = residual = density = 0
    for i in range(len(rows)):
        por += xi[i] * value(posterior.outcome, dose, rows.w, i)
        at = dose if literal else rows.a[i]
        q = value(posterior.treatment, at, rows.z, i)
        near = KERNELS[kernel]((rows.a[i] - dose) / width) / width
        k = xi[i] * near * (q if literal else max(q, 0.01))
        total, density = total + k, density + near / len(rows)
        outcome += k * rows.y[i]
        residual += k * (rows.y[i] - value(posterior.outcome, at, rows.w, i))
    divisor = density if literal else total
    return por, outcome / divisor, por + residual / divisor


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
def test_each_functional_equals_a_loop_over_rows(posterior, kernel, literal):
    # The allowances are zero-mean additions, which are tested apart.
    still = replace(posterior.identification, drift=0 * posterior.identification.drift)
    plain = replace(posterior, identification=still, doubts=0 * posterior.doubts, edition=1)
    population = Population.fitted(plain)
    estimator = Estimator("pkdr", population, plain.rows.window(2, kernel), literal=literal)
    curves, xi = estimator.every(DOSES), population.unit_weights[plain.rows.dependence.group, 7]
    assert xi.sum() == pytest.approx(1)
    for place, dose in enumerate(DOSES):
        found = [curves[name][7, place] for name in ("por", "pkipw", "pkdr")]
        np.testing.assert_allclose(found, by_loop(plain, xi, 7, dose, kernel, literal), atol=1e-6)


def test_single_precision_on_large_tables_changes_nothing_that_matters(posterior, monkeypatch):
    estimator = Estimator("pkdr", Population.fitted(posterior), posterior.rows.window())
    double = estimator.draws(DOSES)
    monkeypatch.setattr(functionals, "LARGE_ROWS", 10)
    monkeypatch.setattr("bayes_pcl.estimators.allowances.Rules.binned", False)
    np.testing.assert_allclose(estimator.draws(DOSES), double, atol=1e-4)


@pytest.fixture(scope="module")
def large():
    sim = pcl.simulate("hump", 12_000, 0)
    return sim, fit_of(sim, draws=20)


def errors(sim, fit, **spoiled):
    posterior, prepared, grid = (
        replace(fit.fitted.posterior, **spoiled),
        fit.fitted.prepared,
        np.linspace(-1, 1, 9),
    )
    estimator = Estimator("pkdr", Population.fitted(posterior), posterior.rows.window(1.5))
    truth = prepared.outcome(sim.truth(grid))
    curves = estimator.every(prepared.treatment(grid))
    return {name: np.abs(draws.mean(axis=0) - truth).max() for name, draws in curves.items()}


def test_pkdr_mends_a_wrong_h_when_q_is_right(large):
    h = large[1].fitted.posterior.outcome
    wrong = h.weights * ~h.dictionary.has_proxy[h.dictionary.block]
    wrong[:, 1] += 0.4
    data, q = large[0].data, large[1].fitted.posterior.treatment

    def true_q(a, z, x):
        """E[exp(t^2 / 2(1 + 0.42^2)) | U, A, X] is proportional to 1 / p(A | U, X)."""
        a = a * data["dose"].std() + data["dose"].mean()
        z = z[:, 0] * data["z1"].std() + data["z1"].mean()
        t = a - 0.2 * np.sign(x[:, 0]) - 0.7 * z
        return np.exp(t**2 / (2 * (1 + 0.42**2)) - a**2 / (2 * 1.53))[:, None]

    right = replace(q, dictionary=true_q, weights=np.ones((len(wrong), 1)))
    error = errors(*large, outcome=replace(h, weights=wrong), treatment=right)
    assert error["por"] > 0.25
    assert error["pkdr"] < 0.08
    assert errors(*large, outcome=replace(h, weights=wrong))["pkdr"] < error["por"] / 2


def test_pkdr_survives_a_wrong_q_when_h_is_right(large):
    q = large[1].fitted.posterior.treatment
    error = errors(*large, treatment=replace(q, weights=0 * q.weights))
    assert error["pkipw"] > 0.25
    assert error["pkdr"] < 0.08


def test_simultaneous_band_has_the_width_of_independent_normals():
    draws = np.random.default_rng(0).normal(size=(40_000, 10))
    band = bands(draws, 0.95)
    np.testing.assert_allclose(band["upper"], 1.96, atol=0.05)
    np.testing.assert_allclose(band["upper_simultaneous"], 2.8, atol=0.05)


def test_a_dose_with_no_rows_is_unsupported_and_uncorrected(linear_fit):
    pkdr, por = (linear_fit.dose_response([0, 30], name).summary() for name in ("pkdr", "por"))
    assert list(pkdr["supported"]) == [True, False]
    assert pkdr["mean"][1] == pytest.approx(por["mean"][1])
    assert np.isnan(linear_fit.dose_response([30], "pkipw").summary()["mean"][0])


def test_pkipw_has_a_window_narrow_enough_to_follow_a_curve():
    sim = pcl.simulate("cosine", 1000, 1)
    fit = fit_of(sim)
    default, wide = (fit.dose_response(sim.grid, "pkipw", bandwidth=c) for c in (None, 3))
    assert covers(default, sim.truth()) > 0.85 > covers(wide, sim.truth())
