"""Declared shapes, and their tests."""

import numpy as np
import pytest
import tables
from conftest import covers, fit_of
from scipy import optimize, special, stats

import bayes_pcl as pcl
from bayes_pcl.questions.shapes import Shape
from bayes_pcl.results.null_tests import largest_score_test


def knots_of(fit):
    return Shape.of("flat", fit.fitted.prepared, None).knots


@pytest.mark.parametrize(("shape", "degree"), [("linear", 1), ("quadratic", 2)])
def test_a_polynomial_is_each_draws_least_squares_on_the_links_scale(shape, degree):
    fit = fit_of(pcl.simulate("binary-outcome", 800), draws=10)
    knots, doses = knots_of(fit), [-3, 0.2, 1]
    free = special.logit(fit.dose_response(knots).draws[1, 3].to_numpy())
    expected = special.expit(np.polyval(np.polyfit(knots, free, degree), doses))
    np.testing.assert_allclose(fit.dose_response(doses, shape=shape).draws[1, 3], expected)


def test_a_monotone_curve_is_the_nearest_one_whatever_the_grid(hump_fit):
    knots = knots_of(hump_fit)
    free = hump_fit.dose_response(knots).draws[0, 0].to_numpy()
    steps = np.tril(np.ones((40, 40)))
    slowly = optimize.lsq_linear(steps, free, ([-np.inf] + [0] * 39, np.inf), "bvls").x
    ours = hump_fit.dose_response(knots, shape="rising").draws[0, 0]
    np.testing.assert_allclose(ours, steps @ slowly, atol=1e-8)
    fine = hump_fit.dose_response(np.linspace(-4, 4, 81), shape="falling").draws
    assert (fine.diff("treatment") <= 0).all()
    coarse = hump_fit.dose_response([-1, 1], shape="falling").draws
    np.testing.assert_allclose(coarse, fine[..., [30, 50]], atol=1e-8)


def test_a_true_line_narrows_the_interval_and_the_result_says_so(linear_fit):
    free, line = (linear_fit.contrast(0.5, -0.5, shape=shape) for shape in (None, "linear"))
    assert covers(line, 0.5) == 1
    assert line.draws.std() < 0.8 * free.draws.std()
    assert "assumption that the curve is linear" in str(line)
    assert not line.cautions
    np.testing.assert_allclose(linear_fit.average_slope(shape="linear").draws, line.draws)


def test_a_false_shape_is_said_loudly_in_words_and_in_the_plot(hump_fit):
    with pytest.warns(pcl.ProximalWarning, match="SHAPE REJECTED"):
        curve = hump_fit.dose_response(shape="linear")
    assert "SHAPE REJECTED" in str(curve.best_dose())
    assert "REJECTED" in curve.plot().get_legend().get_texts()[0].get_text()


def test_the_shape_test_tells_a_line_from_a_hump_and_from_no_effect(linear_fit, hump_fit):
    flat = tables.fit(tables.study(np.random.default_rng(0), 600, effect=0), 100)
    rejected = [
        set(fit.shape_test().table().query("p_value < 0.05").index)
        for fit in (flat, linear_fit, hump_fit)
    ]
    assert rejected[:2] == [set(), {"flat", "falling"}]
    assert rejected[2] >= {"flat", "linear", "rising", "falling"}


def test_the_largest_score_has_its_closed_form_for_independent_normals():
    draws = np.random.default_rng(0).normal(size=(40_000, 3)) * [1, 5, 0.1] + [2, 0, 0]
    beyond = stats.norm.sf(2)
    assert largest_score_test(draws) == pytest.approx(1 - (1 - 2 * beyond) ** 3, abs=0.01)
    assert largest_score_test(draws, only_above=True) == pytest.approx(
        1 - (1 - beyond) ** 3, abs=0.01
    )


def test_levels_take_only_the_shapes_that_mean_something(levels_fit):
    assert list(levels_fit.shape_test().table().dropna().index) == ["flat"]
    for shape, why in (("linear", "not numbers"), ("rising", "no order")):
        with pytest.raises(pcl.InputError, match=why):
            levels_fit.dose_response(shape=shape)
    two = fit_of(pcl.simulate("two-levels", 300), draws=10)
    with pytest.warns(pcl.ProximalWarning, match="shape changes nothing"):
        assert two.contrast(1, 0, shape="linear").question == two.contrast(1, 0).question
