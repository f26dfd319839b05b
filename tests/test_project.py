"""The examples in the docs."""

import re
import shlex

import pytest
from conftest import ROOT

from bayes_pcl.cli import build_parser
from bayes_pcl.study.file import read_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    found = {page.name: "".join(pattern.findall(page.read_text("utf-8"))) for page in PAGES}
    return [pytest.param(code, id=name) for name, code in found.items() if code]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    assert {"model", "fit"} & set(names)


@pytest.mark.parametrize("code", blocks("sh"))
def test_command_examples_parse(code):
    for line in re.findall(r"^(?:uv run )?bayes-pcl (.*)", code, re.MULTILINE):
        assert build_parser().parse_args(shlex.split(line, comments=True)).command


@pytest.mark.parametrize("code", blocks("toml"))
def test_study_examples_load(code, tmp_path):
    (tmp_path / "study.toml").write_text(code, "utf-8")
    assert read_study(tmp_path / "study.toml").roles


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
