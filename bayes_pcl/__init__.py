"""Dose-response curves with credible bands, from two proxies of an unmeasured confounder."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_pcl import moved
from bayes_pcl.errors import InputError, ProximalWarning
from bayes_pcl.priors import Priors

if TYPE_CHECKING:
    from bayes_pcl import baselines, benchmark, datasets, sensitivity
    from bayes_pcl.controls import negative_control_test
    from bayes_pcl.fit import ProximalFit, load
    from bayes_pcl.horizons import survival_curves
    from bayes_pcl.model import ProximalModel
    from bayes_pcl.preparing.derived.lags import lag, lead
    from bayes_pcl.preparing.derived.since import since
    from bayes_pcl.preparing.follow_up.elapsed import elapsed
    from bayes_pcl.preparing.follow_up.proxies import event, rate
    from bayes_pcl.reading.patterns import matching
    from bayes_pcl.reading.table import read_table
    from bayes_pcl.results.pooling import pool
    from bayes_pcl.results.question import Question
    from bayes_pcl.sensitivity.adjusting import compare
    from bayes_pcl.simulations import simulate

__version__ = "0.1.0"

moved.install()

# Loaded on first use, so that the command line answers --help without importing NumPy.
_HOMES = {
    "ProximalFit": "fit",
    "ProximalModel": "model",
    "Question": "results.question",
    "compare": "sensitivity.adjusting",
    "elapsed": "preparing.follow_up.elapsed",
    "negative_control_test": "controls",
    "pool": "results.pooling",
    "survival_curves": "horizons",
    "event": "preparing.follow_up.proxies",
    "rate": "preparing.follow_up.proxies",
    "since": "preparing.derived.since",
    "lag": "preparing.derived.lags",
    "lead": "preparing.derived.lags",
    "load": "fit",
    "matching": "reading.patterns",
    "read_table": "reading.table",
    "simulate": "simulations",
}
_MODULES = ("baselines", "benchmark", "datasets", "sensitivity")
__all__ = sorted(["InputError", "Priors", "ProximalWarning", *_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
