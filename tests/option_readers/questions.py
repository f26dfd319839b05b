"""The questions that a fit answers."""

import pickle
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import bayes_pcl as pcl
from bayes_pcl.estimators import allowances
from option_readers.common import (
    LEVELS,
    NEW_ROWS,
    SCALES,
    WINDOW,
    least_squares_weights,
    mean,
    model_of,
    near,
    plain_regression,
    reader,
    same,
)


@reader("ProximalModel", on="models")
def rows(s):
    """What is fitted, against what the options say of the user's own table."""
    prepared, own = s.model.prepared, s.case.mean(s.rows, s.rows[s.dose])
    assert list(prepared.positions) == list(s.rows.index)
    same(prepared.rows.weight, s.weight / s.weight.mean())
    same(prepared.rows.exposure * s.weight, s.precision / (s.precision / s.weight).mean())
    if "time" not in s.given:
        same(prepared.dependence.group, pd.factorize(s.units)[0])
    errors = s.weight * (s.response - own)
    assert abs(errors.sum()) < 3.5 * np.linalg.norm(errors.groupby(s.units).sum())
    if "event" in s.given:
        # A row of weight 3 is like three rows, in the models of censoring too.
        rows = s.rows.assign(wt=1 + 2 * (s.rows["z"] > 0))
        given = {k: v for k, v in s.given.items() if k not in ("time", "policy")} | {
            "weights": "wt"
        }
        once = model_of(rows, given).prepared.response
        each = model_of(
            rows.loc[rows.index.repeat(rows["wt"])].assign(wt=1), given
        ).prepared.response
        unweighted = model_of(rows.assign(wt=1), given).prepared.response
        gaps = [np.abs(np.repeat(own, rows["wt"]) - each).mean() for own in (once, unweighted)]
        assert gaps[0] < gaps[1]


@reader("ProximalModel.fit", "ProximalFit.dose_response")
def curve(s):
    """It holds the truth, but PKIPW's bias is its own. Each part of it is worked out apart."""
    if "shape" in s.case:
        return projected(s)
    if "pkipw" not in s.case:
        near(s.curve, [s.average(s.case.mean(s.whom, dose)) for dose in s.doses], within=3.5)
    if {"por", "new rows"} & s.case.traits:
        near(s.curve, [s.h(dose) for dose in s.doses], within=0.8)
    elif not {"treated", "literal"} & s.case.traits:
        weighted(s)
    if "cluster" in s.case and {"subgroup", "mask"} & s.case.traits:
        # A subgroup's bootstrap gives each cluster one exponential weight, whose sd is its mean.
        own = s.fit.fitted.ask(s.curve.question).estimator.population
        same(pd.factorize(own.units)[0], pd.factorize(s.units[s.whom.index])[0])
        xi = own.unit_weights[np.unique(own.units)]
        assert xi.std() / xi.mean() == pytest.approx(1, abs=0.2)
    if {"new rows", "weights"} <= s.case.traits:
        # Weights that all but leave out some of the new rows.
        new, kept = s.asked["population"], s.whom["x"] > 0
        tables = new.assign(wt=np.where(kept, 1, 1e-6)), new[kept].assign(wt=1.0)
        tilted, part = (s.fit.dose_response(s.doses, population=each) for each in tables)
        near(tilted, mean(part), within=0.8)
    if "new rows" not in s.case:
        # No band is narrower than the sampling error of the mean of h over its own units.
        h = s.h_rows(s.doses[0])
        errors = (s.weight * (h - s.average(h))).dropna() / s.weight[s.whom.index].sum()
        least = np.linalg.norm(errors.groupby(s.units).sum()) * ("prevalence" not in s.case)
        assert s.curve.summary()["sd"][0] > 0.6 * least


def weighted(s):
    """The rows near a dose, each times its weight, its exposure, its kernel and its q."""
    rows, question = s.whom, s.curve.question
    q = s.fit.treatment_bridge(rows).mean(("chain", "draw")).to_numpy()
    width = question.constant * s.rows[s.dose].std() * len(s.rows) ** -0.2
    if s.model.prepared.outcome.link.bends:
        width *= min(4 * s.model.prepared.rows.events.mean(axis=0).min(initial=1), 1) ** -0.2
    squares = (np.subtract.outer(s.doses, rows[s.dose].to_numpy()) / width) ** 2
    kernel = np.exp(-squares / 2) if "window" in s.case else np.maximum(1 - squares, 0)
    k = (squares == 0 if "levels" in s.case else kernel) * q * s.precision[rows.index].to_numpy()
    y = s.response[rows.index].to_numpy()
    if "pkipw" in s.case and "fixed effects" not in s.case:
        near(s.curve, k @ y / k.sum(axis=1), within=0.8)
    elif "pkipw" not in s.case:
        # With few events or units, only a share of the correction is made.
        correction = k @ (y - s.h_rows(rows[s.dose])) / k.sum(axis=1)
        por = s.fit.dose_response(s.doses, "por", population=s.asked.get("population"))
        made, slack = mean(s.curve) - mean(por), 0.5 * s.curve.summary()["sd"].to_numpy()
        assert (np.abs(made - correction / 2) < np.abs(correction) / 2 + slack).all()


