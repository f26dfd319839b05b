"""The columns of the common checks: each thing that reads a fit, tied to something independent.

The curve is held to each case's truth. Every other reader is held to the curve, or to a plain
version of itself that is worked out here from the user's own table.
"""

import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from option_cases import CASES, QUICK, ROLES, Case

import bayes_pcl as pcl
from bayes_pcl.cli import build_parser, main
from bayes_pcl.commands.studies import open_study, with_flags
from bayes_pcl.options import OPTIONS, SECTIONS
from bayes_pcl.report import page
from bayes_pcl.saving import container
from bayes_pcl.saving.schema import FORMAT_VERSION

READERS, _FITS = {}, {}
WINDOW = dict.fromkeys(["scale", "por", "pkipw", "window"])
LEVELS = {"levels": "has levels"}
NEW_ROWS = {"new rows": "population"}
POPULATIONS = dict.fromkeys(["subgroup", "treated", "mask", "new rows"])
SERIAL = {"executor": ThreadPoolExecutor(1), "progressbar": False}


def reader(*names, refuses=None):
    """`refuses` maps cases to the words of the refusal, or to None for the option's own name."""

    def register(check):
        READERS[check.__name__] = check, names, refuses or {}
        return check

    return register


def section(given, *names):
    return {
        option.keyword or option.name: given[option.name]
        for name in names
        for option in SECTIONS[name]
        if option.name in given
    }


def model_of(data, given):
    priors = pcl.Priors(**section(given, "priors"))
    return pcl.ProximalModel(data, **section(given, "roles", "model"), priors=priors)


def fit_of(data, given):
    """The cases that differ only in their question share their fits."""
    options = repr(sorted(section(given, "roles", "model", "priors", "fit").items()))
    key = options, pd.util.hash_pandas_object(data).sum()
    if key not in _FITS:
        _FITS[key] = model_of(data, given).fit(**section(given, "fit"), progressbar=False)
    return _FITS[key]


@cache
def saved_and_loaded(fit):
    with TemporaryDirectory() as folder:
        return pcl.load(fit.save(Path(folder) / "fit.nc"))


def mean(result):
    return result.summary()["mean"].to_numpy()


def same(ours, theirs):
    """Equal but for the order of sums, and for weights that are kept in single precision."""
    np.testing.assert_allclose(np.squeeze(ours), np.squeeze(theirs), rtol=1e-5, atol=1e-6)


def near(result, expected, within=0.6):
    """A mean of 40 draws errs by a sixth of their spread, so this is over three standard errors."""
    table = result.summary()
    np.testing.assert_array_less(np.abs(table["mean"] - expected), within * table["sd"] + 1e-9)


@dataclass
class Study:
    """A case with its fit."""

    case: Case
    folder: Path

    def __post_init__(self):
        self.given, self.doses = self.case.given, self.case.doses
        self.asked = section(self.given, "question")
        self.of_curve = {k: v for k, v in self.asked.items() if k != "scale"}
        self.model, self.fit = (make(self.case.data, self.given) for make in (model_of, fit_of))
        self.rows, self.dose = self.case.data.dropna(), self.given["treatment"]
        self.weight = self.rows.get(self.given.get("weights"), pd.Series(1.0, self.rows.index))

    @cached_property
    def whom(self):
        population, rows = self.asked.get("population"), self.rows
        if isinstance(population, dict):
            return rows[rows["town"] == 1] if "town" in population else rows[rows["a"] >= 0]
        if isinstance(population, pd.Series):
            return rows[population]
        return rows if population is None else rows.loc[population.index]

    def average(self, values):
        return np.average(values, weights=self.weight[self.whom.index], axis=-1)

    @cached_property
    def curve(self):
        return self.fit.dose_response(self.doses, **self.of_curve)

    @cached_property
    def effect(self):
        return self.fit.contrast(*self.doses, **self.asked)

    def compared(self, means):
        return means[..., 0] / means[..., 1] if "scale" in self.asked else means @ [1, -1]

    def h(self, doses):
        draws = self.fit.outcome_bridge(self.whom.assign(**{self.dose: doses}))
        return self.average(draws.mean(("chain", "draw")))

    def linear(self, names, rows=None):
        """A constant, these columns and the covariates, with an indicator for each group."""
        rows = self.rows if rows is None else rows
        groups = [*self.given.get("fixed_effects", ()), *self.given.get("categorical", ())]
        frame = rows[list(dict.fromkeys([*names, *self.given["covariates"], *groups]))]
        return pd.get_dummies(frame, columns=groups, drop_first=True).assign(one=1).astype(float)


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


