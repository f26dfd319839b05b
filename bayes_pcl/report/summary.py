"""The few plain lines that describe a study and its checks."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray
from bayes_pcl.checks.result import Checks
from bayes_pcl.data.prepared import Prepared
from bayes_pcl.results.words import round_doses


def headline_doses(prepared: Prepared, supported: BoolArray) -> tuple[Any, Any]:
    """The contrast to lead with: the quartiles, kept to supported doses, or two levels."""
    grid = prepared.grid()
    if prepared.treatment.labels:
        return grid[-1], grid[0]
    doses = np.quantile(prepared.doses, [0.75, 0.25])
    if supported.sum() > 1:
        doses = np.clip(doses, grid[supported].min(), grid[supported].max())
    if doses[0] == doses[1]:
        doses = grid[[-1, 0]]
    high, low = round_doses(doses, doses[0] - doses[1])
    return float(high), float(low)


def rows_sentence(prepared: Prepared) -> str:
    used, roles = len(prepared.frame), prepared.roles
    text = f"{used:,} rows"
    if roles.cluster is not None:
        text += f" in {prepared.frame[roles.cluster].nunique():,} clusters"
    dropped = prepared.given_rows - used
    return text + " are used" + (f", and {dropped:,} lacked a value." if dropped else ".")


def roles_table(prepared: Prepared) -> pd.DataFrame:
    names: dict[str, list[str]] = {}
    for role, name in prepared.roles:
        names.setdefault(role.replace("_", " "), []).append(name)
    order = sorted(names, key=lambda role: role in ("cluster", "time"))
    columns = [", ".join(names[role]) for role in order]
    return pd.DataFrame({"columns": columns}, index=pd.Index(order, name="role"))


def checks_sentence(checks: Checks) -> str:
    parts = [f"{len(checks.having('pass'))} of {len(checks.results)} checks pass."]
    for status, word in (("fail", "Failed"), ("warn", "Warnings")):
        if names := checks.having(status):
            parts.append(f"{word}: {', '.join(names)}.")
    return " ".join(parts)
