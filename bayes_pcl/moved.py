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
    **{name: f"base.{name}" for name in ("arrays", "extras", "parallel", "progress", "threads")},
    **_each("data", "files", "cells dates layout numbers read text write"),
    **_each("data", "columns", "encoding gather lags roles select vetting"),
    "data.columns": "columns.clean",
    "data.limits": "base.limits",
    "data.study": "study_file",
    "data.treatment": "kinds.treatment",
    "bridge.dependence": "kinds.dependence",
    "baselines.minimax": "baselines.kernel_solver",
    "baselines.minmax": "baselines.adversarial",
    "sensitivity._bandwidth": "sensitivity.window_widths",
    "sensitivity._estimators": "sensitivity.other_estimators",
    "sensitivity._prior": "sensitivity.prior_scales",
    "sensitivity._proxy_choice": "sensitivity.proxy_roles",
    "sensitivity._proxy_violation": "sensitivity.tipping_points",
    "effects.window": "kinds.window",
    **_each("effects", "results", "bands curve effect plots words"),
    "checks.result": "results.checks",
    "sensitivity.result": "results.study",
    "effects": "estimators",
    **_each("effects", "estimators", "allowances band confounding earlier estimator functionals"),
    **_each("effects", "estimators", "outcome_regression support violations"),
    **_each("effects", "populations", "binned choose new_rows population treated"),
    **_each("effects", "questions", "effect_by functions prior questions shape_test shapes"),
    **_each("effects", "questions", "smoother whole_fit"),
    **_each("effects", "comparing", "adjustments plain_models"),
    "parsing": "reading",
    **_each("parsing", "reading", "names wording"),
    **_each("parsing", "reading.cells", "dates detection durations numbers order placeholders"),
    "parsing.cells": "reading.cells.words",
    "parsing.column": "reading.values",
    "parsing.origin": "reading.column",
    "parsing.parse": "reading.meaning.settle",
    **dict.fromkeys(["parsing.codes", "parsing.doubts"], "reading.meaning.codes"),
    **_each("reading", "reading.files", "calendars r_files source text workbook"),
    "reading.layout": "reading.files.grid",
    "reading.typed": "reading.files.packages",
    **dict.fromkeys(["reading.missing", "reading.recode"], "reading.meaning.changes"),
    "gathering": "preparing",
    **_each("gathering", "preparing", "encoding gaps gather roles select vetting"),
    **_each("gathering", "preparing.derived", "calls lags since"),
    "gathering.derived": "preparing.derived.columns",
    "gathering.elapsed": "preparing.follow_up.elapsed",
    "gathering.events": "reading.meaning.answers",
    "gathering.followed": "preparing.follow_up.proxies",
    "gathering.masks": "populations.masks",
    "gathering.quantities": "reading.meaning.forms",
    **_each("preparing", "preparing.follow_up", "censoring event_proxies frailty hazards"),
    "preparing.layouts.follow_up": "preparing.follow_up.counts",
    "preparing.layouts.intervals": "preparing.follow_up.intervals",
    "preparing.layouts.slopes": "preparing.slopes",
}
FOLDERS = ("files", "columns", "data", "store", "study", "effects", "parsing", "gathering")


def _held(target: ModuleType, folder: str, name: str) -> object:
    moved = f"{folder}.{name}" in MOVED
    return import_module(f"{__package__}.{folder}.{name}") if moved else getattr(target, name)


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
            vars(module)["__getattr__"] = partial(_held, target, rest)
        else:
            # An import returns whatever stands in sys.modules once the module has run.
            sys.modules[module.__name__] = target


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
