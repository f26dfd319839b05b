"""The examples in the docs, and the direction of imports."""

import ast
import re
import shlex

import pytest
from conftest import ROOT

from bayes_pcl.cli import build_parser
from bayes_pcl.data.study import read_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    *("errors", "arrays", "priors", "extras", "progress", "threads", "parallel"),
    *("data", "bridge", "policy", "inference", "effects", "checks", "report"),
    *("store", "fit", "model", "simulations", "baselines", "sensitivity", "benchmark"),
    *("commands", "cli", "__main__"),
]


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


def imported_layers(node):
    """Those that a module imports when it runs, and not only for its annotations."""
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.startswith("bayes_pcl"):
        yield from node.module.split(".")[1:2] or (name.name for name in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(child)


def test_imports_point_one_way():
    package = ROOT / "bayes_pcl"
    for file in set(package.rglob("*.py")) - {package / "__init__.py"}:
        own = file.relative_to(package).parts[0].removesuffix(".py")
        used = set(imported_layers(ast.parse(file.read_text("utf-8"))))
        assert used.isdisjoint(LAYERS[LAYERS.index(own) + 1 :]), file
