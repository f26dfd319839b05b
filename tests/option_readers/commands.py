"""The test before a fit, study files and the commands."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayes_pcl as pcl
from bayes_pcl.cli import build_parser, main
from bayes_pcl.commands.studies import open_study, with_flags
from bayes_pcl.options import SECTIONS
from bayes_pcl.report import page
from option_readers.common import POPULATIONS, WINDOW, mean, model_of, reader, same, section

NO_TEST = dict.fromkeys(["link", "kde", "own policy", "priors", "sizes", "nuts"])


@reader("negative_control_test", refuses=NO_TEST | WINDOW | POPULATIONS)
def control_test(s):
    options = section(s.told, "fit", "priors", "question") | section(s.given, "roles", "model")
    tests = pcl.negative_control_test(s.case.data, **options)
    row = tests.table().iloc[0]
    assert s.model.prepared.outcome.subject in str(tests)
    if "treatment_type" in s.given:
        assert np.isnan(row["estimate"])
        return
    x, w, weight = s.linear([s.dose]).to_numpy(), s.rows["w"].to_numpy(), s.weight.to_numpy()
    bread = np.linalg.inv((x.T * weight) @ x)
    slopes = bread @ (x.T * weight) @ w
    scores = pd.Series((x * (weight * (w - x @ slopes))[:, None]) @ bread[0])
    error = np.sqrt((scores.groupby(s.units.to_numpy()).sum() ** 2).sum())
    assert row["estimate"] == pytest.approx(slopes[0], abs=0.5 * error)
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * error, rel=0.2)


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
    def words(name, value):
        if name == "recode":
            return [f"{k}:{old}={new}" for k, pairs in value.items() for old, new in pairs.items()]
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
        for each in (
            f"--{'prior-' * (name in priors)}{name.replace('_', '-')}",
            *words(name, value),
        )
    ]


def command(*arguments):
    """The question that its report would answer. For speed, no picture is drawn."""
    with (
        mock.patch.object(page, "write_report") as write,
        mock.patch("bayes_pcl.results.plots.png_bytes", return_value=b""),
    ):
        assert main(list(map(str, arguments))) == 0
    return write.call_args and write.call_args.args[3]


# Neither a study file nor a flag can hold a function, a mask or a table.
ONLY_PYTHON = {"own policy": "policy", "mask": "population", "new rows": "population"}


@reader(
    "command fit",
    "command demo",
    "command sensitivity",
    "study file",
    refuses=ONLY_PYTHON,
    on="each",
)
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
    assert all(getattr(by_flag, k) == getattr(by_key, k) for k in ("priors", "fit"))
    assert (
        s.fit.fitted.ask(pcl.Question(**by_key.question)).question
        == s.fit.fitted.ask(pcl.Question(**s.asked)).question
    )
    for source in (by_flag, by_key):
        made = pcl.ProximalModel(s.case.data, **source.roles | source.model).prepared
        assert made.methods() == s.model.prepared.methods()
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


@reader("command test", refuses=NO_TEST | WINDOW | POPULATIONS, on="each")
def control_command(s):
    table, options = s.folder / "table.parquet", section(s.given, "roles", "model")
    s.case.data.to_parquet(table)
    given = {k: v if isinstance(v, str | int | float | list) else "x=1" for k, v in s.told.items()}
    command("test", table, *flags(options | given), "--out", s.folder)
    expected = pcl.negative_control_test(s.case.data, **options).table()
    same(pd.read_csv(s.folder / "controls.csv")["p_value"], expected["p_value"])
