"""What fits again, or fits something else."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayes_pcl as pcl
from bayes_pcl.bridge.validity import ReducedForm
from bayes_pcl.comparing.adjustments import Regressions
from bayes_pcl.indices.learning import with_indices
from bayes_pcl.options import OPTIONS
from bayes_pcl.sensitivity.variants import run_variants
from option_readers.common import (
    NEW_ROWS,
    POPULATIONS,
    SCALES,
    SERIAL,
    WINDOW,
    fit_of,
    least_squares_weights,
    mean,
    model_of,
    near,
    plain_regression,
    reader,
    same,
)

SAME_ROWS = (
    *("treatment", "treatment_type", "treatment_proxies", "outcome_proxies"),
    *("cluster", "time", "fixed_effects", "categorical"),
)


def variant(study, name):
    return study.curves.loc[study.curves["variant"] == name, "mean"].to_numpy()


@reader("sensitivity.bandwidth")
def bandwidth_study(s):
    study = pcl.sensitivity.bandwidth(s.fit, question=s.effect, constants=[2])
    assert study.question.whom.words in str(study)
    if "no bandwidth" in study.verdict:
        assert s.effect.question.estimator == "por" or "treatment_type" in s.given
        same(study.curves["mean"], mean(s.effect))
    else:
        other = s.fit.contrast(*s.doses, **s.asked | {"bandwidth": 2, "kernel": "gaussian"})
        same(variant(study, "gaussian, c = 2"), mean(other))


@reader("sensitivity.proxy_violation", refuses=NEW_ROWS | {"pkipw": None})
def violation_study(s):
    study = pcl.sensitivity.proxy_violation(
        s.fit, question=s.effect, amounts=[0.1], grid=s.doses, proxy="w"
    )
    table = study.table().set_index(["violation", "amount"])
    name = f"{s.dose} acts on w"
    same(table.loc[(name, 0), ["lower", "upper"]], s.effect.summary()[["lower", "upper"]])
    assert study.question == s.effect.question
    if "treatment_type" not in s.given:
        step = 0.1 * s.rows["w"].std() / s.rows[s.dose].std()
        for dose, found in zip(
            s.doses, variant(study, f"{name}, 0.1") - mean(s.curve), strict=True
        ):
            rows = s.whom.assign(w=s.whom["w"] + step * (dose - s.whom[s.dose]), **{s.dose: dose})
            moved = s.average(s.fit.outcome_bridge(rows).mean(("chain", "draw"))) - s.h(dose)
            assert found == pytest.approx(moved, rel=0.2, abs=0.005)


@reader("sensitivity.uncertain_proxies", refuses=NEW_ROWS | {"pkipw": None})
def doubt_study(s):
    study = pcl.sensitivity.uncertain_proxies(s.fit, sd={"w": 0}, question=s.effect, grid=s.doses)
    same(study.effect.draws, s.effect.draws)
    same(study.curve.draws, s.curve.draws)


@reader("sensitivity.partial_proxies", refuses=NEW_ROWS | {"pkipw": None})
def reach_study(s):
    """At a half, the curve is as far beyond ours as regression's is on the other side."""
    study = pcl.sensitivity.partial_proxies(s.fit, question=s.effect, grid=s.doses)
    same(study.table()["mean"][0], mean(s.effect))
    same(variant(study, "share 1"), mean(s.curve))
    if "shape" not in s.case and not s.model.prepared.outcome.link.bends:
        bias = mean(s.fit.fitted.ask(s.curve.question).confounding(s.doses))
        same(variant(study, "share 0.5"), mean(s.curve) - bias)


@reader("sensitivity.partial_proxies", on="models")
def share_study(s):
    """The same as a study whose outcome is that covariate."""
    with mock.patch("bayes_pcl.sensitivity.partial.run_variants", return_value={}) as run:
        pcl.sensitivity.partial_proxies(s.fit, s.doses, like="x")
    ours = with_indices(run.call_args.args[0]["x"].args[0]).rows
    names = [name for name in s.given["covariates"] if name != "x"]
    kept = {k: s.settled[k] for k in SAME_ROWS if k in s.given}
    given = kept | {"outcome": "x", "covariates": names, "weights": "own"}
    theirs = with_indices(model_of(s.rows.assign(own=s.weight), given).prepared).rows
    for name in ("a", "y", "z", "w", "x", "weight", "exposure"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-5, 1e-6)
    same(ours.dependence.bootstrap_units(), theirs.dependence.bootstrap_units())


