"""Every public name. The site gives each a page, and the tests run each one's example."""

import inspect
from typing import Any

import bayes_pcl as pcl
from bayes_pcl.results import best, checks, comparison, controls, curve, effect, effect_by
from bayes_pcl.results.description import Balance, Description
from bayes_pcl.results.proxy_roles import ProxyRoles
from bayes_pcl.results.proxy_weights import ProxyWeights
from bayes_pcl.results.risk_curves import SurvivalCurves
from bayes_pcl.simulations import Simulation

RESULTS = (
    *(curve.Curve, effect.Effect, effect.Trend, best.BestDose, effect_by.EffectBy),
    *(comparison.Comparison, checks.Checks, controls.ControlTests, SurvivalCurves, Simulation),
    *(Description, Balance, ProxyWeights, ProxyRoles),
)
# These have no underscore, since other parts of the package need them.
INTERNAL = (
    "ProximalModel.settings",
    "joined_with",
    "of",
    "methods",
    "having",
    "with_role",
    "passed_on",
    "beside",
)


def public() -> dict[str, dict[str, Any]]:
    """By group, each object under the name that imports it."""
    top = {f"bayes_pcl.{name}": getattr(pcl, name) for name in pcl.__all__}
    groups = {"Functions and classes": {k: v for k, v in top.items() if not inspect.ismodule(v)}}
    for kind in (pcl.ProximalModel, pcl.ProximalFit):
        names = {f"{kind.__name__}.{name}": name for name in dir(kind) if name[0] != "_"}
        groups[kind.__name__] = {
            f"bayes_pcl.{k}": getattr(kind, name) for k, name in names.items() if k not in INTERNAL
        }
    for path, module in top.items():
        if inspect.ismodule(module):
            own = {f"{path}.{name}": getattr(module, name) for name in module.__all__}
            groups[path.partition(".")[2]] = {k: v for k, v in own.items() if callable(v)}
    groups["Results"] = {f"{kind.__module__}.{kind.__name__}": kind for kind in RESULTS}
    return groups


def pages() -> dict[str, str]:
    """As reStructuredText, by the name of each one's file."""
    index, made = [_heading("Python", "="), "Any name that is not here is private."], {}
    for group, members in public().items():
        lines = []
        for path, own in members.items():
            title = own.__name__ if group == "Results" else path.partition(".")[2]
            made[path] = f"{_heading(title, '=')}\n\n{_directive(path, own, group)}\n"
            summary = " ".join(inspect.getdoc(own).partition("\n\n")[0].split())
            lines.append(f":doc:`{path}`\n    {summary}")
        tree = "".join(f"\n    {path}" for path in members)
        index += [_heading(group, "-"), *lines, f".. toctree::\n    :hidden:\n{tree}"]
    return made | {"index": "\n\n".join(index) + "\n"}


def _heading(text: str, mark: str) -> str:
    return f"{text}\n{mark * len(text)}"


def _directive(path: str, own: Any, group: str) -> str:
    if group.startswith("Proximal"):
        return f".. auto{'method' if callable(own) else 'property'}:: {path}"
    if not inspect.isclass(own):
        return f".. autofunction:: {path}"
    if group == "Functions and classes":
        return f".. autoclass:: {path}"
    options = ["members:", "inherited-members:", f"exclude-members: {', '.join(INTERNAL[1:])}"]
    return f".. autoclass:: {path}" + "".join(f"\n    :{option}" for option in options)
