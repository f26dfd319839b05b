"""How much the curve owes to each proxy, and to which role it was given."""

from concurrent.futures import Executor
from typing import Any

from bayes_pcl.fit import ProximalFit
from bayes_pcl.options import documented
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import compare, refit_all, studied_curve


@documented
def proxy_choice(
    fit: ProximalFit,
    grid: Any = None,
    *,
    population: Any = None,
    question: Any = None,
    method: str = "laplace",
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """Refit without each proxy in turn, and with Z and W swapped. A lone proxy is kept.

    Swapping is valid only if neither kind acts on the treatment or the outcome.

    Examples:
        >>> verdict = pcl.sensitivity.proxy_choice(fit, progressbar=False).verdict
    """
    base, prepared = studied_curve(fit, grid, population, question), fit.fitted.prepared
    studies = {}
    for proxy in (*prepared.z, *prepared.w):
        z, w = (tuple(e for e in side if e is not proxy) for side in (prepared.z, prepared.w))
        if z and w:
            studies[f"without {proxy.name}"] = prepared.with_proxies(z, w)
    studies["roles swapped"] = prepared.with_proxies(prepared.w, prepared.z)
    changes = {name: (study, fit.settings.priors) for name, study in studies.items()}
    variants, cautions = refit_all(fit, changes, base.question, method, executor, progressbar)
    return compare("proxy_choice", "the choice of proxies", base, variants, cautions)