@reader("sensitivity.prior", on="each")
def prior_study(s):
    method = s.given["method"]
    study = pcl.sensitivity.prior(s.fit, question=s.effect, factor=2, method=method, **SERIAL)
    scales = ("amplitude", "linear", "unidentified")
    looser = s.given | {name: 2 * s.given.get(name, OPTIONS[name].default) for name in scales}
    if callable(looser.get("policy")):
        assert "your own policy function" in str(study)
        del looser["policy"]
    again = fit_of(s.case.data, looser).contrast(*s.doses, **s.asked)
    same(variant(study, "looser priors"), mean(again))


@reader("sensitivity.proxy_choice", on="each")
def choice_study(s):

    def last_only(tasks, *rest):
        return run_variants(dict([tasks.popitem()]), *rest)

    with mock.patch("bayes_pcl.sensitivity.variants.run_variants", last_only):
        study = pcl.sensitivity.proxy_choice(s.fit, question=s.effect, **SERIAL)
    given = {k: v for k, v in s.settled.items() if not callable(v) and k != "nuts_sampler"}
    given |= {"method": "laplace", "tune": None} if given["method"] == "nuts" else {}
    z, w = given["treatment_proxies"], given["outcome_proxies"]
    swapped = fit_of(s.case.data, given | {"treatment_proxies": w, "outcome_proxies": z})
    # The models of censoring see the proxies in another order, and so round differently.
    near(
        swapped.contrast(*s.doses, **s.asked),
        variant(study, "roles swapped"),
        0.6 if "event" in given else 1e-3,
    )


def two_stage(s, rows, doses):
    """The mean at each dose, from weighted instrumental variables."""
    levels = "treatment_type" in s.given
    a = pd.get_dummies(rows[s.dose], drop_first=True) if levels else rows[[s.dose]]
    x, z = (
        np.hstack([a, s.linear(s.settled[side], rows)]).astype(float)
        for side in ("outcome_proxies", "treatment_proxies")
    )
    y, precision = s.response[rows.index].to_numpy(), least_squares_weights(s, rows, alone=True)
    z = z @ np.linalg.lstsq((z.T * precision) @ z, (z.T * precision) @ x)[0]
    slopes = np.linalg.lstsq((z.T * precision) @ x, (z.T * precision) @ y)[0][: a.shape[1]]
    level = s.average(pd.Series(y - a.to_numpy(float) @ slopes, rows.index)[s.whom.index])
    return level + np.array([(a.columns == d) * 1 if levels else [d] for d in doses]) @ slopes


@reader("sensitivity.estimators", refuses=NEW_ROWS)
def estimators_study(s):
    study = pcl.sensitivity.estimators(s.fit, "2sls", question=s.effect, **SERIAL)
    rows, shape = (
        s.rows if "treated" in s.case else s.whom,
        s.fit.fitted.ask(s.curve.question).shape,
    )
    means = two_stage(s, rows, s.doses if shape is None else shape.knots)
    means = means if shape is None else shape.projected(means[None], np.array(s.doses))[0]
    same(variant(study, "2sls"), s.compared(means))


