"""Columns that are named by how they are made, such as "rate(visits, per=years)"."""

import re
from dataclasses import dataclass

from bayes_pcl.errors import InputError

CALL = re.compile(r"\s*([a-z]+)\s*\((.+)\)\s*", re.IGNORECASE | re.DOTALL)
KEYWORD = re.compile(r"([a-z_]+)\s*=\s*(.+)", re.DOTALL)
# For each function, its arguments and how many of them it needs. With none named, it takes any.
SIGNATURES: dict[str, tuple[tuple[str, ...], int]] = {
    "elapsed": ((), 2),
    "each": ((), 2),
    "rate": (("count", "per"), 2),
    "event": (("time", "flag", "horizon", "event_value"), 2),
    "equals": (("column", "number"), 2),
    "since": (("adopted",), 1),
}


@dataclass(frozen=True)
class Call:
    """`arguments` are in the order of the signature. One that was not given is empty."""

    function: str
    arguments: tuple[str, ...]


def spell(function: str, *arguments: str, **keywords: str | None) -> str:
    """The text that `parse_call` reads."""
    named = [f"{key}={_quoted(value)}" for key, value in keywords.items() if value is not None]
    return f"{function}({', '.join([*map(_quoted, arguments), *named])})"


def _quoted(name: str) -> str:
    name = str(name)
    plain = split(f"{name},.") == [name.strip(), "."] and not KEYWORD.fullmatch(name)
    return name if plain and name[:1] not in "'\"" else '"' + name.replace('"', '""') + '"'


def split(text: str) -> list[str]:
    """At each comma that is not within brackets or quotes."""
    parts, depth, quoted = [""], 0, False
    for letter in text:
        quoted ^= letter == '"'
        depth += 0 if quoted else (letter == "(") - (letter == ")")
        if letter == "," and not depth and not quoted:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _unquoted(text: str) -> str:
    mark = text[:1]
    return text[1:-1].replace(2 * mark, mark) if mark in ("'", '"') and text[-1] == mark else text


def parse_call(name: str) -> Call | None:
    found = CALL.fullmatch(name)
    if not found or (function := found[1].lower()) not in SIGNATURES:
        return None
    (names, needed), parts = SIGNATURES[function], split(found[2])
    keywords = {m[1]: m[2] for m in map(KEYWORD.fullmatch, parts) if m and names}
    given = [part for part in parts if not (names and KEYWORD.fullmatch(part))]
    given += [keywords.pop(key, "") for key in names[len(given) :]]
    if keywords or len(given) > (len(names) or len(given)) or not all([*given, ""][:needed]):
        wanted = ", ".join(names) or "two or more columns"
        raise InputError(f'"{name}" is not understood. {function}() takes {wanted}.')
    return Call(function, tuple(map(_unquoted, given)))
