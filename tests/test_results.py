"""The promises that every kind of result keeps."""

import html
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.results.controls import ControlTests
from bayes_pcl.results.description import Description
from bayes_pcl.results.effect import Effect
from bayes_pcl.results.result import Result
from bayes_pcl.results.tables import Tabled


def refitting(study, *arguments):
    def ask(fit):
        with ThreadPoolExecutor(1) as executor:
            return study(fit, *arguments, executor=executor, progressbar=False)

    return ask


def survival_curves(fit):
    data = pcl.simulate("noise-z", 300, 0).data
    data = data.assign(response=np.exp(data["response"] / 3), died=1)
    model = pcl.ProximalModel(data, "dose", "response", "z1", "w1", "x1", event="died", horizon=1)
    return pcl.survival_curves(model, [0], [1.5], progressbar=False)


RESULTS = {
    "confounding": lambda fit: fit.confounding(),
    "survival curves": survival_curves,
    "pooled curve": lambda fit: pcl.pool([fit.dose_response()] * 2),
    "pooled effect": lambda fit: pcl.pool([fit.contrast(1, 0)] * 2),
    "fit": lambda fit: fit,
    "balance": lambda fit: fit.balance(),
    "proxy_roles": lambda fit: fit.proxy_roles(),
    "proxy_weights": lambda fit: fit.proxy_weights(),
    "checks": lambda fit: fit.diagnose(),
    "curve": lambda fit: fit.dose_response(),
    "relative curve": lambda fit: fit.dose_response(reference=0),
    "slope": lambda fit: fit.slope(),
    "contrast": lambda fit: fit.contrast(1, 0),
    "average slope": lambda fit: fit.average_slope(),
    "shift": lambda fit: fit.shift(0.1),
    "best dose": lambda fit: fit.best_dose(),
    "threshold dose": lambda fit: fit.threshold_dose(1),
    "shape test": lambda fit: fit.shape_test(),
    "effect by": lambda fit: fit.effect_by("x1", 1, 0),
    "comparison": pcl.compare,
    "trend": lambda fit: fit.monotonicity(),
    "bandwidth": lambda fit: pcl.sensitivity.bandwidth(fit, constants=[2]),
    "proxy violation": pcl.sensitivity.proxy_violation,
    "uncertain proxies": pcl.sensitivity.uncertain_proxies,
    "partial proxies": pcl.sensitivity.partial_proxies,
    "prior": refitting(pcl.sensitivity.prior),
    "proxy choice": refitting(pcl.sensitivity.proxy_choice),
    "estimators": refitting(pcl.sensitivity.estimators, "regression"),
}


@pytest.fixture(scope="module")
def failed():
    return fit_of(pcl.simulate("noise-z", 300, 0), draws=100)


@pytest.fixture(scope="module")
def results(failed):
    return {name: ask(failed) for name, ask in RESULTS.items()}


@pytest.mark.parametrize("name", RESULTS)
def test_it_prints_shows_and_repeats_a_failed_check(name, results, failed):
    check, result = failed.diagnose()["proxy_strength"], results[name]
    advice = check.message.split(". ", 1)[1]
    assert check.status == "fail"
    assert repr(result) == str(result)
    assert str(result).count(advice) == 1
    assert advice in html.unescape(result._repr_html_())


@pytest.mark.parametrize("name", RESULTS)
def test_it_survives_pickling(name, results):
    result = results[name]
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert copy._repr_html_() == result._repr_html_()
    if hasattr(result, "plot"):
        assert copy.plot().get_xlabel() == result.plot().get_xlabel()


def test_every_kind_of_result_is_tried(results):
    tried = {*map(type, results.values()), ControlTests, Description, Tabled}
    assert {k for own in (Result, Effect, Tabled) for k in own.__subclasses__()} <= tried


@pytest.mark.parametrize("ask", [pcl.negative_control_test, pcl.ProximalModel])
def test_a_result_that_has_no_fit_keeps_the_same_promises(ask):
    data = pcl.simulate("linear", 300, 0).data.assign(site=np.minimum(np.arange(300) // 100, 2))
    data.loc[:3, "site"] = [3, 3, 4, 4]
    if ask is pcl.ProximalModel:
        data["response"] = 1 + (data["response"] > 1)
    result = ask(data, "dose", "response", "z1", "w1", cluster="site")
    result = result.describe() if ask is pcl.ProximalModel else result
    (caution,) = result.cautions
    copy = pickle.loads(pickle.dumps(result))
    assert caution in repr(copy) == str(result)
    assert caution in html.unescape(copy._repr_html_())


def test_a_pickled_curve_keeps_its_regression_and_leaves_the_rows_behind(failed):
    curve = failed.dose_response([0, 1])
    packed = pickle.dumps(curve)
    ours, theirs = (c.plot(regression=True).lines[-1] for c in (curve, pickle.loads(packed)))
    assert list(ours.get_ydata()) == list(theirs.get_ydata())
    assert failed.fitted.posterior.rows.y.tobytes() not in packed


def test_a_fit_pickles_after_its_pymc_models_are_read(failed):
    names = set(failed.pymc_models)
    assert set(pickle.loads(pickle.dumps(failed)).pymc_models) == names


@pytest.mark.parametrize(
    "question",
    ["contrast", "slope", "average_slope", "best_dose", "threshold_dose", "monotonicity"],
)
def test_a_question_lists_its_options_passes_them_on_and_names_a_misspelt_one(question, hump_fit):
    ask = getattr(hump_fit, question)
    arguments = {"contrast": (1, 0), "threshold_dose": (1,)}.get(question, ())
    wrongs = {"estimator": "x", "bandwidth": -1, "kernel": "x", "population": 3}
    assert {*wrongs, "literal"} <= set(inspect.signature(ask).parameters)
    with pytest.raises(TypeError, match=rf"{question}\(\) got an unexpected keyword"):
        ask(*arguments, bandwith=2)
    for name, wrong in wrongs.items():
        with pytest.raises(pcl.InputError, match=name):
            ask(*arguments, **{name: wrong})