@reader("compare", refuses=NEW_ROWS)
def comparison(s):
    """Two rows are plain regressions, and the proximal rows are near the truth."""
    result = pcl.compare(s.fit, s.effect)
    table, rows = result.table(), s.rows if "treated" in s.case else s.whom
    same(table["mean"].iloc[-1], mean(s.effect))
    assert result.question == s.effect.question
    truth = s.compared(np.array([s.average(s.case.mean(s.whom, dose)) for dose in s.doses]))
    # Two stages are linear, so under a link they miss the ratio of the treated, whose risk is high.
    if not ("treated" in s.case and "scale" in s.asked and s.model.prepared.outcome.link.bends):
        assert not abs(table["mean"].iloc[3] - truth) > 3.5 * table["sd"].iloc[3]
    if "spline" in result.note:
        return

    def levels(some):
        return np.equal.outer(some[s.dose].to_numpy(), s.rows[s.dose].unique()) * 1.0

    def crude(some):
        free = "levels" in s.case and "shape" not in s.case
        return levels(some) if free else np.vander(some[s.dose], 2)

    def adjusted(some):
        return np.hstack([crude(some), s.linear([], pd.concat([rows, some])).tail(len(some))])

    def bent(some):
        return np.column_stack([adjusted(some), hinge(some)])

    def hinge(some):
        return np.maximum(some["x"], 0).to_numpy()

    means, errors = plain_regression(s, rows, crude, s.precision[rows.index].to_numpy())
    same(table.loc["none", "mean"], s.compared(means))
    if "scale" not in s.asked and "prevalence" not in s.case:
        error = np.linalg.norm((errors @ [1, -1]).groupby(s.units).sum())
        assert table.loc["none", "sd"] == pytest.approx(
            error, rel=0.2 if "time" in s.case else 0.05
        )
    # These covariates act in straight lines, so the fit is given a bend to hand on.
    with mock.patch.object(Regressions, "bends", lambda own: hinge(s.rows)[own.part, None]):
        flexible = pcl.compare(s.fit, s.effect, flexible=True).table()
    for found, design in ((table, adjusted), (flexible, bent)):
        due = s.compared(plain_regression(s, rows, design, least_squares_weights(s, rows))[0])
        assert found.loc["covariates", "mean"] == pytest.approx(due, rel=1e-3, abs=1e-4)


@reader("sensitivity.invalid_proxies", on="each")
def invalid_study(s):
    """A covariate that acts on the outcome is given as a treatment proxy, and must go back."""
    rng, z = np.random.default_rng(0), s.case.data["z"]
    data = s.case.data.assign(**{k: z + 0.3 * rng.normal(size=len(z)) for k in ("v1", "v2")})
    given = {k: v for k, v in s.settled.items() if not callable(v) and k != "nuts_sampler"}
    given |= {"method": "laplace", "tune": None} if given["method"] == "nuts" else {}
    valid, others = [*given["treatment_proxies"], "v1", "v2"], given["covariates"][1:]
    wrong = fit_of(data, given | {"treatment_proxies": [*valid, "x"], "covariates": others})
    with mock.patch.object(ReducedForm, "chances", lambda _: {(len(valid),): 1.0}):
        study = pcl.sensitivity.invalid_proxies(
            wrong, s.doses, question=pcl.Question(**s.asked), **SERIAL
        )
    right = fit_of(data, given | {"treatment_proxies": valid, "covariates": [*others, "x"]})
    assert study.invalid == ("x",)
    assert study.question.terms() == s.effect.question.terms()
    near(right.contrast(*s.doses, **s.asked), mean(study.effect), 0.6 if "event" in given else 1e-3)


@reader("baselines.estimate", refuses=POPULATIONS | WINDOW)
def baselines(s):
    found = pcl.baselines.estimate("2sls", s.model, s.doses, **s.asked)
    same(found["mean"], two_stage(s, s.rows, s.doses))
    plain = pcl.baselines.estimate("regression", s.model, s.doses)["mean"]
    np.testing.assert_allclose(
        plain, s.curve.regression(), atol=0.03 * s.model.prepared.response.std()
    )


@reader("survival_curves", refuses=SCALES | {"window": None, "literal": None}, on="each")
def survival_curves(s):
    """The same case, with its outcome made a time. That has no link or exposure of its own."""
    own = ("link", "exposure", "measure", "prevalence", "event_value" * ("event" not in s.given))
    given = {k: v for k, v in s.settled.items() if k not in own}
    name, timed = given["outcome"], {"event": "died", "horizon": 0.5}
    data = s.case.data.assign(**{name: s.case.data[name].rank(pct=True, method="first")})
    data = data if "competing" in given else data.assign(died=1)
    given |= timed | {"draws": None, "chains": None, "tune": None, "method": "laplace"}
    model, seed = model_of(data, given | {"horizon": 0.7}), given.get("seed", 0)
    with mock.patch("bayes_pcl.inference.settings.DEFAULT_DRAWS", 10):
        curves = pcl.survival_curves(
            model, s.doses, 0.5, random_seed=seed, progressbar=False, **s.asked
        )
        direct = fit_of(data, given | {"nuts_sampler": None}).dose_response(s.doses, **s.asked)
    same(curves.table()["mean"], mean(direct))
    assert curves.question.whom.matches(direct.question.whom)
