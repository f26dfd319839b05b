"""Docstrings, completed from the options' declarations and from what many signatures share."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

from bayes_pcl.options.declared import OPTIONS, Option

SHARED = {
    "ax": "Matplotlib axes to draw on. By default, new ones.",
    "contrast": "(dose, reference), or the result of `fit.contrast`. By default, the contrast that "
    "the fit's summary leads with.",
    "data": "A pandas or polars DataFrame, which is never changed.",
    "dose": "The dose or level whose effect is wanted.",
    "executor": "Any `concurrent.futures` executor. By default, one process for each core.",
    "fit": "What `ProximalModel.fit` or `load` returned.",
    "grid": "Doses or levels. By default, up to 100 doses over the central 95%, or every level.",
    "minimise": "Look for the lowest mean outcome, and not the highest.",
    "path": "The file.",
    "prob": "The probability that each band holds.",
    "progressbar": "Whether to show progress on standard error.",
    "question": "A `Question`, or a result whose question is to be taken.",
    "reference": "The dose or level to compare with.",
    "steps": "Into how many equal stretches the grid is cut. More ask for more.",
    "threshold": "A mean outcome, in the user's units.",
}
# An example that uses one of these names gets the lines up to it, so that it runs by itself.
SETUP = {
    "pcl": "import bayes_pcl as pcl",
    "sim": 'sim = pcl.simulate("linear", 300)',
    "model": "model = pcl.ProximalModel(sim.data, **sim.roles)",
    "fit": 'fit = model.fit("laplace", progressbar=False)',
}
SECTION = re.compile(r"\n+(?=Args:|Attributes:|Examples:)")


def documented[Owner: Callable[..., Any]](owner: Owner) -> Owner:
    """Add the arguments that a docstring leaves out, and the lines that its example needs.

    A class does the same for its public methods and properties.
    """
    for name, member in vars(owner).items() if inspect.isclass(owner) else ():
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function) and function.__doc__ and name[0] != "_":
            member.__doc__ = documented(function).__doc__
    text, *parts = SECTION.split(inspect.cleandoc(owner.__doc__ or ""))
    sections = {part.partition(":")[0]: part.partition(":")[2] for part in parts}
    if "Attributes" not in sections and not (
        inspect.isclass(owner) and issubclass(owner, Exception)
    ):
        sections["Args"] = _arguments(owner, sections.get("Args", ""))
    if example := sections.pop("Examples", ""):
        sections["Examples"] = "".join(f"\n    >>> {line}" for line in _setup(example)) + example
    owner.__doc__ = "\n\n".join([text, *(f"{k}:{body}" for k, body in sections.items() if body)])
    return owner


def _arguments(owner: Callable[..., Any], own: str) -> str:
    """In the order of the signature."""
    helps = SHARED | {option.keyword or option.name: _help(option) for option in OPTIONS.values()}
    given = {each.strip().partition(":")[0]: each for each in re.split(r"\n(?= {4}\w)", own)}
    indents: Any = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    return "".join(
        "\n" + (given.get(name) or textwrap.fill(f"{name}: {helps[name]}", 96, **indents))
        for name in inspect.signature(owner).parameters
        if name in given or name in helps
    )


def _help(option: Option) -> str:
    choices = option.form.words.replace("`", "") + ". " if "choices" in option.form.flag else ""
    return choices + option.help


def _setup(example: str) -> list[str]:
    used = [
        place
        for place, name in enumerate(SETUP, 1)
        if re.search(rf'(?<![.\w"]){name}\b', example) and f">>> {name} = " not in example
    ]
    return list(SETUP.values())[: max(used, default=0)]
