"""What shows, checks or keeps a fit."""

import re
from unittest import mock

import numpy as np
import pytest
from option_cases import TRAITS

import bayes_pcl as pcl
from bayes_pcl.estimators.functionals import local_means
from bayes_pcl.report import page
from option_readers.common import (
    NEW_ROWS,
    POPULATIONS,
    WINDOW,
    mean,
    model_of,
    near,
    reader,
    same,
    saved_and_loaded,
    section,
)


@reader(
    "ProximalFit.outcome_bridge",
    "ProximalFit.treatment_bridge",
    "ProximalFit.policy_density",
    on="models",
)
def functions(s):
    por = s.fit.dose_response(s.doses, "por", population=s.asked.get("population"))
    near(por, [s.h(dose) for dose in s.doses], within=0.8)
    q = s.fit.treatment_bridge().mean(("chain", "draw"))
    assert np.average(q, weights=s.weight) == pytest.approx(1, abs=0.3)
    if "fixed effects" not in s.case:
        # PKIPW's weighted mean, draw by draw.
        default, rows = s.fit.fitted.default, s.model.prepared.rows
        whole, doses = default.population, s.model.prepared.treatment(s.doses)
        k = s.fit.treatment_bridge().to_numpy().reshape(-1, len(rows))
        k = k * whole.unit_weights[whole.units].T * s.precision.to_numpy()
        kernel, h = default.window(doses, rows.a).T, whole.posterior.outcome.weights
        ours = local_means(whole, doses, default.window, h).outcome
        same(ours, (k * rows.y) @ kernel / (k @ kernel))
    if callable(s.given.get("policy")):
        with pytest.raises(pcl.InputError, match="policy"):
            s.fit.policy_density()
    else:
        varies = s.fit.policy_density(s.rows.head(3)).std("draw").max() > 1e-9
        assert varies == ("policy" not in s.given)


@reader(
    *(f"ProximalFit.{name}" for name in ("settings", "n_rows", "n_dropped", "missing_counts")),
    on="models",
)
def settings(s):
    made, gaps = s.fit.settings, s.case.data.isna().sum()
    for name, value in section(s.given, "fit", "priors").items():
        assert getattr(made.priors if name in vars(made.priors) else made, name) == value
    assert (s.fit.n_rows, s.fit.n_dropped) == (len(s.rows), gaps.sum())
    assert s.fit.missing_counts == gaps[gaps > 0].to_dict()


@reader("ProximalModel.describe", "ProximalFit.describe", "command describe", on="models")
def description(s):
    described = s.model.describe()
    table = described.table()
    assert (described.rows["read"], described.rows["used"]) == (len(s.case.data), len(s.rows))
    same(table.loc["x", "mean: all"], np.average(s.rows["x"], weights=s.weight))
    same(table.loc["town", "share: all"], np.average(s.rows["town"], weights=s.weight))
    if {"event", "exposure"} & set(s.given):
        events = s.rows["died"].isin([1, "ill"]) if "event" in s.given else s.rows["y"]
        due = [events.sum(), s.rows[s.given.get("exposure", "y")].sum()]
        same(table.loc[["events", "person-time"], "count: all"], due)
    assert str(saved_and_loaded(s.fit).describe()) == str(described)


@reader("ProximalFit.balance", on="models")
def balance(s):
    q, x = s.fit.treatment_bridge().mean(("chain", "draw")).to_numpy(), s.rows["x"]
    for name, weight in (("before", s.weight), ("after", s.weight * q)):
        if "levels" in s.case:
            arms = list(s.rows.groupby(s.dose).groups.values())
            means = np.array([np.average(x[arm], weights=weight[arm]) for arm in arms])
            spread = np.array([np.cov(x[arm], aweights=s.weight[arm]) for arm in arms])
            due = np.max(
                np.subtract.outer(means, means) / np.sqrt(np.add.outer(spread, spread) / 2)
            )
        else:
            both = np.cov(x, s.rows[s.dose], aweights=weight)
            due = abs(both[0, 1]) / np.sqrt(both[0, 0] * both[1, 1])
        same(abs(s.fit.balance().table().loc["x", name]), due)


@reader("ProximalFit.proxy_weights", on="models")
def weights(s):
    """The noisier proxies count for less."""
    table = s.fit.proxy_weights().table()
    assert set(table.index) == {*s.settled["treatment_proxies"], *s.settled["outcome_proxies"]}
    same(table.groupby("role")["share"].sum(), [1, 1])
    if "several" in s.case:
        assert table.loc[["z3", "w3"], "share"].mean() < table.drop(["z3", "w3"])["share"].mean()


