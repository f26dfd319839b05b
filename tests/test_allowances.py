"""Each allowance widens the band by the stated amount, and leaves the mean alone."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import fit_of
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.estimators import allowances
from bayes_pcl.policy.overlap import Overlap
from bayes_pcl.populations.population import Population


def test_disagreement_adds_the_corrections_size_beyond_its_noise(hump):
    stiff = fit_of(hump, priors=pcl.Priors(amplitude=1e-5, amplitude_spread=0.01)).fitted
    curves = stiff.curves
    added = curves["pkdr"] - curves["por"] - curves["correction"]
    assert np.abs(curves["correction"].mean(axis=0)).max() > 0.3
    np.testing.assert_allclose(added.mean(axis=0), 0, atol=1e-9)
    mean, sd = curves["correction"].mean(axis=0), curves["correction"].std(axis=0)
    np.testing.assert_allclose(
        added.var(axis=0), np.maximum(mean**2 - sd**2, 0), rtol=0.2, atol=1e-12
    )


def test_extrapolation_grows_with_distance_and_does_not_cancel_in_a_contrast(linear_fit):
    posterior, doses = linear_fit.fitted.posterior, np.array([-1.0, 0, 1])
    overlap = Overlap(doses, np.ones(3), np.array([2.0, 0, 1]))
    poor = replace(posterior, nonadditive=0.5, policy=replace(posterior.policy, overlap=overlap))
    added = allowances.extrapolation(
        Population.fitted(poor), np.append(doses, posterior.rows.a.max() + 3)
    )
    np.testing.assert_allclose(added.std(axis=0), [1, 0, 0.5, 2], rtol=0.1)
    assert abs(np.corrcoef(added[:, 0], added[:, 2])[0, 1]) < 0.15


def test_every_estimator_and_a_shift_carry_the_drift():
    fitted = fit_of(pcl.simulate("noise-wz", 500, 0)).fitted
    posterior, doses = fitted.posterior, np.array([-1.0, 1.0])
    still = replace(posterior.identification, drift=0 * posterior.identification.drift)
    sure = replace(
        fitted.default, population=Population.fitted(replace(posterior, identification=still))
    )
    for name in ("por", "pkipw", "pkdr"):
        wide, narrow = (each.every(doses)[name] @ [-1, 1] for each in (fitted.default, sure))
        assert wide.std() > 2 * narrow.std()
        assert wide.mean() == pytest.approx(narrow.mean(), abs=0.02)
    a = posterior.rows.a
    assert fitted.default.change(a, a + 1).std() > 2 * sure.change(a, a + 1).std()


@pytest.mark.parametrize("units", [5, 12, 200])
def test_few_units_turn_a_bootstrap_into_students_t(units):
    posterior = fit_of(pcl.simulate("clusters-50", 100, 0), draws=10).fitted.posterior
    draws = 3 + np.random.default_rng(0).normal(size=(100_000, 1)) * np.sqrt(
        (units - 1) / (units + 1)
    )
    widened = allowances.few_units(posterior, draws, np.array([units]))
    assert np.quantile(widened, 0.975) - 3 == pytest.approx(stats.t.ppf(0.975, units - 1), rel=0.03)
    assert widened.mean() == pytest.approx(draws.mean())


def test_at_a_level_pkdr_is_never_surer_than_por(levels_fit):
    por, pkdr = (levels_fit.dose_response(estimator=name).summary() for name in ("por", "pkdr"))
    assert (pkdr["sd"] > 0.99 * por["sd"]).all()