def projected(s):
    """A line through the free curve, on the link's scale, at the population's own doses."""
    rows, link = (
        s.rows if {"treated", "new rows"} & s.case.traits else s.whom,
        s.model.prepared.outcome.link,
    )
    knots, sizes = rows[s.dose], s.weight[rows.index]
    if "levels" not in s.case:
        shares = (np.arange(40) + 0.5) / 40
        knots, sizes = np.quantile(knots, shares, weights=sizes, method="inverted_cdf"), None
    knots, place = np.unique(knots, return_inverse=True)
    counts = np.bincount(place, sizes)
    free = s.fit.dose_response(knots, **s.of_curve | {"shape": None}).draws.to_numpy()
    free = free.reshape(-1, len(knots))
    inside = free[(free > link.bounds[0]) & (free < link.bounds[1])]
    lines = np.polyfit(knots, link(free.clip(inside.min(), inside.max())).T, 1, w=counts**0.5)
    expected = link.inverse(np.vander(s.doses, 2) @ lines).T
    near(s.curve, expected.mean(axis=0), within=0.02)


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
    for name in s.asked.keys() - {"estimator" * ("new rows" in s.case)}:
        others = {k: v for k, v in s.asked.items() if k != name}
        with pytest.raises(pcl.InputError, match="one question"):
            pcl.pool([s.effect, s.fit.contrast(*s.doses, **others)])


@reader("ProximalFit.slope", refuses=LEVELS | SCALES)
def slope(s):
    grid = np.linspace(*s.doses, 13)
    slopes = s.fit.slope(grid, **s.asked)
    assert slopes.question.difference(replace(s.curve.question, doses=grid))[0] == "quantity"
    # The slope's window is another, so the two agree only as two estimates do.
    effect = s.fit.contrast(*s.doses, **s.asked)
    near(effect, -np.trapezoid(mean(slopes), grid), within=1)


@reader("ProximalFit.average_slope", refuses=LEVELS | NEW_ROWS | SCALES)
def average_slope(s):
    effect = s.fit.average_slope(**s.asked)
    weights, shares = s.weight[s.whom.index], (np.arange(100) + 0.5) / 100
    uneven = {"weights": weights, "method": "inverted_cdf"} if np.ptp(weights) else {}
    slopes = s.fit.slope(np.quantile(s.whom[s.dose], shares, **uneven), **s.asked)
    # Where a share ends between two doses, rounding in the weights picks one of them.
    near(effect, mean(slopes).mean(), within=0.05 if uneven else 1e-4)


@reader("ProximalFit.shift", refuses=LEVELS | NEW_ROWS | WINDOW)
def shift(s):
    """Apart from the changes in effect that h misses, which a subgroup's answer gets too."""
    own = s.whom[s.dose]
    with mock.patch.object(allowances, "modification", lambda _, at: np.zeros((1, len(at)))):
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

    def design(rows):
        x = s.linear([s.dose], pd.concat([s.rows, rows])).tail(len(rows))
        return x.assign(both=x[s.dose] * x["town"]).to_numpy()

    precision = least_squares_weights(s, s.rows)
    if "prevalence" in s.case:
        x = s.linear([s.dose])
        precision = precision * LogisticRegression().fit(x, s.response).predict_proba(x)[:, 0]
    expected, errors = plain_regression(s, s.rows, design, precision)
    # The smoother shrinks toward a simpler model by about what chance put into this one.
    slack = 0.1 * s.response.std() + 1.5 * np.linalg.norm(errors, axis=0)
    np.testing.assert_array_less(np.abs(s.curve.regression() - expected), slack)


@reader("ProximalFit.shape_test", refuses=SCALES | {"shape": None})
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
    # The first part of the rows is a subgroup, but for how far its correction is doubted.
    edge = 0 if name == "town" else s.whom["x"].quantile(1 / result.parts.shape[1], "lower")
    whom = s.asked.get("population", {})
    whom = whom & (s.case.data[name] <= edge) if "mask" in s.case else whom | {name: {"max": edge}}
    if "shape" not in s.case:
        part = s.fit.contrast(*s.doses, **s.asked | {"population": whom})
        first = result.parts[:, 0]
        near(part, np.exp(np.median(first)) if "scale" in s.asked else first.mean(), within=0.3)
