"""The site: the README, the manual, the notebooks, and a page for each public name."""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import bayes_pcl

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))

import public_names  # noqa: E402

project, release = "bayes-pcl", bayes_pcl.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme, html_title = "furo", "bayes-pcl"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
napoleon_use_ivar = True
# The notebooks keep their pictures. CI runs them apart from this build.
nb_execution_mode = "off"
toc_object_entries = smartquotes = False

CONTENTS = {
    "Start": ["tutorial", "proxies", "describing"],
    "Your study": ["codes", "cohorts", "surveys", "panels", "questions", "checks", "files"],
    "Notebooks": ["notebooks/*"],
    "Evidence": ["benchmarks", "studies", "performance"],
    "Reference": ["api/index", "reference", "method", "modelling", "format", "architecture"],
}


def gather_pages(app: Sphinx) -> None:
    """Sphinx reads one folder, so the notebooks are copied into it."""
    for name in ("notebooks", "api"):
        shutil.rmtree(DOCS / name, ignore_errors=True)
        (DOCS / name).mkdir()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, DOCS / "notebooks")
    for name, text in public_names.pages().items():
        (DOCS / "api" / f"{name}.rst").write_text(text, "utf-8")


def relink(app: Sphinx, name: str, source: list[str]) -> None:
    """The pages link as they must in the repository."""
    if name == "index":
        app.env.note_dependency(DOCS.parent / "README.md")
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        source[0] = re.sub(r"\]\((?!http|#)", "](../", readme).replace("](../docs/", "](")
        for caption, pages in CONTENTS.items():
            listed = "\n".join(pages)
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{listed}\n```\n"
            )
    source[0] = source[0].replace("](../notebooks/", "](notebooks/").replace("](../docs/", "](../")


def hide_constructor(app: Sphinx, what: str, name: str, own: object, *rest: object) -> object:
    """Users never make a result themselves."""
    return ("", None) if what == "class" and "\nAttributes:" in (own.__doc__ or "") else None


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", gather_pages)
    app.connect("source-read", relink)
    app.connect("autodoc-process-signature", hide_constructor)