@reader("ProximalFit.outcome_bridge", "ProximalFit.treatment_bridge", "ProximalFit.policy_density")
def functions(s):
    por = s.fit.dose_response(s.doses, "por", population=s.asked.get("population"))
    near(por, [s.h(dose) for dose in s.doses], within=0.8)
    q = s.fit.treatment_bridge().mean(("chain", "draw"))
    assert np.average(q, weights=s.weight) == pytest.approx(1, abs=0.3)
    if callable(s.given.get("policy")):
        with pytest.raises(pcl.InputError, match="policy"):
            s.fit.policy_density()
    else:
        varies = s.fit.policy_density(s.rows.head(3)).std("draw").max() > 1e-9
        assert varies == ("policy" not in s.given)


@reader(*(f"ProximalFit.{name}" for name in ("settings", "n_rows", "n_dropped", "missing_counts")))
def settings(s):
    made, gaps = s.fit.settings, s.case.data.isna().sum()
    for name, value in section(s.given, "fit", "priors").items():
        assert getattr(made.priors if name in vars(made.priors) else made, name) == value
    assert (s.fit.n_rows, s.fit.n_dropped) == (len(s.rows), gaps.sum())
    assert s.fit.missing_counts == gaps[gaps > 0].to_dict()


@reader("ProximalFit.idata", "ProximalFit.versions")
def idata(s):
    same(s.fit.idata["predictions"]["dose_response"], s.fit.dose_response().draws)
    assert ("energy" in s.fit.idata["sample_stats"]) == (s.given["method"] == "nuts")
    assert ("policy" in s.fit.idata.children) == ("policy" not in s.given)
    assert s.fit.versions["bayes-pcl"] == pcl.__version__


@reader("ProximalFit.pymc_models", "ProximalModel.pymc_models")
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
    weights = s.weight * s.rows.get(s.given.get("exposure"), 1)
    level = np.average(s.model.prepared.response, weights=weights)
    assert curve.label == s.curve.label
    np.testing.assert_allclose(mean(curve), level, rtol=0.01)


@reader("ProximalFit.diagnose")
def checks(s):
    """On these sound studies no check of the data fails, and each is of this fit's own curve."""
    checks, curve = s.fit.diagnose(), s.fit.dose_response()
    assert set(checks.having("fail")) <= {"sampler"}
    assert (
        f"support {curve.supported.sum()} of {len(curve.grid)} doses" in checks["overlap"].message
    )
    assert ("plugged-in" in checks["policy_fit"].message) == ("policy" in s.given)
    assert ("Divergences" in checks["sampler"].message) == (s.given["method"] == "nuts")


@reader("ProximalFit.report", refuses=NEW_ROWS)
def report(s):
    with mock.patch.object(page, "write_report") as write:
        s.fit.report("page.html", question=s.effect)
    said = page.findings(s.fit.fitted, write.call_args.args[3])
    assert said["effect"].sentence == s.effect.sentence
    same(said["curve"].draws, s.fit.dose_response(**s.of_curve).draws)
    text = " ".join([said["methods"], *said["references"]])
    every = {words for case in CASES.values() for words in case.words}
    assert {words for words in every if words in text} == set(s.case.words)
    assert len(said["references"]) == len(
        set(re.findall(r"[\w-]+ et al\., \d{4}", said["methods"]))
    )


@reader("ProximalFit.save", "load")
def store(s):
    loaded = saved_and_loaded(s.fit)
    same(loaded.contrast(*s.doses, **s.asked).draws, s.effect.draws)
    assert (str(loaded), loaded.settings) == (str(s.fit), s.fit.settings)
    texts = {
        page.methods_paragraph(f.fitted, f.fitted.ask(pcl.Question()))[0] for f in (loaded, s.fit)
    }
    assert len(texts) == 1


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
    study = pcl.sensitivity.proxy_violation(s.fit, question=s.effect, amounts=[0.1], grid=s.doses)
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


@reader("sensitivity.prior")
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


