"""The kinds of outcome. Each file in this folder is found by itself, and adds the kinds in it."""

import pkgutil
from importlib import import_module

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.columns.wording import Wording
from bayes_pcl.kinds.outcome.common import KINDS, Outcome

__all__ = ["KINDS", "Outcome", "choose_outcome"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def choose_outcome(wording: Wording, values: FloatArray) -> Outcome:
    """The most particular kind that claims these values."""
    claimants = (kind for kind in KINDS.values() if kind.claims(values))
    return max(claimants, key=lambda kind: kind.rank).of(wording, values)
