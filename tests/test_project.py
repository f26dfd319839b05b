"""The examples in the docs."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module

import pytest
from conftest import ROOT

from bayes_pcl.cli import build_parser
from bayes_pcl.moved import FOLDERS, MOVED
from bayes_pcl.options import SECTIONS, reference_table
from bayes_pcl.study_file import read_study

ARCHITECTURE = ROOT / "docs/architecture.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    found = {page.name: "".join(pattern.findall(page.read_text("utf-8"))) for page in pages}
    return [pytest.param(code, id=name) for name, code in found.items() if code]


@pytest.mark.parametrize("code", blocks("python", [p for p in PAGES if p != ARCHITECTURE]))
@pytest.mark.usefixtures("no_pictures", "no_processes")
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "datasets" in code:
        pytest.importorskip("causaldata")
    names = {}
    exec(code, names)
    assert {"model", "fit", "fits", "tests"} & set(names)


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


def test_one_new_file_adds_a_kind_of_outcome(tmp_path):
    """The manual's example, in a copy of the package, is chosen, fitted, saved and loaded."""
    package = shutil.copytree(ROOT / "bayes_pcl", tmp_path / "bayes_pcl")
    (example,) = blocks("python", [ARCHITECTURE])
    (package / "kinds/outcome/share.py").write_text(example.values[0], "utf-8")
    script = """
import bayes_pcl as pcl
sim = pcl.simulate("linear", 100)
data = sim.data.assign(response=sim.data["response"].rank(pct=True))
pcl.ProximalModel(data, **sim.roles).fit("laplace", draws=10, chains=1).save("fit.nc")
print(pcl.load("fit.nc"))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "The mean share of response (PKDR)" in printed


@pytest.mark.parametrize(("old", "new"), [p for p in MOVED.items() if p[0] not in FOLDERS])
def test_a_released_module_still_imports_under_its_old_name(old, new):
    assert import_module(f"bayes_pcl.{old}") is import_module(f"bayes_pcl.{new}")


def test_released_names_import_in_a_fresh_process():
    script = """
from bayes_pcl.files.read import read_table
from bayes_pcl.store import read_fit
from bayes_pcl.files import origin
import bayes_pcl.survival
assert bayes_pcl.survival.survival_curves is bayes_pcl.survival_curves
assert read_table is bayes_pcl.read_table
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("section", SECTIONS)
def test_the_reference_gives_the_options_as_they_are_declared(section):
    assert reference_table(section) in (ROOT / "docs/reference.md").read_text("utf-8")
