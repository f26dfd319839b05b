"""How much the curve owes to each proxy, and to which role it was given."""

from concurrent.futures import Executor
from typing import Any

from bayes_pcl.base import limits
from bayes_pcl.fit import ProximalFit
from bayes_pcl.indices.contributions import by_share
from bayes_pcl.options import documented
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.sides import Side
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import compare, refit_all, studied_curve

LEADING = 3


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

    Swapping is valid only if neither kind acts on the treatment or the outcome. Of a long list,
    the three that contribute most are left out in turn, and then each of two like halves.

    Examples:
        >>> verdict = pcl.sensitivity.proxy_choice(fit, progressbar=False).verdict
    """
    base, prepared = studied_curve(fit, grid, population, question), fit.fitted.prepared
    studies = {}
    for kind, side in zip(("treatment", "outcome"), prepared.sides, strict=True):
        for name, gone in _left_out(side, prepared, kind).items():
            z, w = (tuple(e for e in own if e.name not in gone) for own in (prepared.z, prepared.w))
            if z and w:
                studies[f"without {name}"] = prepared.with_proxies(z, w)
    studies["roles swapped"] = prepared.with_proxies(prepared.w, prepared.z)
    changes = {name: (study, fit.settings.priors) for name, study in studies.items()}
    variants, cautions = refit_all(fit, changes, base.question, method, executor, progressbar)
    return compare("proxy_choice", "the choice of proxies", base, variants, cautions)


def _left_out(side: Side, prepared: Prepared, kind: str) -> dict[str, set[str]]:
    names = [each.name for each in side.encoders]
    if len(names) <= limits.LONG_LIST:
        return {name: {name} for name in names}
    ranked = [names[place] for place in by_share(side, prepared.frame)]
    halves = {f"half {turn + 1} of the {kind} proxies": set(ranked[turn::2]) for turn in range(2)}
    return {name: {name} for name in ranked[:LEADING]} | halves
