"""How much the answer owes to each step of adjustment."""

from typing import Any

from bayes_pcl.base.threads import own_threads
from bayes_pcl.comparing.adjustments import compare_adjustments
from bayes_pcl.fit import ProximalFit
from bayes_pcl.options import documented
from bayes_pcl.options.forms import TRUTH
from bayes_pcl.results.comparison import Comparison
from bayes_pcl.sensitivity.variants import studied_pair


@documented
def compare(
    fit: ProximalFit,
    contrast: Any = None,
    *,
    population: Any = None,
    scale: str | None = None,
    shape: str | None = None,
    question: Any = None,
    flexible: bool = False,
) -> Comparison:
    """One contrast with no adjustment, with each usual one, and with ours.

    The rows are "none", "covariates", "covariates and proxies", "two-stage least squares" and
    "bayes-pcl". All share the population, scale, weights and dependence.

    Args:
        flexible: Give the other rows the fit's own hinges, steps and products of the covariates, so
            that what is left of the gap is the proxies' doing.

    Examples:
        >>> table = pcl.compare(fit, (1, -1))
        >>> list(table.table().columns)
        ['mean', 'sd', 'lower', 'upper']
        >>> latex = table.to_latex()
    """
    question, (dose, reference) = studied_pair(
        fit, contrast, question, population=population, scale=scale, shape=shape
    )
    with own_threads():
        return compare_adjustments(
            fit.fitted.ask(question, observed=True),
            dose,
            reference,
            flexible=TRUTH.check("flexible", flexible),
        )
