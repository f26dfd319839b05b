"""Columns that are named by a pattern."""

import numpy as np
import pytest
import tables

import bayes_pcl as pcl
from bayes_pcl.cli import main
from bayes_pcl.report.methods import methods_paragraph

CODES = ["dx_1", "dx_2", "dx_10", "DX_3", "rx [a],1", "rx [a],2"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return tables.study(rng, 200, **{name: rng.integers(3, size=200) for name in CODES})


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("dx_*", CODES[:3]),
        ("dx_?", CODES[:2]),
        ("Dx_?", [*CODES[:2], "DX_3"]),
        ("*[a],*", CODES[4:]),
    ],
)
def test_only_the_star_and_the_question_mark_are_wild(pattern, names, data):
    roles = tables.model(data, covariates=pcl.matching(pattern)).prepared.roles
    assert list(roles.covariates) == names


def test_a_column_that_is_named_keeps_its_role(data):
    given = {"treatment_proxies": ["z", "matching(dx_*)", "matching('*_1*')"]}
    prepared = tables.model(
        data, **given, outcome_proxies="dx_2", categorical=pcl.matching("dx_?")
    ).prepared
    assert prepared.roles.treatment_proxies == ("z", "dx_1", "dx_10")
    assert [bool(each.levels) for each in prepared.z + prepared.w] == [False, True, False, True]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"covariates": "matching(lab_*)"}, 'no column matches "lab_'),
        ({"covariates": "matching(z*)"}, "has a role"),
        ({"weights": "matching(dx_*)"}, "takes one column"),
        ({"covariates": "matching(dx_*)", "outcome_proxies": "matching(*_1)"}, "only one role"),
    ],
)
def test_a_pattern_that_cannot_serve_is_refused(given, said, data):
    with pytest.raises(pcl.InputError, match=said):
        tables.model(data, **given)


def test_the_reader_and_the_flags_take_a_pattern(data, tmp_path, capsys):
    data.to_csv(path := tmp_path / "t.csv", index=False)
    kinds = pcl.read_table(path, categorical=pcl.matching("rx*")).dtypes
    assert list(kinds.index[kinds == "category"]) == CODES[4:]
    flags = [f"--{role.replace('_', '-')}={name}" for role, name in tables.ROLES.items()]
    flags += ["--covariates", 'DX_3,matching("*],?")', "--categorical", "matching(rx*)"]
    assert main(["describe", str(path), *flags, "--out", str(tmp_path)]) == 0
    assert "rx [a],2 = 1, n (%)" in capsys.readouterr().out


def test_no_sentence_lists_a_long_run_of_names():
    table = tables.wide(np.random.default_rng(0), 300, 40)
    fitted = tables.fit(table, covariates=pcl.matching("x*")).fitted
    assert "x9 and 30 more" in methods_paragraph(fitted, fitted.ask(pcl.Question()))[0]
