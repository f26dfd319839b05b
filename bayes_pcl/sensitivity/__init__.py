"""Sensitivity studies. Each takes a fit, and returns a table, a plot and a verdict."""

from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.invalid import invalid_proxies
from bayes_pcl.sensitivity.other_estimators import estimators
from bayes_pcl.sensitivity.partial import partial_proxies
from bayes_pcl.sensitivity.prior_scales import prior
from bayes_pcl.sensitivity.proxy_doubt import uncertain_proxies
from bayes_pcl.sensitivity.proxy_roles import proxy_choice
from bayes_pcl.sensitivity.tipping_points import proxy_violation
from bayes_pcl.sensitivity.window_widths import bandwidth

__all__ = [
    "SensitivityResult",
    "bandwidth",
    "estimators",
    "invalid_proxies",
    "partial_proxies",
    "prior",
    "proxy_choice",
    "proxy_violation",
    "uncertain_proxies",
]
