"""Study files: a table, its rows, the columns' roles and the settings, as TOML."""

import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import as_names, quoted, suggest
from bayes_pcl.errors import InputError
from bayes_pcl.options import SECTIONS
from bayes_pcl.preparing.select import conditions_met
from bayes_pcl.reading.files.source import read_bytes
from bayes_pcl.reading.files.text import decode
from bayes_pcl.reading.table import read_table

DEEPEST = 8
TOO_DEEP = "Its lists or tables are nested too deeply. No setting needs more than a few levels."
READ_OPTIONS = tuple(option.name for option in SECTIONS["data"])
# Where a study's rows come from. Python has no keywords for these, as it is handed the table.
SOURCE = {
    "path": str,
    "simulate": str,
    "n": int,
    "seed": int,
    "keep": dict,
    "drop": dict,
    "append": (str, list),
}
SCHEMA: dict[str, Any] = {"title": str} | {
    section: (SOURCE if section == "data" else {}) | {each.name: each.form.toml for each in options}
    for section, options in SECTIONS.items()
}
TYPE_NAMES = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class Study:
    """A study's sections, with their keys and types checked."""

    title: str | None
    data: dict[str, Any]
    roles: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    question: dict[str, Any] = field(default_factory=dict)
    report: dict[str, Any] = field(default_factory=dict)

    def read(self) -> pd.DataFrame:
        if "path" not in self.data:
            raise InputError("The study names no table. Set path under [data], or pass --data.")
        return self._read(self.data["path"])

    def appended(self) -> list[pd.DataFrame]:
        """Tables whose rows follow those that were kept. They lie beside the first."""
        names = as_names(self.data.get("append"), "append")
        return [self._read(Path(self.data["path"]).parent / name) for name in names]

    def _read(self, path: Path) -> pd.DataFrame:
        return read_table(path, **{k: v for k, v in self.data.items() if k in READ_OPTIONS})

    def check_source(self) -> None:
        """A table's settings do not apply to a simulation, nor a simulation's to a table."""
        simulated = "simulate" in self.data
        if idle := [
            key
            for key in ((*READ_OPTIONS, "append") if simulated else ("n", "seed"))
            if key in self.data
        ]:
            source = "a simulation" if simulated else "a table. The fit's seed is under [fit]"
            raise InputError(f"{quoted(idle)} under [data] has no meaning for {source}.")

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that meet every `keep` condition and no `drop` condition."""
        keep = conditions_met(table, self.data.get("keep", {}), "keep")
        drop = conditions_met(table, self.data.get("drop", {}), "drop")
        if not keep and not drop:
            return table
        chosen = table[np.all([*keep, *(~mask for mask in drop)], axis=0)]
        if chosen.empty:
            raise InputError(f"keep and drop leave none of the {len(table):,} rows.")
        return chosen


def read_study(path: str | os.PathLike[str]) -> Study:
    raw = read_bytes(path)
    try:
        text = decode(raw, None, "To avoid doubt, save the study file as UTF-8.")
        content = _checked(_parse(text), SCHEMA, "")
        data = content.get("data", {})
        if "path" in data and "simulate" in data:
            raise InputError("[data] takes path or simulate, not both.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "path" in data:
        data["path"] = Path(path).parent / Path(data["path"].replace("\\", "/")).expanduser()
    sections = {name: content.get(name, {}) for name in SCHEMA if name != "title"}
    return Study(content.get("title"), **sections)


def _parse(text: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text)
    # In "data\new.csv" TOML would find a line break. No path means that.
    text = re.sub(
        r'(?im)^(\s*path\s*=\s*")([^"\n]*)', lambda m: m[1] + re.sub(r"\\\\?", "/", m[2]), text
    )
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if re.search("[\u201c\u201d\u2018\u2019]", text):
            hint = ' Use straight quotes ("), not curly ones.'
        elif "\u00a0" in text:
            hint = " Replace its no-break spaces with plain ones."
        raise InputError(f"This is not valid TOML: {error}.{hint}") from None
    layer: list[Any] = [content]
    for _ in range(DEEPEST):
        nests = (
            item.values() if isinstance(item, dict) else item
            for item in layer
            if isinstance(item, dict | list)
        )
        layer = [inner for nest in nests for inner in nest]
    if layer:
        raise InputError(TOO_DEEP)
    return content


def _checked(content: dict[str, Any], schema: dict[str, Any], section: str) -> dict[str, Any]:
    result: dict[str, Any] = {}
    where = f" under [{section}]" if section else ""
    for given, value in content.items():
        key = re.sub(r"[\s-]+", "_", given.strip().lower())
        if key not in schema:
            homes = [
                name for name, keys in SCHEMA.items() if isinstance(keys, dict) and key in keys
            ]
            hint = f"It belongs under [{homes[0]}]." if homes else suggest(key, schema)
            raise InputError(f'"{given}"{where} is not a known key. {hint}')
        if key in result:
            raise InputError(f'"{key}"{where} is given twice.')
        expected = schema[key]
        kinds = (dict,) if isinstance(expected, dict) else np.atleast_1d(expected).tolist()
        if type(value) not in kinds:
            wanted = " or ".join(TYPE_NAMES[kind] for kind in kinds)
            raise InputError(f'"{key}"{where} must be {wanted}, not {value!r}.')
        result[key] = _checked(value, expected, key) if isinstance(expected, dict) else value
    return result
