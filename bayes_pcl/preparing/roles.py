"""Which column plays which part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import as_names, listed
from bayes_pcl.errors import InputError
from bayes_pcl.options import OPTIONS
from bayes_pcl.preparing.derived.calls import spell
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.patterns import expanded, pattern_in

KINDS = ("treatment_proxies", "outcome_proxies")
PROXIES = (*KINDS, "proxies")
LISTS = (*PROXIES, "covariates")
GROUPINGS = ("cluster", "time", "fixed_effects")
EXTRAS = ("weights", "counts", "exposure", "event")
ONE_KIND = (
    "A fit needs both kinds of proxy. Controls on which neither the treatment nor the outcome acts "
    "can serve as either: give two or more as proxies, and the model sorts them. With one kind, "
    "pcl.negative_control_test or bayes-pcl test can still look for bias."
)


@dataclass(frozen=True)
class Roles:
    """`proxies` are the candidates that are still to be sorted, in the order of their names."""

    treatment: str
    outcome: str
    treatment_proxies: tuple[str, ...]
    outcome_proxies: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    cluster: str | None = None
    time: str | None = None
    fixed_effects: tuple[str, ...] = ()
    weights: str | None = None
    exposure: str | None = None
    event: str | None = None
    counts: str | None = None
    proxies: tuple[str, ...] = ()

    @classmethod
    def of(cls, **given: Any) -> "Roles":
        """The roles among some options. Lists may be given as a single name."""
        roles = {f.name: OPTIONS[f.name].checked(given.get(f.name)) for f in fields(cls)}
        parts = roles.pop("cluster")
        cluster = spell("each", *parts) if len(parts) > 1 else next(iter(parts), None)
        roles["proxies"] = tuple(sorted(roles["proxies"]))
        return cls(**roles, cluster=cluster)

    @cached_property
    def in_long_lists(self) -> frozenset[str]:
        """The proxies that are too many to hold dense, or to speak of one by one."""
        lists = (getattr(self, role) for role in PROXIES)
        return frozenset(name for each in lists if len(each) > limits.LONG_LIST for name in each)

    def require_both_proxies(self) -> None:
        empty = [role for role in KINDS if not getattr(self, role)]
        if empty and not self.proxies:
            raise InputError(f"{empty[0]} must name a column, but it is empty. {ONE_KIND}")

    def methods(self) -> list[str]:
        return [
            f"As proxies of unmeasured confounding we took {listed(self.treatment_proxies)}, "
            f"assumed not to act on the outcome, and {listed(self.outcome_proxies)}, assumed not "
            "to be acted on by the treatment or by the former."
        ]

    def record(self) -> dict[str, list[str]]:
        """As a saved fit holds it. `of` is the way back."""
        names: dict[str, list[str]] = {}
        for role, name in self:
            names.setdefault(role, []).append(name)
        return names

    def __iter__(self) -> Iterator[tuple[str, str]]:
        """(role, name) for each column, with those that group the rows first."""
        for role in (*GROUPINGS, "treatment", "outcome", *EXTRAS, *LISTS):
            for name in as_names(getattr(self, role), role):
                yield role, name


def with_patterns_expanded(given: Mapping[str, Any], columns: pd.Index) -> dict[str, Any]:
    """The options, with the columns of each `matching` in its place."""
    names = {each.name: as_names(given.get(each.name), each.name) for each in fields(Roles)}
    own = {"categorical": expanded(given["categorical"], columns, "categorical")}
    if patterned := [role for role in names if any(map(pattern_in, names[role]))]:
        held = list(map(str, columns))
        named = [name for each in names.values() for name in each]
        taken = {held[place] for name in named for place in matches(held, name)}
        for role in patterned:
            if role in (*LISTS, "cluster", "fixed_effects"):
                own[role] = expanded(names[role], held, role, taken)
            elif not matches(held, names[role][0]):
                raise InputError(f"{role} takes one column, so it cannot be a pattern.")
    return {**given, **own}
