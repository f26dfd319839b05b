"""Tables as Markdown and LaTeX, in which any text stays text."""

import re
from collections.abc import Sequence

LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}

Cells = Sequence[Sequence[str]]


def as_markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", " ".join(text.split()))
    return escaped.translate(str.maketrans(ENTITIES))


def as_latex(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(LATEX))


def markdown_table(caption: str, cells: Cells, notes: Sequence[str], worded: int = 1) -> str:
    """The first row of `cells` is the head. `worded` columns of text precede the numbers."""
    head, *body = ("| " + " | ".join(map(as_markdown, row)) + " |" for row in cells)
    table = "\n".join([head, "|" + ":---|" * worded + "---:|" * (len(cells[0]) - worded), *body])
    return "\n\n".join([as_markdown(caption), table, *map(as_markdown, notes)]) + "\n"


def latex_table(caption: str, cells: Cells, notes: Sequence[str], worded: int = 1) -> str:
    """The same as a table environment, which needs no package."""
    head, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in cells)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{as_latex(caption)}}}",
        rf"\begin{{tabular}}{{{'l' * worded}{'r' * (len(cells[0]) - worded)}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        *(rf"\par\smallskip\footnotesize {as_latex(note)}" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_cell(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=[0-9])", "$-$", as_latex(text))
