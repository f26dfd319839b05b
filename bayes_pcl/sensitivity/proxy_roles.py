"""How much the curve owes to each proxy, and to which role it was given."""

from concurrent.futures import Executor
from typing import Any

from bayes_pcl.fit import ProximalFit
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import compare, refit_all, require_fit


def proxy_choice(
    fit: ProximalFit,
    grid: Any = None,
    *,
    method: str = "laplace",
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """Refit without each proxy in turn, and with Z and W swapped. A lone proxy is kept."""
    require_fit(fit)
    base, prepared = fit.dose_response(grid), fit.fitted.prepared
    studies = {}
    for proxy in (*prepared.z, *prepared.w):
        z, w = (tuple(e for e in side if e is not proxy) for side in (prepared.z, prepared.w))
        if z and w:
            studies[f"without {proxy.name}"] = prepared.with_proxies(z, w)
    studies["roles swapped"] = prepared.with_proxies(prepared.w, prepared.z)
    changes = {name: (study, fit.settings.priors) for name, study in studies.items()}
    variants = refit_all(fit, changes, base.grid, method, executor, progressbar)
    return compare("proxy_choice", "the choice of proxies", base, variants)
