"""The options, and what is made from their declarations. Nothing here imports NumPy."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from bayes_pcl.options.declared import OPTIONS, SECTIONS, Option

__all__ = ["OPTIONS", "SECTIONS", "Option", "checked", "documented", "reference_table"]


def checked(given: Mapping[str, Any], *sections: str) -> dict[str, Any]:
    """Every option of these sections, as it was given or else by default. The rest is left out."""
    return {
        option.name: option.checked(given.get(option.keyword or option.name, option.default))
        for section in sections
        for option in SECTIONS[section]
    }


def documented[Owner: Callable[..., Any]](owner: Owner) -> Owner:
    """Add the help of each option in a signature to the arguments that end its docstring."""
    own, known = inspect.cleandoc(owner.__doc__ or ""), OPTIONS.values()
    helps = {option.keyword or option.name: option for option in known}
    lines = [
        textwrap.fill(
            f"{name}: {_help(helps[name])}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in inspect.signature(owner).parameters
        if name in helps and f"\n    {name}:" not in own
    ]
    owner.__doc__ = "\n".join([own if "\nArgs:" in own else f"{own}\n\nArgs:", *lines])
    return owner


def _help(option: Option) -> str:
    choices = option.form.words.replace("`", "") + ". " if "choices" in option.form.flag else ""
    return choices + option.help


def reference_table(section: str) -> str:
    """The section's table in docs/reference.md."""

    def row(option: Option) -> str:
        name = f"`{option.name}`" + (f", in Python `{option.keyword}`" if option.keyword else "")
        default = "" if option.default in (None, ()) else f"`{option.default!r}`".replace("'", '"')
        return f"| {name} | {option.form.words} | {default} | {option.help} |"

    head = [f"| `[{section}]` | takes | default | meaning |", "|---|---|---|---|"]
    return "\n".join([*head, *map(row, SECTIONS[section])])
