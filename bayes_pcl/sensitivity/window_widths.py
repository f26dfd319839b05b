"""How much the curve owes to the kernel window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.kinds.window import KERNELS, STUDIED_BANDWIDTHS
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import Variants, compare, require_fit


def bandwidth(
    fit: ProximalFit, grid: Any = None, *, constants: Sequence[float] = STUDIED_BANDWIDTHS
) -> SensitivityResult:
    """PKDR for each constant c in the width c sd(A) n^(-1/5), under both kernels. No refit."""
    require_fit(fit)
    if not len(constants):
        raise InputError("constants must hold at least one number.")
    base = fit.dose_response(grid)
    if not fit.fitted.prepared.treatment.joined:
        result = compare("bandwidth", "the bandwidth", base, {"indicator": base.summary()})
        return replace(result, verdict="A treatment with levels has no bandwidth to depend on.")
    variants: Variants = {}
    for kernel in KERNELS:
        for constant in constants:
            curve = fit.dose_response(base.grid, bandwidth=constant, kernel=kernel)
            variants[f"{kernel}, c = {constant:g}"] = curve.summary()
    return compare("bandwidth", "the bandwidth", base, variants)
