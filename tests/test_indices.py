"""Many proxies as a few indices: how they are learned, and what reaches the band."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import covers, fit_of
from scipy import stats

import bayes_pcl as pcl
from bayes_pcl.fit import fit_prepared
from bayes_pcl.indices.doubt import CURVED, curvature, jackknife
from bayes_pcl.indices.folds import FOLDS, folds_of
from bayes_pcl.indices.learning import with_indices
from bayes_pcl.indices.shrinking import shrunk


def factor_study(loadings, pull, n=3000, seed=0):
    """Both kinds follow the factors by `loadings` (factors, columns), and the effect is 0.5."""
    rng = np.random.default_rng(seed)
    u, (x, push, noise) = rng.normal(size=(n, len(pull))), rng.normal(size=(3, n))
    a = 1.0 * (u @ pull + 0.4 * x + push > 0)
    data, count = {"a": a, "y": 0.5 * a + u @ pull + x + noise, "x": x}, loadings.shape[1]
    roles = {"treatment": "a", "outcome": "y", "covariates": ["x"]}
    for role, letter in (("treatment_proxies", "z"), ("outcome_proxies", "w")):
        roles[role] = [f"{letter}{place}" for place in range(count)]
        data |= zip(roles[role], (u @ loadings + rng.normal(size=(n, count))).T, strict=True)
    return pd.DataFrame(data), roles, u


def learned(data, roles, **options):
    return with_indices(pcl.ProximalModel(data, **roles, **options).prepared)


def explained(target, by):
    design = np.column_stack([np.ones(len(by)), by])
    return 1 - np.var(target - design @ np.linalg.lstsq(design, target)[0]) / np.var(target)


def test_shrinking_is_near_the_posterior_mean_under_the_true_prior():
    rng = np.random.default_rng(0)
    truth = 4.0 * (rng.random(3000) < 0.2)
    scores = truth + rng.normal(size=3000)
    signal = 0.2 * stats.norm.pdf(scores, 4)
    best = 4 * signal / (signal + 0.8 * stats.norm.pdf(scores))
    ours, theirs = (np.mean((each - truth) ** 2) for each in (shrunk(scores)[0], best))
    assert theirs < ours < (theirs + 1) / 2


def test_an_index_holds_what_the_best_weights_would():
    """With loadings l and unit noise, the best sum explains l'l / (1 + l'l) of the factor."""
    loadings = np.append(np.linspace(0.1, 0.5, 15), np.zeros(45))[None]
    data, roles, u = factor_study(loadings, np.array([0.9]))
    for indices in learned(data, roles).indices:
        best = (loadings**2).sum() / (1 + (loadings**2).sum())
        assert explained(u[:, 0], indices.values) == pytest.approx(best, abs=0.04)


def test_a_small_factor_that_confounds_is_found_beside_a_large_one_that_does_not():
    loadings = np.array([np.full(30, 0.9), np.append(np.full(6, 0.6), np.zeros(24))])
    data, roles, u = factor_study(loadings, np.array([0, 0.9]))
    best = 1 - np.linalg.inv(np.eye(2) + loadings @ loadings.T)[1, 1]
    for indices in learned(data, roles).indices:
        assert explained(u[:, 1], indices.values) == pytest.approx(best, abs=0.05)
    assert covers(pcl.ProximalModel(data, **roles).fit("laplace").contrast(1, 0), 0.5) == 1


def test_the_indices_hold_what_several_confounders_do_to_the_outcome():
    loadings, pull = 0.7 * np.tile(np.eye(3), 6), np.array([0.6, -0.5, 0.4])
    data, roles, u = factor_study(loadings, pull)
    acts, best = u @ [0.2, 0.3, 0.9], 6 * 0.49 / (1 + 6 * 0.49)
    for indices in learned(data.assign(y=data["y"] - u @ pull + acts), roles).indices:
        assert indices.values.shape[1] <= 3
        for each in (acts, u @ pull):
            assert explained(each, indices.values) == pytest.approx(best, abs=0.04)


def test_no_row_has_weights_that_saw_it():
    """Fitted on their own rows, 300 columns of noise would explain half of the outcome."""
    data, roles, _ = factor_study(np.zeros((1, 300)), np.array([0.9]), n=600)
    for indices in learned(data, roles).indices:
        assert explained(data["y"].to_numpy(), indices.values) < stats.chi2(1).isf(1e-4) / 600


def test_noise_does_not_pass_for_a_signal():
    data, roles, _ = factor_study(np.zeros((1, 60)), np.array([0.9]), n=1000)
    fit = pcl.ProximalModel(data, **roles).fit("laplace")
    assert fit.diagnose()["proxy_strength"].status == "fail"


def test_what_z_cannot_predict_of_w_still_widens_the_band():
    data, roles, _ = factor_study(0.8 * np.tile(np.eye(2), 5), np.array([0.6, 0.6]))
    both, one = (
        pcl.ProximalModel(data, **roles | {"treatment_proxies": names}).fit("laplace")
        for names in (roles["treatment_proxies"], roles["treatment_proxies"][::2])
    )
    assert one.diagnose()["proxy_strength"].status != "pass"
    assert one.contrast(1, 0).draws.std() > 1.5 * both.contrast(1, 0).draws.std()
    assert covers(one.contrast(1, 0), 0.5) == 1


def test_folds_are_even_and_keep_a_cluster_whole():
    data, roles, _ = factor_study(np.ones((1, 3)), np.array([0.9]), n=600)
    home = np.arange(600) % 60
    fold = folds_of(
        pcl.ProximalModel(data.assign(home=home), **roles, cluster="home").prepared.rows
    )
    assert pd.Series(fold).groupby(home).nunique().max() == 1
    assert np.bincount(fold).tolist() == [600 // FOLDS] * FOLDS


def test_the_jackknife_of_a_mean_is_its_standard_error():
    means = np.random.default_rng(0).normal(size=(FOLDS, 2))
    root = jackknife((means.sum(axis=0) - means) / (FOLDS - 1))
    np.testing.assert_allclose(root.T @ root, np.cov(means.T) / FOLDS)


def test_only_a_skewed_index_may_hide_a_curve():
    """For exp(s N), the squared correlation with N is s^2 / (exp(s^2) - 1)."""
    normal = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert curvature([normal]) == 0
    assert curvature([np.exp(0.5 * normal)]) / CURVED == pytest.approx(
        1 - 0.25 / np.expm1(0.25), abs=0.01
    )


def test_the_doubt_in_the_weights_reaches_the_band():
    sim = pcl.simulate("codes", 2000)
    model = pcl.ProximalModel(sim.data, **sim.roles)
    made, (settings, _) = with_indices(model.prepared), model.settings("laplace", 0)
    sure = replace(made, indices=tuple(replace(each, versions=None) for each in made.indices))
    doubted, known = (
        fit_prepared(each, replace(settings, indices=False), None, False).contrast(1, 0).draws
        for each in (made, sure)
    )
    assert float(doubted.mean()) == pytest.approx(float(known.mean()), abs=1e-6)
    assert (doubted - known).std() > 0.01


def test_the_order_and_the_units_of_the_columns_change_nothing():
    data, roles, _ = factor_study(np.linspace(0, 0.6, 12)[None], np.array([0.9]), n=1000)
    turned = roles | {"outcome_proxies": roles["outcome_proxies"][::-1]}
    other = learned(data.assign(w3=5 * data["w3"] + 2), turned)
    np.testing.assert_allclose(np.abs(other.rows.w), np.abs(learned(data, roles).rows.w), atol=1e-4)


def test_one_or_two_proxies_are_taken_as_they_are():
    sim = pcl.simulate("two", 300)
    prepared = pcl.ProximalModel(sim.data, **sim.roles).prepared
    assert with_indices(prepared) is prepared


def test_a_skewed_proxy_is_as_good_as_its_normal_score():
    data, roles, u = factor_study(np.full((1, 4), 0.8), np.array([0.9]))
    skewed = data.assign(**{name: np.exp(data[name]) for name in roles["outcome_proxies"]})
    plain, bent = (explained(u[:, 0], learned(each, roles).rows.w) for each in (data, skewed))
    assert bent > plain - 0.02


def test_many_codes_give_the_effect():
    """Regression on the covariate alone is off by 1."""
    effect = fit_of(pcl.simulate("codes", 8000, 1)).contrast(1, 0)
    assert covers(effect, 0.5) == 1
    assert effect.draws.std() < 0.13


def test_spare_columns_test_the_roles_by_name():
    """A bridge can take up part of the fault, so the check fails in most samples and not in all."""
    said = []
    for seed, size in ((1, 0.12), (2, 0.12), (3, 0.12), (0, 0)):
        data, roles, _ = factor_study(np.full((1, 50), 0.3), np.array([0.9]), seed=seed)
        model = pcl.ProximalModel(data.assign(y=data["y"] + size * data["z7"]), **roles)
        said.append((fit := model.fit("laplace")).diagnose()["moment_fit"])
    assert sum(each.status == "fail" and "most in z7." in each.message for each in said[:3]) >= 2
    assert said[3].status == "pass"
    assert stats.kstest(fit.fitted.spare_proxies(beyond_indices=True).scores, "norm").pvalue > 0.001
