"""Modules that a release had under another name. The old name imports the same module."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType


def _each(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


# A name on the right may have moved on in its turn.
MOVED = {
    "files": "reading",
    "files.read": "reading.table",
    "files.write": "base.writing",
    **_each("files", "reading", "layout missing source text typed workbook"),
    **_each("files", "parsing", "cells dates durations names numbers origin"),
    "columns": "gathering",
    "columns.clean": "parsing.column",
    **_each("columns", "parsing", "doubts wording"),
    **_each("columns", "gathering", "elapsed encoding gather lags masks quantities roles"),
    **_each("columns", "gathering", "select vetting"),
    "data": "preparing",
    **_each("data", "preparing", "censoring hazards other_rows prepared response rows variation"),
    "store": "saving",
    **_each("store", "saving", "container migrations pack schema unpack"),
    "study": "study_file",
    "study.file": "study_file",
    "fitted": "effects.whole_fit",
    "survival": "horizons",
    "kinds.outcome.survival": "kinds.outcome.time_to_event",
    "results.survival": "results.risk_curves",
    "data.read": "reading.table",
    "data.lags": "gathering.lags",
    **_each("effects", "results", "curve effect"),
    "checks.result": "results.checks",
    "sensitivity.result": "results.study",
    "effects": "estimators",
    **_each("effects", "estimators", "allowances band confounding earlier estimator functionals"),
    **_each("effects", "estimators", "outcome_regression support violations"),
    **_each("effects", "populations", "binned choose new_rows population treated"),
    **_each("effects", "questions", "effect_by functions prior questions shape_test shapes"),
    **_each("effects", "questions", "smoother whole_fit"),
    **_each("effects", "comparing", "adjustments plain_models"),
}
FOLDERS = ("files", "columns", "data", "store", "study", "effects")


class _Aliases(Loader):
    """A finder and loader for Python's import system."""

    def find_spec(self, name: str, *where: object) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != __package__ or rest not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=rest in FOLDERS)

    def exec_module(self, module: ModuleType) -> None:
        rest = module.__name__.partition(".")[2]
        target = import_module(f"{__package__}.{MOVED[rest]}")
        if rest in FOLDERS:
            # A folder keeps its old name, under which Python looks for what it held.
            vars(module)["__getattr__"] = partial(getattr, target)
        else:
            # An import returns whatever stands in sys.modules once the module has run.
            sys.modules[module.__name__] = target


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
