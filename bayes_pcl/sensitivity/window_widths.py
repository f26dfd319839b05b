"""How much the curve owes to the kernel window."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_pcl.base.arguments import as_numbers
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit
from bayes_pcl.kinds.window import KERNELS, STUDIED_BANDWIDTHS
from bayes_pcl.options import documented
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import Variants, compare, studied_curve


@documented
def bandwidth(
    fit: ProximalFit,
    grid: Any = None,
    *,
    population: Any = None,
    question: Any = None,
    constants: Sequence[float] = STUDIED_BANDWIDTHS,
) -> SensitivityResult:
    """The curve for each constant c in the width c sd(A) n^(-1/5), under both kernels. No refit.

    Args:
        constants: The values of c.

    Examples:
        >>> table = pcl.sensitivity.bandwidth(fit, constants=[1, 4]).table()
    """
    if not (constants := as_numbers(constants)):
        raise InputError("constants must hold at least one number.")
    base = studied_curve(fit, grid, population, question)
    if not base.treatment.joined or base.estimator == "por":
        what = "POR" if base.treatment.joined else "A treatment with levels"
        name = "POR" if base.treatment.joined else "indicator"
        result = compare("bandwidth", "the bandwidth", base, {name: base.summary()})
        return replace(result, verdict=f"{what} has no bandwidth to depend on.")
    asked, variants = fit.fitted.ask(base.question), Variants()
    for kernel, constant in itertools.product(KERNELS, constants):
        curve = asked.with_window(constant, kernel).dose_response(
            base.grid, base.question.reference
        )
        variants[f"{kernel}, c = {constant:g}"] = curve.summary()
    return compare("bandwidth", "the bandwidth", base, variants)
