"""The few plain lines that describe a study and its checks."""

import pandas as pd

from bayes_pcl.data.prepared import Prepared


def roles_table(prepared: Prepared) -> pd.DataFrame:
    names: dict[str, list[str]] = {}
    for role, name in prepared.roles:
        names.setdefault(role.replace("_", " "), []).append(name)
    order = sorted(names, key=lambda role: role in ("cluster", "time", "fixed effects", "weights"))
    columns = [", ".join(names[role]) for role in order]
    return pd.DataFrame({"columns": columns}, index=pd.Index(order, name="role"))
