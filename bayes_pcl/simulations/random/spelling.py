"""The same study, in the codes and numberings that its keepers might use."""

from dataclasses import replace
from typing import Any

from bayes_pcl.simulations.simulation import Simulation

# What stands for no event, for the event, and for a competing one.
CODES: dict[str, tuple[Any, ...]] = {
    "1 and 2": (1, 2, 3),
    "words": ("well", "ill", "gone"),
    "reversed": (1, 0, 2),
}
UNITS_IN_A_STRATUM = 4


def spelled(sim: Simulation) -> Simulation:
    data, roles = sim.data, dict(sim.roles)
    name, codes = roles.get("event", "response"), CODES.get(sim.traits.get("coding", ""))
    if codes and data[name].isin((0, 1, 2)).all() and data[name].nunique() == data[name].max() + 1:
        data = data.assign(**{name: data[name].map(dict(enumerate(codes)))})
        roles |= {"event_value": codes[1]} | (
            {"competing": codes[2]} if "competing" in roles else {}
        )
    if sim.traits.get("numbering") == "within strata" and roles.get("cluster") == "site":
        stratum, site = divmod(data["site"], UNITS_IN_A_STRATUM)
        data, roles["cluster"] = data.assign(site=site, stratum=stratum), ["stratum", "site"]
    return replace(sim, data=data, roles=roles)
