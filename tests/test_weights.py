"""Sampling weights, and answers pooled over imputed tables."""

import numpy as np
import pytest
import tables
from conftest import covers

import bayes_pcl as pcl


@pytest.fixture(scope="module")
def survey():
    """Those whose outcome goes with their dose were five times as likely to be asked."""
    rng = np.random.default_rng(0)
    data = tables.study(rng, 6000, site=np.arange(6000) % 60)
    chance = np.where(data["a"] * (data["y"] - 0.5 * data["a"]) > 0, 1, 0.2)
    return data.assign(weight=1 / chance)[rng.random(6000) < chance]


@pytest.mark.parametrize("options", [{}, {"cluster": "site"}, {"fixed_effects": "site"}])
def test_weights_undo_an_uneven_sample(survey, options, tmp_path):
    fit = tables.fit(survey, 100, weights="weight", **options)
    fit = pcl.load(fit.save(tmp_path / "fit.nc"))
    assert covers(fit.dose_response([-1, 0, 1]), np.array([-0.5, 0, 0.5])) == 1
    assert covers(fit.average_slope(), 0.5) == covers(fit.shift(1), 0.5) == 1
    assert fit.diagnose().having("fail") == []
    assert covers(tables.fit(survey, 50, **options).average_slope(), 0.5) == 0


def test_weights_enter_the_policy(survey):
    """In the population, the weighted ratio unties the dose from the outcome proxy."""
    ratio = tables.fit(survey, 10, weights="weight").fitted.posterior.policy.ratio
    moments = np.cov(survey["a"], survey["w"], aweights=np.minimum(ratio, 20) * survey["weight"])
    assert abs(moments[0, 1]) / np.sqrt(moments[0, 0] * moments[1, 1]) < 0.06


def test_equal_weights_change_nothing_and_nor_does_their_scale(survey):
    def draws(values, **options):
        return tables.fit(survey[:500].assign(weight=values), 10, **options).dose_response().draws

    assert draws(7.3, weights="weight").equals(draws(1))
    own = survey["weight"][:500]
    np.testing.assert_allclose(draws(own * 1e9, weights="weight"), draws(own, weights="weight"))


def test_idle_weights_widen_the_band_as_kish_says():
    rng = np.random.default_rng(0)
    data = tables.study(rng, 3000, weight=np.where(rng.random(3000) < 0.1, 10, 1))
    plain, uneven = (
        tables.fit(data, **o).average_slope().draws.std() for o in ({}, {"weights": "weight"})
    )
    assert uneven / plain == pytest.approx(np.sqrt(10.9) / 1.9, rel=0.25)


def test_two_stage_least_squares_is_weighted_and_other_baselines_refuse(survey):
    model = pcl.ProximalModel(survey, **tables.ROLES, weights="weight")
    x, z = (np.column_stack([np.ones(len(survey)), survey[["a", v]]]) for v in "wz")
    z = z.T * survey["weight"].to_numpy()
    slope = np.linalg.solve(z @ x, z @ survey["y"])[1]
    assert np.diff(pcl.baselines.estimate("2sls", model, [0, 1])["mean"]) == pytest.approx(slope)
    with pytest.raises(pcl.InputError, match="cannot be combined with weights"):
        pcl.baselines.estimate("pmmr", model)


def test_rows_of_no_weight_are_left_out(survey):
    with pytest.warns(pcl.ProximalWarning, match='rows in which "weight" is 0 were left out'):
        fit = tables.fit(survey[:400].assign(weight=np.arange(400) % 4), 10, weights="weight")
    assert fit.n_rows == 300


@pytest.fixture(scope="module")
def fits():
    data = tables.study(np.random.default_rng(0), 300)
    return [tables.fit(data.assign(y=data["y"] + tilt * data["a"]), 50) for tilt in (0, 1, 2)]


def test_pooling_holds_the_variance_within_and_between_tables(fits):
    effects = [fit.contrast(1, 0) for fit in fits]
    means, variances = zip(
        *((float(e.draws.mean()), float(e.draws.var())) for e in effects), strict=True
    )
    row = pcl.pool(effects).summary().iloc[0]
    assert row["mean"] == pytest.approx(np.mean(means))
    assert row["sd"] ** 2 == pytest.approx(np.mean(variances) + np.var(means))
    assert str(pcl.pool(effects)).startswith(
        f"Raising a from 0 to 1 changes y by {row['mean']:.1f} "
    )
    assert "Impute more" in str(pcl.pool(effects))
    assert pcl.pool([effects[0]] * 3).cautions == ()
    curve = pcl.pool(fit.dose_response([0, 1, 30]) for fit in fits)
    np.testing.assert_allclose(curve.draws[..., 1] - curve.draws[..., 0], pcl.pool(effects).draws)
    assert list(curve.supported) == [True, True, False]
    assert curve.plot(regression=True).get_ylabel() == "mean y"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda a, b: [], "list of curves"),
        (lambda a, b: [a, b], "list of curves"),
        (lambda a, b: [a.contrast(1, 0), b.dose_response()], "list of curves"),
        (lambda a, b: [a.contrast(1, 0), b.contrast(2, 0)], "one question"),
        (lambda a, b: [a.dose_response([0]), b.dose_response([1])], "same doses"),
        (lambda a, b: [a.best_dose(), b.best_dose()], "ask the pooled curve"),
    ],
)
def test_what_cannot_be_pooled_is_named(fits, ask, message):
    with pytest.raises(pcl.InputError, match=message):
        pcl.pool(ask(*fits[:2]))


def test_the_warning_about_dropped_rows_points_to_pooling(survey):
    with pytest.warns(pcl.ProximalWarning, match="pcl.pool"):
        pcl.ProximalModel(survey.assign(z=survey["z"].mask(survey["z"] > 2)), **tables.ROLES)
