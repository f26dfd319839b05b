"""Sensitivity studies. Each takes a fit, and returns a table, a plot and a verdict."""

from bayes_pcl.sensitivity._bandwidth import bandwidth
from bayes_pcl.sensitivity._estimators import estimators
from bayes_pcl.sensitivity._prior import prior
from bayes_pcl.sensitivity._proxy_choice import proxy_choice
from bayes_pcl.sensitivity._proxy_violation import proxy_violation
from bayes_pcl.sensitivity.result import SensitivityResult

__all__ = [
    "SensitivityResult",
    "bandwidth",
    "estimators",
    "prior",
    "proxy_choice",
    "proxy_violation",
]
