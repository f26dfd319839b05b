"""The options, and what is made from their declarations. Nothing here imports NumPy."""

from collections.abc import Mapping
from typing import Any

from bayes_pcl.options.declared import OPTIONS, SECTIONS, Option
from bayes_pcl.options.docstrings import documented

__all__ = ["OPTIONS", "SECTIONS", "Option", "checked", "documented", "reference_table"]


def checked(given: Mapping[str, Any], *sections: str) -> dict[str, Any]:
    """Every option of these sections, as it was given or else by default. The rest is left out."""
    return {
        option.name: option.checked(given.get(option.keyword or option.name, option.default))
        for section in sections
        for option in SECTIONS[section]
    }


def reference_table(section: str) -> str:
    """The section's table in docs/reference.md."""

    def row(option: Option) -> str:
        name = f"`{option.name}`" + (f", in Python `{option.keyword}`" if option.keyword else "")
        default = "" if option.default in (None, ()) else f"`{option.default!r}`".replace("'", '"')
        return f"| {name} | {option.form.words} | {default} | {option.help} |"

    head = [f"| `[{section}]` | takes | default | meaning |", "|---|---|---|---|"]
    return "\n".join([*head, *map(row, SECTIONS[section])])
