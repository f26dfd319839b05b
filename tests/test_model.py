"""Whole fits on the Laplace path."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, covers, fit_of
from scipy import stats
from threadpoolctl import threadpool_limits

import bayes_pcl as pcl
from bayes_pcl.base.extras import has_neural
from bayes_pcl.simulations import PUBLISHED

COLUMNS = [
    "treatment",
    "mean",
    "sd",
    "lower",
    "upper",
    "lower_simultaneous",
    "upper_simultaneous",
    "supported",
]


def test_a_linear_design_recovers_two_stage_least_squares():
    sim = pcl.simulate("linear", 5000, 0)
    data, one = sim.data, np.ones(5000)
    regressors, instruments = (
        np.column_stack([one, data[["dose", v, "x1"]]]) for v in ("w1", "z1")
    )
    bread = np.linalg.inv(instruments.T @ regressors)
    estimate = bread @ instruments.T @ data["response"]
    scores = instruments * (data["response"] - regressors @ estimate).to_numpy()[:, None]
    error = np.sqrt((bread @ scores.T @ scores @ bread.T)[1, 1])
    slope = fit_of(sim).average_slope().summary().iloc[0]
    assert slope["mean"] == pytest.approx(estimate[1], abs=error)
    assert 0.8 * error < slope["sd"] < 2 * error


def test_the_curve_has_the_promised_shape(linear, linear_fit):
    curve = linear_fit.dose_response()
    assert curve.draws.dims == ("chain", "draw", "treatment")
    assert list(curve.summary().columns) == COLUMNS
    ends = linear.data["dose"].quantile([0.025, 0.975])
    np.testing.assert_allclose(curve.grid, np.linspace(*ends, 100))
    before = curve.summary()
    curve.draws.values[:] = 0
    pd.testing.assert_frame_equal(linear_fit.dose_response().summary(), before)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_only_the_results_units(linear, linear_fit, unit):
    data = linear.data * [unit, 1 / unit, unit, 1 / unit, 3] + [5 * unit, 0, 0, 7 / unit, 100]
    fit = fit_of(linear, data)
    for name in ("a", "y", "z", "w", "x"):
        ours, theirs = (getattr(each.fitted.prepared.rows, name) for each in (fit, linear_fit))
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    # The model sees the same numbers but for their last digits. Those can move an optimiser's end,
    # or flip a draw on a grid, so the answers agree only as two runs of 1,000 draws do.
    changed, plain = (each.dose_response().summary() for each in (fit, linear_fit))
    np.testing.assert_allclose(changed["treatment"] / unit - 5, plain["treatment"], atol=1e-8)
    gaps = (changed[COLUMNS[1:-1]] * unit - plain[COLUMNS[1:-1]]).div(plain["sd"], axis=0)
    assert gaps["mean"].abs().max() < 0.2
    assert gaps.abs().max(axis=None) < 0.6


def test_one_seed_gives_one_answer_and_the_data_are_untouched(linear, linear_fit):
    data = linear.data.copy()
    model = pcl.ProximalModel(data, **linear.roles)
    same, other = (
        model.fit(**QUICK, random_seed=seed, draws=250).dose_response().draws for seed in (0, 1)
    )
    assert same.equals(linear_fit.dose_response().draws)
    assert not other.equals(same)
    pd.testing.assert_frame_equal(data, linear.data)


@pytest.mark.parametrize("design", ["cosine", "series", "skewed", "clusters-50", "two-levels"])
def test_the_band_holds_the_truth_and_beats_regression(design):
    sim = pcl.simulate(design, 1500, 2)
    curve = fit_of(sim).dose_response(sim.grid)
    assert covers(curve, sim.truth()) > 0.85
    ours, plain = curve.summary()["mean"] - sim.truth(), curve._regression() - sim.truth()
    assert (ours**2).mean() < (plain**2).mean()


def test_repeating_rows_within_clusters_adds_no_certainty():
    sim = pcl.simulate("linear", 300, 0)
    data = sim.data.assign(person=range(300)).loc[np.repeat(range(300), 6)]
    fits = (fit_of(sim), fit_of(sim, data, cluster="person"))
    once, repeated = (fit.dose_response(sim.grid).summary()["sd"].mean() for fit in fits)
    assert repeated == pytest.approx(once, rel=0.2)


@pytest.mark.parametrize("design", ["noise-z", "noise-w", "noise-wz"])
def test_useless_proxies_widen_the_band(design):
    sim, sound = pcl.simulate(design, 1000, 1), pcl.simulate("linear", 1000, 1)
    effect = fit_of(sim, draws=100).contrast(1, -1)
    assert covers(effect, 1.0, prob=0.95) == 1
    assert effect.draws.std() > 3 * fit_of(sound, draws=100).contrast(1, -1).draws.std()


def test_poor_overlap_is_marked_and_widens_the_band():
    table = fit_of(pcl.simulate("demand", 1000, 0)).dose_response([11, 29]).summary()
    assert list(table["supported"]) == [False, True]
    assert table["sd"][0] > 5 * table["sd"][1]


def test_a_table_too_large_to_cache_is_fitted():
    sim = pcl.simulate("hump", 30_000, 0)
    table = fit_of(sim, draws=30).dose_response(sim.grid).summary()
    assert np.abs(table["mean"] - sim.truth()).max() < 0.1


def test_tighter_priors_give_a_narrower_band(linear, linear_fit):
    tight = fit_of(linear, priors=pcl.Priors(amplitude=0.001, amplitude_spread=0.1))
    sd = [fit.dose_response(estimator="por").summary()["sd"].mean() for fit in (tight, linear_fit)]
    assert sd[0] < 0.9 * sd[1]


def true_policy(doses, rows):
    """In `linear`, U given W and X is Normal."""
    shrink = 1 / 1.49
    mean = 0.8 * shrink * (rows["w1"] + 0.3 * rows["x1"]) + 0.4 * rows["x1"]
    return stats.norm.pdf(doses, mean, np.sqrt(1 + 0.64 * (1 - shrink)))


needs_neural = pytest.mark.skipif(not has_neural(), reason="needs the extra neural")


@pytest.mark.parametrize("policy", ["mixture", "kde", pytest.param("flow", marks=needs_neural)])
def test_each_policy_tracks_the_true_density_ratio(policy, monkeypatch):
    if policy == "flow":
        monkeypatch.setitem(import_module("bayes_pcl.policy.flow").TRAINING, "max_epochs", 10)
    sim = pcl.simulate("linear", 1500, 0)
    fit, exact = fit_of(sim, None, 50, policy=policy), fit_of(sim, None, 10, policy=true_policy)
    dose = sim.data["dose"]
    truth = np.log(stats.norm.pdf(dose, 0, np.sqrt(1.8)) / true_policy(dose, sim.data))
    assert np.median(np.abs(np.log(exact.fitted.posterior.policy.ratio) - truth)) < 0.05
    assert np.median(np.abs(np.log(fit.fitted.posterior.policy.ratio) - truth)) < 0.15
    assert covers(fit.dose_response(sim.grid), sim.truth()) > 0.9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": lambda doses, rows: doses[:3]}, "one density for each"),
        ({"policy": lambda doses, rows: -(doses**2)}, "not log densities"),
        ({"policy": "kdee"}, 'Did you mean "kde"'),
        ({"priors": {"amplitude": 1}}, "Priors"),
    ],
)
def test_bad_settings_are_named(linear, changes, message):
    with pytest.raises(pcl.InputError, match=message):
        fit_of(linear, **changes)


@pytest.mark.parametrize(
    "options", [{"method": "mcmc"}, {"draws": 0}, {"chains": 1.5}, {"random_seed": -1}]
)
def test_bad_sampling_options_are_named(linear, options):
    with pytest.raises(pcl.InputError, match=next(iter(options))):
        pcl.ProximalModel(linear.data, **linear.roles).fit(**options)


@pytest.mark.parametrize("design", PUBLISHED)
def test_designs_are_seeded(design):
    first, second, third = (pcl.simulate(design, 60, seed).data for seed in (1, 1, 2))
    assert first.equals(second)
    assert not first.equals(third)


def test_the_cosine_truth_matches_monte_carlo():
    rng = np.random.default_rng(0)
    u2 = rng.uniform(-1, 2, 400_000)
    u1 = rng.uniform(0, 1, 400_000) - ((u2 >= 0) & (u2 <= 1))
    means = [np.mean(3 * np.cos(2 * (0.3 * u1 + 0.3 * u2 + 0.2) + 1.5 * a)) for a in (-1, 0.5, 2)]
    np.testing.assert_allclose(pcl.simulate("cosine").truth([-1, 0.5, 2]), means, atol=0.01)


def test_more_threads_give_the_same_draws(linear, linear_fit):
    with threadpool_limits(3):
        shared = fit_of(linear, draws=250).dose_response().draws
    np.testing.assert_array_equal(shared, linear_fit.dose_response().draws)
