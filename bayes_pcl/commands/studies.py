"""From a command's arguments to a study, and from a study to its table and roles."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pcl.base.arguments import as_names, quoted
from bayes_pcl.errors import InputError
from bayes_pcl.options import OPTIONS, SECTIONS
from bayes_pcl.preparing.derived.calls import split
from bayes_pcl.preparing.roles import KINDS, ONE_KIND
from bayes_pcl.reading.meaning.settle import settle_series
from bayes_pcl.reading.names import locate, matches
from bayes_pcl.reading.patterns import expanded
from bayes_pcl.simulations import Simulation, simulate
from bayes_pcl.study_file import Study, read_study

REQUIRED = ("treatment", "outcome", "treatment_proxies", "outcome_proxies")


def open_study(source: str) -> Study:
    if source.lower().endswith((".toml", ".toml.txt")):
        return read_study(source)
    return Study(None, {"path": Path(source)})


def open_studies(arguments: Namespace) -> dict[Path, Study]:
    studies = {Path(each): with_flags(open_study(each), arguments) for each in arguments.source}
    if len({path.stem for path in studies}) < len(studies):
        raise InputError("Each study's results go in a folder of its name, so names must differ.")
    return studies


def flags_of(arguments: Namespace, section: str) -> dict[str, Any]:
    """The section's options that were given as flags, as a study file would hold them."""
    given = vars(arguments)
    return {
        option.name: option.form.from_flag(given[option.name])
        for option in SECTIONS[section]
        if given.get(option.name) is not None
    }


def with_flags(study: Study, arguments: Namespace, required: tuple[str, ...] = REQUIRED) -> Study:
    sections = {name: getattr(study, name) | flags_of(arguments, name) for name in SECTIONS}
    data = sections.pop("data")
    if getattr(arguments, "data", None) is not None:
        if "simulate" in data:
            data = {key: v for key, v in data.items() if key not in ("simulate", "n", "seed")}
        data["path"] = Path(arguments.data)
    absent = [role for role in required if role not in sections["roles"]]
    absent = [role for role in absent if not (role in KINDS and "proxies" in sections["roles"])]
    if absent and "simulate" not in data:
        flags = ", ".join("--" + role.replace("_", "-") for role in absent)
        advice = f" {ONE_KIND}" if set(absent) <= set(KINDS) else ""
        raise InputError(
            f"No column is given for {quoted(absent)}. Pass {flags}, or set [roles].{advice}"
        )
    # A list that is far too long is refused before its table is read.
    for name, value in sections["roles"].items():
        if isinstance(value, list):
            OPTIONS[name].checked(split_names(value, pd.DataFrame()))
    return replace(study, data=data, **sections)


def split_names(value: Any, table: pd.DataFrame) -> Any:
    """Split "a,b" at its commas, but not within brackets, nor if it is one column's name."""
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        return value
    parts = [[v] if matches(table.columns, v) else split(v) for v in value]
    return [name.strip() for part in parts for name in part if name.strip()]


def load_table(
    study: Study, unchosen: dict[str, int] | None = None
) -> tuple[pd.DataFrame, dict[str, Any], Simulation | None]:
    """The chosen rows, the model's keywords, and the simulation if that is what they are.

    The rows that were not chosen are counted in `unchosen`.
    """
    sim = None
    study.check_source()
    if "simulate" in study.data:
        sim = simulate(study.data["simulate"], study.data.get("n"), study.data.get("seed", 0))
    table, *more = [study.read(), *study.appended()] if sim is None else [sim.data]
    roles = {role: split_names(value, table) for role, value in study.roles.items()}
    levelled = as_names(roles.get("categorical"), "categorical")
    # Codes are told apart before rows are chosen by them.
    for each in (table, *more):
        for name in expanded(levelled, each.columns, "categorical"):
            place = locate(each.columns, name, "categorical")
            each.isetitem(place, settle_series(each.iloc[:, place], "", expects="levels").values)
    count, table = len(table), study.select(table)
    if unchosen is not None and len(table) < count:
        unchosen["by keep and drop"] = count - len(table)
    if more:
        notes, table = table.attrs, pd.concat([table, *more], ignore_index=True)
        table.attrs = notes
    return table, (sim.roles if sim else {}) | roles | study.model, sim