@reader("sensitivity.proxy_choice")
def choice_study(s):
    study = pcl.sensitivity.proxy_choice(s.fit, question=s.effect, **SERIAL)
    given = {k: v for k, v in s.given.items() if not callable(v) and k != "nuts_sampler"}
    given |= {"method": "laplace", "tune": None} if given["method"] == "nuts" else {}
    z, w = given["treatment_proxies"], given["outcome_proxies"]
    swapped = fit_of(s.case.data, given | {"treatment_proxies": w, "outcome_proxies": z})
    # The models of censoring see the proxies in another order, and so round differently.
    near(
        swapped.contrast(*s.doses, **s.asked),
        variant(study, "roles swapped"),
        0.6 * ("event" in given),
    )


def two_stage(s, rows):
    """The mean at each dose, from weighted instrumental variables."""
    levels = "treatment_type" in s.given
    a = pd.get_dummies(rows[s.dose], drop_first=True) if levels else rows[[s.dose]]
    x, z = (
        np.hstack([a, s.linear(s.given[side], rows)]).astype(float)
        for side in ("outcome_proxies", "treatment_proxies")
    )
    y = pd.Series(s.model.prepared.response, s.rows.index)[rows.index].to_numpy()
    precision = (s.weight * s.rows.get(s.given.get("exposure"), 1))[rows.index].to_numpy()
    slopes = np.linalg.lstsq((z.T * precision) @ x, (z.T * precision) @ y)[0][: a.shape[1]]
    level = s.average(pd.Series(y - a.to_numpy(float) @ slopes, rows.index)[s.whom.index])
    return level + np.array([(a.columns == d) * 1 if levels else [d] for d in s.doses]) @ slopes


@reader("sensitivity.estimators", refuses=NEW_ROWS)
def estimators_study(s):
    study = pcl.sensitivity.estimators(s.fit, "2sls", question=s.effect, **SERIAL)
    rows = s.rows if s.case is CASES["treated"] else s.whom
    same(variant(study, "2sls"), s.compared(two_stage(s, rows)))
    if "population" in s.asked:
        whom = {"population": s.asked["population"]}
        means = pcl.sensitivity.estimators(s.fit, "2sls", s.doses, **whom, **SERIAL)
        same(variant(means, "2sls"), two_stage(s, rows))


@reader("baselines.estimate", refuses=POPULATIONS | WINDOW)
def baselines(s):
    found = pcl.baselines.estimate("2sls", s.model, s.doses, **s.asked)
    same(found["mean"], two_stage(s, s.rows))
    plain = pcl.baselines.estimate("regression", s.model, s.doses)["mean"]
    np.testing.assert_allclose(
        plain, s.curve.regression(), atol=0.03 * s.model.prepared.response.std()
    )


@reader("survival_curves", refuses={"scale": None, "window": None})
def survival_curves(s):
    """The same case, with its outcome made a time. That has no link or exposure of its own."""
    given = {k: v for k, v in s.given.items() if k not in ("link", "exposure", "measure")}
    name, timed = given["outcome"], {"event": "died", "horizon": 0.5}
    data = s.case.data.assign(died=1, **{name: s.case.data[name].rank(pct=True, method="first")})
    given |= timed | {"draws": None, "chains": None, "tune": None, "method": "laplace"}
    model, seed = model_of(data, given | {"horizon": 0.7}), given.get("seed", 0)
    with mock.patch("bayes_pcl.inference.settings.DEFAULT_DRAWS", 10):
        curves = pcl.survival_curves(
            model, s.doses, 0.5, random_seed=seed, progressbar=False, **s.asked
        )
        direct = fit_of(data, given | {"nuts_sampler": None}).dose_response(s.doses, **s.asked)
    same(curves.table()["mean"], mean(direct))
    assert curves.question.whom.matches(direct.question.whom)


NO_TEST = dict.fromkeys(
    ["link", "exposure", "event", "kde", "own policy", "priors", "sizes", "nuts"]
)
NO_TEST |= {"measure": "event"}


@reader("negative_control_test", refuses=NO_TEST | WINDOW | POPULATIONS)
def control_test(s):
    options = section(s.case.options, "fit", "priors", "question") | section(
        s.given, "roles", "model"
    )
    row = pcl.negative_control_test(s.case.data, **options).table().iloc[0]
    if "treatment_type" in s.given:
        assert np.isnan(row["estimate"])
        return
    x, w, weight = s.linear([s.dose]).to_numpy(), s.rows["w"].to_numpy(), s.weight.to_numpy()
    bread = np.linalg.inv((x.T * weight) @ x)
    slopes = bread @ (x.T * weight) @ w
    scores = pd.Series((x * (weight * (w - x @ slopes))[:, None]) @ bread[0])
    # A series is cut into runs, each far longer than its memory of one step.
    units = s.rows.get(s.given.get("cluster"), scores.index // (8 if "time" in s.given else 1))
    error = np.sqrt((scores.groupby(np.asarray(units)).sum() ** 2).sum())
    assert row["estimate"] == pytest.approx(slopes[0], abs=0.5 * error)
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * error, rel=0.15)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


