"""The common checks: every pair of options, through everything that reads a fit."""

import dataclasses
import html
import inspect
import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from option_cases import (
    CASES,
    CLASHES,
    MODEL,
    MODELS,
    QUESTION,
    QUICK,
    TRAITS,
    Case,
    pairs,
    possible_pairs,
)
from option_readers.commands import command, flags, study_file
from option_readers.common import READERS, Study, mean, model_of, same

import bayes_pcl as pcl
import bayes_pcl.fit
from bayes_pcl.commands import COMMANDS
from bayes_pcl.options import OPTIONS, SECTIONS
from bayes_pcl.simulations import random_study

# Public names that read neither a model nor a fit.
NO_READERS = {
    *("InputError", "ProximalWarning", "Priors", "ProximalFit", "ProximalModel.settings"),
    *(
        "elapsed",
        "lag",
        "lead",
        "rate",
        "event",
        "since",
        "matching",
        "read_table",
        "simulate",
        "datasets",
    ),
    *("benchmark", "command benchmark"),
    *("baselines", "baselines.NAMES", "sensitivity", "sensitivity.SensitivityResult"),
}


def fingerprint(value):
    """Every field of a dataclass, however deep, and nothing that it has cached."""
    if dataclasses.is_dataclass(value):
        return type(value), *(
            fingerprint(getattr(value, f.name)) for f in dataclasses.fields(value)
        )
    return hash(value.tobytes()) if isinstance(value, np.ndarray) else repr(value)


@pytest.fixture(scope="module", autouse=True)
def sample_once():
    """Many readers refit the same rows with the same settings, which gives the same draws."""
    drawn, draw = {}, bayes_pcl.fit.draw_posterior

    def once(prepared, settings, own, *rest):
        key = fingerprint(prepared.rows), fingerprint(settings), own
        return drawn.get(key) or drawn.setdefault(key, draw(prepared, settings, own, *rest))

    with mock.patch.object(bayes_pcl.fit, "draw_posterior", once):
        yield


def cases_of(reader):
    """Without the traits that it refuses, so that the rest still go through it."""
    cases = MODELS if reader.on == "models" else CASES
    kept = [c for c in cases if not any(t in c for t in reader.refuses if t in SHAPING)]
    kept = list({str(c): c for c in (c.without(*reader.refuses) for c in kept)}.values())
    if reader.on != "each":
        return kept
    chosen, wanted = [], {trait for case in kept for trait in TRAITS if trait in case}
    while wanted:
        chosen.append(max(kept, key=lambda c: sum(t in c for t in wanted) - ("nuts" in c) / 2))
        wanted = {trait for trait in wanted if trait not in chosen[-1]}
    return chosen


