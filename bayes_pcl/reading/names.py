"""Finding a column by the name that a user gives."""

import re
from typing import Any, cast

import pandas as pd

from bayes_pcl.base.arguments import quoted, suggest
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.words import tidy_name


def matches(names: Any, wanted: str) -> list[int]:
    """Where a name stands: exactly if it can, or else apart from spacing and letter case."""

    def loose(name: object) -> str:
        return re.sub(r"[\s_]+", " ", tidy_name(name).casefold())

    if (
        isinstance(names, pd.Index)
        and names.is_unique
        and names.inferred_type == "string"
        and wanted in names
    ):
        return [cast(int, names.get_loc(wanted))]
    names = names.tolist() if isinstance(names, pd.Index) else list(names)
    for key in (str, tidy_name, loose):
        target = key(wanted)
        if found := [index for index, name in enumerate(names) if key(name) == target]:
            return found
    return []


def locate(names: pd.Index, name: str, argument: str) -> int:
    found = matches(names, name)
    if not found:
        hint = suggest(name, names)
        raise InputError(f'{argument} names "{name}", which is not a column. {hint}')
    if len(found) > 1:
        raise InputError(
            f'{argument} names "{name}", which matches {len(found)} columns: '
            f"{quoted(names[found])}. Rename all but one."
        )
    return found[0]