def study_file(given):
    parts = {
        name: {o.name: given[o.name] for o in each if o.name in given}
        for name, each in SECTIONS.items()
    }
    return "\n".join(f"{name} = {as_toml(values)}" for name, values in parts.items())


def flags(given):
    def words(value):
        if isinstance(value, dict):
            return [
                f"{k}={v['min']}.." if isinstance(v, dict) else f"{k}={v}" for k, v in value.items()
            ]
        return (
            [] if value is True else list(map(str, value if isinstance(value, list) else [value]))
        )

    priors = {option.name for option in SECTIONS["priors"]}
    return [
        each
        for name, value in given.items()
        for each in (f"--{'prior-' * (name in priors)}{name.replace('_', '-')}", *words(value))
    ]


def command(*arguments):
    """The question that its report would answer. For speed, no picture or fit is written."""
    with (
        mock.patch.object(
            container, "write", lambda path, _, groups: _FITS.update({str(path): groups})
        ),
        mock.patch.object(container, "read", lambda path: (FORMAT_VERSION, _FITS[str(path)])),
        mock.patch.object(page, "write_report") as write,
        mock.patch("bayes_pcl.results.plots.png_bytes", return_value=b""),
    ):
        assert main(list(map(str, arguments))) == 0
    return write.call_args and write.call_args.args[3]


# Neither a study file nor a flag can hold a function, a mask or a table.
ONLY_PYTHON = {"own policy": "policy", "mask": "population", "new rows": "population"}


@reader("command fit", "command demo", "command sensitivity", "study file", refuses=ONLY_PYTHON)
def commands(s):
    table, study = s.folder / "table.parquet", s.folder / "study.toml"
    s.case.data.to_parquet(table)
    given = {
        k: v if isinstance(v, str | int | float | list | dict) else "other"
        for k, v in s.given.items()
    }
    study.write_text(study_file(given))
    pcl.study_file.read_study(study)
    if given.get("policy") == "other":
        model_of(s.case.data, given)
    expected = s.fit.dose_response(**s.of_curve).summary()
    by_flag = with_flags(
        open_study(str(table)), build_parser().parse_args(["fit", "t", *flags(given)])
    )
    by_key = pcl.study_file.read_study(study)
    assert all(
        getattr(by_flag, k) == getattr(by_key, k) for k in ("roles", "model", "priors", "fit")
    )
    assert (
        s.fit.fitted.ask(pcl.Question(**by_key.question)).question
        == s.fit.fitted.ask(pcl.Question(**s.asked)).question
    )
    reported = command("fit", table, *flags(given), "--out", s.folder)
    same(pd.read_csv(s.folder / "curve.csv")["mean"], expected["mean"])
    options = ["--studies", "uncertain_proxies", "--sd", 0, "--contrast", *s.doses]
    if s.asked.get("estimator") == "pkipw":
        options = ["--studies", "bandwidth"]
    for asked in (reported, command("sensitivity", s.folder / "fit.nc", *options)):
        assert s.fit.fitted.ask(asked).contrast(*s.doses).question == s.effect.question
    if "--sd" in options:
        found = pd.read_csv(s.folder / "sensitivity/uncertain_proxies.csv")
        same(found["mean"].iloc[-1], mean(s.effect))


@reader("command test", refuses=NO_TEST | WINDOW | POPULATIONS)
def control_command(s):
    table, options = s.folder / "table.parquet", section(s.given, "roles", "model")
    s.case.data.to_parquet(table)
    given = {
        k: v if isinstance(v, str | int | float | list) else "x=1"
        for k, v in s.case.options.items()
    }
    command("test", table, *flags(options | given), "--out", s.folder)
    expected = pcl.negative_control_test(s.case.data, **options).table()
    same(pd.read_csv(s.folder / "controls.csv")["p_value"], expected["p_value"])
