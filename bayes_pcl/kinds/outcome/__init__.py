"""The kinds of outcome. Each file in this folder is found by itself, and adds the kinds in it."""

import pkgutil
from importlib import import_module

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.kinds.outcome.common import KINDS, Outcome

__all__ = ["KINDS", "Outcome", "choose_kind"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def choose_kind(values: FloatArray) -> type[Outcome]:
    """The most particular kind that claims these values."""
    return max((kind for kind in KINDS.values() if kind.claims(values)), key=lambda kind: kind.rank)