# The table cannot be read without these, so a reader that refuses one gets no further.
SHAPING = {"levels"}
CELLS = sorted(
    ((case, name) for name, reader in READERS.items() for case in cases_of(reader)),
    key=lambda cell: MODELS.index(cell[0].model),
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return cache(lambda case: Study(case, tmp_path_factory.mktemp("options")))


@pytest.mark.parametrize(("case", "name"), CELLS, ids=str)
def test_a_reader_gives_the_known_value(study, case, name):
    READERS[name].check(study(case))


@pytest.mark.parametrize("name", [name for name in READERS if READERS[name].refuses])
def test_a_reader_refuses_by_name_what_it_cannot_heed(study, name, capsys):
    for trait, words in READERS[name].refuses.items():
        case = Case(frozenset({trait, "event"} if trait == "odds" else {trait}))
        with pytest.raises((pcl.InputError, TypeError, SystemExit)) as refusal:
            READERS[name].check(study(case))
        said = f"{refusal.value} {capsys.readouterr().err.splitlines()[-1:]}".replace("-", "_")
        assert any(each in said for each in ([words] if words else case.options_of(trait))), trait


@pytest.mark.parametrize("clash", [c for c in CLASHES if len(c) < 3 or "link" in c], ids="+".join)
def test_options_that_cannot_go_together_say_so(study, clash):
    wanted = Case(frozenset(clash)).model.traits
    model = next((case.traits for case in MODELS if case.traits >= wanted), wanted)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{CLASHES[clash]}")
        with pytest.raises((pcl.InputError, pcl.ProximalWarning), match=CLASHES[clash]):
            _ = study(Case(model | set(clash))).effect


def test_every_option_is_a_row_and_every_pair_of_them_meets():
    assert {name for own, *_ in TRAITS.values() for name in own} | {
        *(*READING, "effect_by", "counts", "treatment", "outcome")
    } == set(OPTIONS)
    assert set().union(*(pairs(case.traits) for case in CASES)) == possible_pairs(MODEL | QUESTION)
    for name, reader in READERS.items():
        met = {trait for case, own in CELLS if own == name for trait in TRAITS if trait in case}
        due = {t for own in MODEL.values() for t in own} if reader.on == "models" else set(TRAITS)
        assert met == due - set(reader.refuses), name


def test_every_reader_is_a_column():
    public = {*pcl.__all__, *(f"command {name}" for name in COMMANDS)}
    for module in ("sensitivity", "baselines"):
        public |= {f"{module}.{name}" for name in getattr(pcl, module).__all__}
    for kind in (pcl.ProximalModel, pcl.ProximalFit):
        public |= {f"{kind.__name__}.{name}" for name in dir(kind) if not name.startswith("_")}
    columns = {name for reader in READERS.values() for name in reader.names}
    assert public - columns == NO_READERS


# How a file is read is settled before there is a fit, so these have only three readers.
READING = {
    "encoding": ("cp1251", "доза;b\n1;2\n".encode("cp1251")),
    "separator": ("~", b"a~b\n1~2\n"),
    "decimal": (",", b"a;b\n1,234;2\n"),
    "header": (2, b"x,y\na,b\n1,2\n"),
    "sheet": ("second", None),
    "dayfirst": (True, b"a,b\n01/02/2024,2\n"),
    "missing_values": (["-9"], b"a,b\n-9,2\n3,4\n"),
    "recode": ({"a": {"88": 0}}, b"a,b\n88,2\n3,4\n"),
    "below_limit": (0.5, b"a,b\n<5,2\n7,4\n6,1\n"),
}


@pytest.mark.parametrize("name", READING)
def test_a_reading_option_acts_in_python_in_a_study_file_and_as_a_flag(name, tmp_path, monkeypatch):

    (value, content), path, study = READING[name], tmp_path / "table", tmp_path / "study.toml"
    if content is None:
        with pd.ExcelWriter(path.open("wb"), engine="openpyxl") as book:
            for place, sheet in enumerate(("first", "second")):
                pd.DataFrame({"a": [place], "b": 2}).to_excel(book, sheet_name=sheet, index=False)
    else:
        path.write_bytes(content)
    expected = pcl.read_table(path, **{name: value})
    try:
        assert not pcl.read_table(path).equals(expected)
    except pcl.InputError as error:
        assert name in str(error)

    def stop(table, **roles):
        assert table.equals(expected)
        raise StopIteration

    monkeypatch.setattr("bayes_pcl.commands.controls.negative_control_test", stop)
    study.write_text(study_file({name: value}))
    for source in ([study, "--data", path], [path, *flags({name: value})]):
        with pytest.raises(StopIteration):
            command("test", *source, "--treatment", "a", "--outcome", "b", "--out", tmp_path)


@pytest.mark.parametrize(
    ("owner", "sections", "others"),
    [
        (pcl.ProximalModel, ["roles", "model"], {"data", "priors"}),
        (pcl.ProximalModel.fit, ["fit"], {"self", "progressbar", "pymc_models"}),
        (pcl.Priors, ["priors"], set()),
        (pcl.read_table, ["data"], {"path", "categorical"}),
        (pcl.Question, ["question"], {"doses", "reference", "quantity", "whom"}),
        (pcl.ProximalFit.contrast, ["question"], {"self", "dose", "reference"}),
        (
            pcl.ProximalFit.effect_by,
            ["question"],
            {"self", "covariate", "dose", "reference", "grid"},
        ),
    ],
)
def test_a_signature_is_that_of_the_declared_options(owner, sections, others):
    declared = {o.keyword or o.name: o for name in sections for o in SECTIONS[name]}
    found = {
        k: v.default for k, v in inspect.signature(owner).parameters.items() if k not in others
    }
    required = dict.fromkeys({"treatment", "outcome"} & set(found), inspect.Parameter.empty)
    assert found == {name: option.default for name, option in declared.items()} | required
    assert all(f"\n    {name}: " in owner.__doc__ for name in declared)


def test_the_test_before_a_fit_takes_the_options_that_are_declared_for_it():
    found = set(inspect.signature(pcl.negative_control_test).parameters) - {"data", "random_seed"}
    assert found == {name for name, option in OPTIONS.items() if option.before_fit}


def test_effect_by_reaches_the_report_from_python_a_study_file_and_a_flag(tmp_path):
    """So do the columns that are named by a call, which are no options of their own."""
    sim = random_study(
        1000, np.random.default_rng(0), family="cohort", control="an event", dose="two levels"
    )
    sim.data.to_csv(table := tmp_path / "table.csv", index=False)
    given, study = sim.roles | QUICK, tmp_path / "study.toml"
    study.write_text(study_file(given | {"effect_by": ["sex"]}))
    fit = model_of(sim.data, given).fit(**QUICK, progressbar=False)
    expected = fit.effect_by("sex", 1, 0)
    for source in ([study, "--data", table], [table, *flags(given), "--effect-by", "sex"]):
        command("fit", *source, "--out", tmp_path)
        same(pd.read_csv(tmp_path / "effect_by.csv")["mean"], mean(expected))
    studies = ["--studies", "compare", "shape_test", "--effect-by", "sex"]
    command("sensitivity", tmp_path / "fit.nc", *studies)
    for name, result in (("compare", pcl.compare(fit)), ("shape_test", fit.shape_test())):
        written = pd.read_csv(tmp_path / f"sensitivity/{name}.csv", index_col=0)
        same(written.iloc[:, 0], result.table().iloc[:, 0])
    page = fit.report(tmp_path / "page.html", effect_by="sex").read_text("utf-8")
    for words in (expected.verdict, "two-stage least squares", "weighted by its own censoring"):
        assert words in html.unescape(page)
