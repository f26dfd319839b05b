"""The questions that follow the curve, against known truths."""

import numpy as np
import pandas as pd
import pytest
from conftest import covers, fit_of

import bayes_pcl as pcl
from bayes_pcl.benchmark.questions import score_questions
from bayes_pcl.results import words


def test_every_answer_is_near_its_truth(hump, hump_fit):
    answers = score_questions(hump_fit, hump_fit.fitted.prepared, hump, "hump")
    assert len(answers) == 10
    for name, (table, truth) in answers.items():
        assert np.mean(np.abs(table["mean"] - truth) <= 3 * table["sd"] + 1e-9) > 0.9, name
        assert table["sd"].mean() < 0.3, name


def test_a_contrast_is_the_difference_of_the_curves_draws(hump_fit):
    effect, curve = hump_fit.contrast(0.5, -1.5), hump_fit.dose_response([0.5, -1.5]).draws
    np.testing.assert_allclose(effect.draws, curve[..., 0] - curve[..., 1])
    assert effect.draws.dims == ("chain", "draw")
    assert str(effect).startswith("Raising dose from -1.5 to 0.5 changes response by 1.")
    assert "The probability of a rise is over 99%." in str(effect)
    assert "do not support" in str(hump_fit.contrast(40, 0))


def test_the_level_cancels_near_a_reference(hump_fit):
    relative = hump_fit.dose_response([0, 0.1], reference=0).summary()
    assert (relative.iloc[0][["mean", "lower", "upper_simultaneous"]] == 0).all()
    assert relative["sd"][1] < hump_fit.dose_response([0.1]).summary()["sd"][0]


def test_shape_questions(hump_fit):
    assert hump_fit.monotonicity().rising < 0.01
    assert hump_fit.monotonicity(np.linspace(-1.5, 0, 20), steps=3).rising > 0.95
    assert hump_fit.monotonicity(np.linspace(1, 2, 20), steps=2).falling > 0.95
    assert "end of the grid" in str(hump_fit.best_dose(minimise=True))
    never = hump_fit.threshold_dose(50)
    assert "under 1%" in str(never)
    assert never.summary()["mean"].isna().all()


def test_a_subgroup_by_mask_equals_one_by_condition(hump, hump_fit):
    by_mask = hump_fit.dose_response(population=hump.data["x1"] == 1).draws
    assert by_mask.equals(hump_fit.dose_response(population={"x1": {"min": 0.5}}).draws)


def test_levels_are_compared_by_name_and_drawn_as_intervals(levels_fit):
    assert covers(levels_fit.contrast("=low", "none"), 1.0) == 1
    assert covers(levels_fit.contrast("High", "none"), 0.5) == 1
    ax = levels_fit.dose_response().plot(regression=True)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["=low", "high", "none"]
    assert all(line.get_linestyle() == "None" for line in ax.lines)
    with pytest.raises(pcl.InputError, match='Did you mean "high"'):
        levels_fit.contrast("hihg", "none")
    with pytest.raises(pcl.InputError, match="has levels"):
        levels_fit.slope()


@pytest.mark.parametrize("design", ["binary-outcome", "count-outcome"])
def test_ratios_for_binary_and_count_outcomes(design):
    sim = pcl.simulate(design, 1500, 0)
    fit = fit_of(sim, link="identity")
    assert covers(fit.contrast(1, -1, scale="ratio"), sim.truth(1) / sim.truth(-1)) == 1
    with pytest.warns(pcl.ProximalWarning, match="leaves the possible range"):
        assert "possible range" in str(fit.dose_response([-12, 0]))


def test_the_plot_names_the_columns_and_sets_unsupported_doses_apart(hump_fit):
    ax = hump_fit.dose_response(np.linspace(-2, 9, 40)).plot(regression=True)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "mean response")
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {
        *("posterior mean", "95% pointwise", "95% simultaneous", "observed doses"),
        *("not supported by the data", "ordinary regression"),
    }
    assert hump_fit.dose_response(np.linspace(0, 1, 9)).plot().get_ylim()[0] > 1
    assert hump_fit.shift(1).plot().get_xlabel() == "change in response"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.dose_response([]), "at least one"),
        (lambda fit: fit.dose_response([np.nan]), "finite"),
        (lambda fit: fit.dose_response(["a"]), "must be numbers"),
        (lambda fit: fit.dose_response(estimator="pkd"), 'Did you mean "pkdr"'),
        (lambda fit: fit.dose_response(bandwidth=0), "bandwidth must be"),
        (lambda fit: fit.dose_response().summary(95), "prob must be"),
        (lambda fit: fit.dose_response(population={"w1": 0}), "defined by covariates"),
        (lambda fit: fit.dose_response(population=[True, False]), "one value for each"),
        (lambda fit: fit.dose_response(population=pd.DataFrame({"w1": [0]})), '"x1"'),
        (lambda fit: fit.contrast(0, -30, scale="ratio"), "surely above 0"),
        (lambda fit: fit.shift(1, factor=2), "not both"),
    ],
)
def test_bad_questions_are_named(hump_fit, ask, message):
    with pytest.raises(pcl.InputError, match=message):
        ask(hump_fit)


@pytest.mark.parametrize(
    ("value", "precision", "text"),
    [
        (-3.14, 1.8, "-3.1"),
        (12345.6, 900, "12,350"),
        (-0.001, 2, "0.0"),
        (3.21e-9, 1e-9, "3.2e-09"),
    ],
)
def test_numbers_are_rounded_to_their_precision(value, precision, text):
    assert words.number(value, precision) == text


def test_an_unsupported_dose_is_flagged_on_either_side_of_a_comparison(hump_fit):
    assert [hump_fit.contrast(*pair).supported for pair in ((0, 1), (40, 0), (0, 40))] == [1, 0, 0]
    assert hump_fit.contrast(0, 1).cautions == ()
    assert "do not support the reference dose" in str(hump_fit.dose_response(reference=40))
