"""The questions that a fit answers."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from option_cases import QUICK, ROLES

import bayes_pcl as pcl
from option_readers.common import (
    LEVELS,
    NEW_ROWS,
    WINDOW,
    fit_of,
    mean,
    near,
    reader,
    same,
    section,
)


@reader("ProximalModel", "ProximalModel.fit", "ProximalFit.dose_response")
def curve(s):
    truth = [s.average(s.case.mean(s.whom, dose)) for dose in s.doses]
    near(s.curve, truth, within=3.5)
    for name in s.case.options.keys() - {"scale"}:
        without = (
            ROLES | QUICK | s.case.beside | {k: v for k, v in s.case.options.items() if k != name}
        )
        if name == "tune":
            without["tune"] = 100
        try:
            fit = s.fit if name in s.asked else fit_of(s.case.data, without)
        except pcl.InputError:
            continue
        other = fit.dose_response(s.doses, **section(without, "question"))
        assert not other.draws.equals(s.curve.draws) or name == "nuts_sampler", name


@reader("ProximalFit.contrast")
def contrast(s):
    same(s.effect.draws, s.compared(s.curve.draws.to_numpy()))
    relative = s.fit.dose_response(s.doses[:1], reference=s.doses[1], **s.asked)
    same(relative.draws, s.effect.draws)


@reader("Question")
def question(s):
    for name, value in s.asked.items():
        assert np.all(getattr(s.effect.question, name) == value)
    plain = s.fit.contrast(*s.doses)
    assert (s.effect.question == plain.question) == (not s.asked)
    if s.of_curve:
        assert str(s.effect).startswith(f"{s.effect.sentence} This is ")
    copy = pickle.loads(pickle.dumps(s.effect))
    assert (copy.question, str(copy)) == (s.effect.question, str(s.effect))


@reader("pool")
def pool(s):
    pooled = pcl.pool([s.effect, s.fit.contrast(*s.doses, **s.asked)])
    same(mean(pooled), mean(s.effect))
    assert pooled.question == s.effect.question
    for name in s.asked:
        others = {k: v for k, v in s.asked.items() if k != name}
        with pytest.raises(pcl.InputError, match="one question"):
            pcl.pool([s.effect, s.fit.contrast(*s.doses, **others)])


@reader("ProximalFit.slope", refuses=LEVELS | {"scale": None})
def slope(s):
    grid = np.linspace(*s.doses, 13)
    slopes = s.fit.slope(grid, **s.asked)
    assert slopes.question.difference(replace(s.curve.question, doses=grid))[0] == "quantity"
    # The slope's window is another, so the two agree only as two estimates do.
    effect = s.fit.contrast(*s.doses, **s.asked)
    near(effect, -np.trapezoid(mean(slopes), grid), within=1)


@reader("ProximalFit.average_slope", refuses=LEVELS | NEW_ROWS | {"scale": None})
def average_slope(s):
    effect = s.fit.average_slope(**s.asked)
    weights, shares = s.weight[s.whom.index], (np.arange(100) + 0.5) / 100
    uneven = {"weights": weights, "method": "inverted_cdf"} if np.ptp(weights) else {}
    same(
        mean(effect),
        mean(s.fit.slope(np.quantile(s.whom[s.dose], shares, **uneven), **s.asked)).mean(),
    )


@reader("ProximalFit.shift", refuses=LEVELS | NEW_ROWS | WINDOW)
def shift(s):
    own = s.whom[s.dose]
    near(s.fit.shift(0.3, **s.asked), s.h(own + 0.3) - s.h(own))


@reader("ProximalFit.best_dose", "ProximalFit.threshold_dose", "ProximalFit.monotonicity")
def shape(s):
    options = s.asked | {"reference": s.doses[1]}
    curve = s.fit.dose_response(s.doses, **options)
    level = float(mean(curve).mean())
    for name, arguments in (("best_dose", ()), ("threshold_dose", (level,)), ("monotonicity", ())):
        ours = getattr(s.fit, name)(*arguments, s.doses, **options)
        theirs = getattr(curve, name)(*arguments)
        assert (str(ours), ours.question) == (str(theirs), theirs.question)
        assert ours.question.whom.matches(s.curve.question.whom)


@reader("ProximalFit.confounding", refuses=NEW_ROWS | WINDOW)
def confounding(s):
    same(mean(s.fit.confounding(s.doses, **s.asked)), s.curve.regression() - mean(s.curve))


@reader("Curve.regression")
def regression(s):
    """Beside a generalised linear model with the right terms, which its smoother should find."""
    prepared, link = s.model.prepared, s.model.prepared.outcome.link

    def design(rows):
        x = s.linear([s.dose], pd.concat([s.rows, rows])).tail(len(rows))
        return x.assign(both=x[s.dose] * x["town"]).to_numpy()

    x, y = design(s.rows), prepared.response
    precision = (s.weight * s.rows.get(s.given.get("exposure"), 1)).to_numpy()
    slopes = np.linalg.lstsq(x, link(np.full(len(y), y.mean())))[0]
    for _ in range(12):
        fitted = link.inverse(x @ slopes)
        information = (x.T * precision * link.slope(fitted)) @ x
        slopes += np.linalg.solve(information, (precision * (y - fitted)) @ x)
    rows = (s.whom.assign(**{s.dose: dose}) for dose in s.doses)
    expected = [s.average(link.inverse(design(each) @ slopes)) for each in rows]
    np.testing.assert_allclose(s.curve.regression(), expected, atol=0.15 * y.std())


@reader("ProximalFit.shape_test", refuses={"scale": None, "shape": None})
def shape_test(s):
    """It is of the question's own curve, so its rising curve is that curve's projection."""
    result = s.fit.shape_test(**s.asked)
    rising = s.fit.dose_response(shape="rising", **s.asked)
    near(rising, result.curves.query("variant == 'rising'")["mean"].to_numpy(), within=1)
    assert result.question.whom.matches(s.curve.question.whom)
    assert result.question.terms()["estimator"] == s.curve.question.terms()["estimator"]


@reader("ProximalFit.effect_by", refuses=NEW_ROWS)
def effect_by(s):
    name = "town" if s.whom["town"].nunique() > 1 else "x"
    result = s.fit.effect_by(name, *s.doses, **s.asked)
    assert replace(result.question, quantity="contrast") == s.effect.question
    if name == "x":
        near(s.effect, np.median(mean(result)), within=1.5)
        return
    whom = s.asked.get("population", {}) | {"town": 1}
    part = s.fit.contrast(*s.doses, **s.asked | {"population": whom})
    near(part, mean(result)[1], within=0.3)