@reader("ProximalModel.proxy_roles", "ProximalFit.proxy_roles", on="models")
def roles(s):
    """The candidates act on nothing, so neither is a covariate."""
    found = s.model.proxy_roles()
    assert found.roles["covariates"] == s.given["covariates"]
    for role in ("treatment_proxies", "outcome_proxies"):
        assert found.roles[role][: len(s.given[role])] == s.given[role]
    assert found.table().equals(saved_and_loaded(s.fit).proxy_roles().table())
    assert ("proxy_roles" in s.fit.diagnose().results) == ("proxies" in s.given)


@reader(on="models")
def counted(s):
    """With every other option, a row that counts two people is two rows."""
    data = s.case.data.assign(people=np.arange(len(s.case.data)) % 3)
    each = model_of(data.loc[data.index.repeat(data["people"])], s.given).prepared
    once = model_of(data, s.given | {"counts": "people"}).prepared
    for name in ("a", "y", "z", "w", "x", "weight", "exposure"):
        same(getattr(once.rows, name), getattr(each.rows, name))
    same(once.dependence.bootstrap_units(), each.dependence.bootstrap_units())


@reader(on="models")
def called(s):
    """With every other option, a covariate that is named by a call is the column that it means."""
    data, names = s.case.data.assign(third=s.case.data["psu"] == 3), s.given["covariates"]
    ours, theirs = (
        model_of(data, s.given | {"covariates": [*names, each]}).prepared.rows
        for each in ("equals(psu, 3)", "third")
    )
    for name in ("y", "z", "w", "x", "weight"):
        same(getattr(ours, name), getattr(theirs, name))


@reader("ProximalFit.idata", "ProximalFit.versions", on="models")
def idata(s):
    same(s.fit.idata["predictions"]["dose_response"], s.fit.dose_response().draws)
    assert ("energy" in s.fit.idata["sample_stats"]) == (s.given["method"] == "nuts")
    assert ("policy" in s.fit.idata.children) == ("policy" not in s.given)
    assert s.fit.versions["bayes-pcl"] == pcl.__version__


@reader("ProximalFit.pymc_models", "ProximalModel.pymc_models", on="each")
def pymc_models(s):
    before, after = s.model.pymc_models(s.given.get("seed", 0)), s.fit.pymc_models
    assert ("policy" in after) == ("policy" not in s.given)
    for name in ("outcome_bridge", "treatment_bridge"):
        same(*(m[name].rvs_to_values[m[name]["moments"]].data for m in (before, after)))
    prior = after["outcome_bridge"]["log_amplitude"].owner.inputs[-2:]
    centre, spread = (float(each.eval(mode="FAST_COMPILE").item()) for each in prior)
    same(
        [np.exp(centre), spread],
        [s.given.get("amplitude", 0.06), s.given.get("amplitude_spread", 1.9)],
    )


@reader("ProximalModel.prior_dose_response", refuses=WINDOW | POPULATIONS)
def prior_curve(s):
    curve = s.model.prior_dose_response(s.doses, **s.asked)
    level = np.average(s.response, weights=s.precision)
    assert curve.label == s.curve.label
    np.testing.assert_allclose(mean(curve), level, rtol=0.01)


@reader("ProximalFit.diagnose", on="models")
def checks(s):
    """On these sound studies no check of the data fails, and each is of this fit's own curve."""
    checks, curve = s.fit.diagnose(), s.fit.dose_response()
    assert set(checks.having("fail")) <= {"sampler"}
    assert (
        f"support {curve.supported.sum()} of {len(curve.grid)} doses" in checks["overlap"].message
    )
    assert ("plugged-in" in checks["policy_fit"].message) == ("policy" in s.given)
    assert ("Divergences" in checks["sampler"].message) == (s.given["method"] == "nuts")


@reader("ProximalFit.report", refuses=NEW_ROWS, on="each")
def report(s):
    with mock.patch.object(page, "write_report") as write:
        s.fit.report("page.html", question=s.effect)
    said = page.findings(s.fit.fitted, write.call_args.args[3])
    assert said["effect"].sentence == s.effect.sentence
    same(said["curve"].draws, s.fit.dose_response(**s.of_curve).draws)
    text = " ".join([said["methods"], *said["references"]])
    every = {words for _, *own in TRAITS.values() for words in own}
    assert {words for words in every if words in text} == set(s.case.words)
    assert len(said["references"]) == len(
        set(re.findall(r"[\w-]+ et al\., \d{4}", said["methods"]))
    )


@reader("ProximalFit.save", "load", on="each")
def store(s):
    loaded = saved_and_loaded(s.fit)
    same(loaded.contrast(*s.doses, **s.asked).draws, s.effect.draws)
    assert (str(loaded), loaded.settings) == (str(s.fit), s.fit.settings)
    texts = {
        page.methods_paragraph(f.fitted, f.fitted.ask(pcl.Question()))[0] for f in (loaded, s.fit)
    }
    assert len(texts) == 1
