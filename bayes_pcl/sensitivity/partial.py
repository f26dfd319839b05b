"""How much of a measured covariate the proxies reach, as a guide to the hidden confounder."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import as_names, suggest
from bayes_pcl.base.arrays import FloatArray, pseudo_inverse
from bayes_pcl.base.parallel import Failure
from bayes_pcl.base.threads import own_threads
from bayes_pcl.comparing.adjustments import Regressions
from bayes_pcl.comparing.reach import Measured, partial_reach
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit, fit_prepared
from bayes_pcl.inference.settings import Settings
from bayes_pcl.options import documented
from bayes_pcl.preparing.encoding import encode, encode_unfenced
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.patterns import expanded
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult
from bayes_pcl.sensitivity.variants import refit_cautions, run_variants
from bayes_pcl.sensitivity.violations import studied_contrast

# A share is a ratio over regression's gap in the covariate, which must be this many sd from 0.
# With fewer, chance in that gap would matter too.
LEAST_GAP = 4


@documented
def partial_proxies(
    fit: ProximalFit,
    contrast: tuple[Any, Any] | None = None,
    *,
    like: str | Iterable[str] | None = None,
    population: Any = None,
    scale: str | None = None,
    question: Any = None,
    grid: Any = None,
    method: str = "laplace",
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """The answer if the proxies reach only a share of the confounding, from all to a quarter.

    `tipping_points["share"]` is the share at which the interval reaches zero.

    Args:
        like: Covariates that may resemble the hidden confounder. Each is hidden in turn, in one
            refit, and `shares` gives how much of it the proxies reach.
        grid: The doses of the curves. By default, 21 over the central 95%.

    Examples:
        >>> share = pcl.sensitivity.partial_proxies(fit, (1, -1)).tipping_points["share"]
    """
    asked, pair, shown = studied_contrast(
        fit, contrast, grid, question, population=population, scale=scale
    )
    prepared, settings = asked.prepared, fit.settings.for_refit(method, fit.settings.priors)
    # A free curve's wiggles would swamp a covariate's gap.
    shape = "linear" if prepared.treatment.joined else None
    own = replace(asked.question, scale=Question.scale, shape=shape)
    tasks = {
        name: partial(_share, _hiding(prepared, name), settings, own, pair)
        for name in covariates_like(prepared, like)
    }
    found, cautions = {}, refit_cautions(fit.settings) if tasks else ()
    for name, result in (run_variants(tasks, executor, progressbar) if tasks else {}).items():
        failed = isinstance(result, Failure)
        found[name] = (
            Measured(None, f"it could not be hidden ({result.message})") if failed else result
        )
    with own_threads():
        asked = replace(asked, cautions=(*asked.cautions, *cautions))
        return partial_reach(asked, pair, shown, found)


def covariates_like(prepared: Prepared, like: Any) -> list[str]:
    allowed, names = [each.name for each in prepared.x], []
    for name in expanded(as_names(like, "like"), allowed, "like"):
        if matches(prepared.absorbed, name):
            raise InputError(f'like names "{name}", whose groups are fixed effects.')
        if not (found := matches(allowed, name)):
            hint = suggest(name, allowed) if allowed else "This model has none."
            raise InputError(f'like needs a covariate, but "{name}" is not one. {hint}')
        names.append(allowed[found[0]])
    return list(dict.fromkeys(names))


def _hiding(prepared: Prepared, name: str) -> Prepared:
    """Several levels become one number: what each adds to the outcome, given the rest."""
    own = tuple(each for each in prepared.x if each.name == name)
    values, rows = encode_unfenced(own, prepared.frame), prepared.rows
    if (width := values.shape[1]) > 1:
        rest = encode(tuple(each for each in prepared.x if each.name != name), prepared.frame)
        columns = [values, rest, rows.treatment.columns(rows.a), np.ones((len(rows), 1))]
        design = rows.inner(np.hstack(columns))
        slopes = pseudo_inverse(design.T @ design)[0] @ (rows.inner(rows.y) @ design)
        values = values @ slopes[:width]
    return prepared.predicting(name, values.ravel())


def _share(hidden: Prepared, settings: Settings, question: Question, pair: np.ndarray) -> Measured:
    """The dose has no effect on a covariate, so all of regression's gap in it is confounding."""
    asked = fit_prepared(hidden, settings).fitted.ask(question)
    left: FloatArray = asked.means(pair) @ [1, -1]
    plain = Regressions(asked, pair[0], pair[1])
    usual = plain.adjusted(plain.x, plain.bends())
    if not abs(usual["mean"]) > LEAST_GAP * usual["sd"]:
        return Measured(None, "given the other covariates, it hardly differs between these doses")
    weak = any(each.check == "proxy_strength" for each in asked.cautions)
    # Shuffled, since the refit's draws share their random numbers with the fit's.
    shares = np.random.default_rng(settings.random_seed).permutation(1 - left / usual["mean"])
    return Measured(shares, "that refit fails proxy_strength" * weak)
