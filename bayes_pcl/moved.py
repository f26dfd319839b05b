"""Modules that a release had under another name. The old name imports the same module."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# An old folder, a new one, and the modules that went from one to the other, as "old:new" if they
# were renamed. "." is the package itself. A new name may have moved on in its turn.
MOVES = """
. . files:reading columns:gathering data:preparing store:saving study:study_file survival:horizons
. . effects:estimators parsing:reading gathering:preparing fitted:effects.whole_fit
. base arrays extras parallel progress threads
data files cells dates layout numbers read text write
data columns columns:clean encoding gather lags roles select vetting
data preparing censoring hazards other_rows prepared response rows variation
data . limits:base.limits study:study_file treatment:kinds.treatment
files reading layout missing read:table source text typed workbook
files parsing cells dates durations names numbers origin
files base write:writing
columns parsing clean:column doubts wording
columns gathering elapsed encoding gather lags masks quantities roles select vetting
store saving container migrations pack schema unpack
study . file:study_file
bridge kinds dependence
baselines baselines minimax:kernel_solver minmax:adversarial
kinds.outcome kinds.outcome survival:time_to_event
results results survival:risk_curves
checks results result:checks
sensitivity results result:study
sensitivity sensitivity _bandwidth:window_widths _estimators:other_estimators _prior:prior_scales
sensitivity sensitivity _proxy_choice:proxy_roles _proxy_violation:tipping_points
effects kinds window
effects results bands curve effect plots words
effects estimators allowances band confounding earlier estimator functionals outcome_regression
effects estimators support violations
effects populations binned choose new_rows population treated
effects questions effect_by functions prior questions shape_test shapes smoother whole_fit
effects comparing adjustments plain_models
parsing reading column:values names origin:column wording
parsing reading.cells cells:words dates detection durations numbers order placeholders:dates
parsing reading.meaning codes doubts:codes parse:settle
reading reading.files calendars layout:grid r_files source text typed:packages workbook
reading reading.meaning missing:changes recode:changes
gathering preparing encoding gaps gather roles select vetting
gathering preparing.derived calls derived:columns lags since
gathering preparing.follow_up elapsed followed:proxies
gathering . events:reading.meaning.answers quantities:reading.meaning.forms masks:populations.masks
preparing preparing.follow_up censoring event_proxies frailty hazards
preparing.layouts preparing follow_up:follow_up.counts intervals:follow_up.intervals slopes:signs
"""
MOVED = {
    f"{old}.{name.partition(':')[0]}".lstrip("."): f"{new}.{name.rpartition(':')[2]}".lstrip(".")
    for old, new, *names in map(str.split, MOVES.strip().splitlines())
    for name in names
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
