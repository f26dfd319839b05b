"""Naming the treatment proxies that act on the outcome, and answering without them."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import listed
from bayes_pcl.base.deferred import Axes
from bayes_pcl.base.parallel import Failure
from bayes_pcl.base.threads import own_threads
from bayes_pcl.bridge.features import Features
from bayes_pcl.bridge.validity import ReducedForm, Suspects
from bayes_pcl.errors import InputError
from bayes_pcl.fit import ProximalFit, fit_prepared
from bayes_pcl.inference.settings import Settings
from bayes_pcl.notes import Kind, Notes, caution
from bayes_pcl.options import documented
from bayes_pcl.preparing.encoding import encode
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.sides import Side
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.effect import Effect, change_effect
from bayes_pcl.results.question import Question
from bayes_pcl.results.study import SensitivityResult, stack_curves
from bayes_pcl.sensitivity.variants import refit_cautions, run_variants, studied_pair

LEAST_PROXIES, MOST_ROWS = 3, 100_000
MOST_TRIED = 16  # Of a long list. More can name more, and cost their fourth power.
# The likeliest sets are fitted until they hold this much of the weight, or are this many.
ENOUGH, MOST_SETS = 0.85, 4
DISAGREEING = 0.005
DISTRUST = (
    "most may be invalid, or the outcome proxies may miss a confounder. Trust neither the names "
    "nor this answer."
)
LIMITS = (
    "This assumes that most treatment proxies are valid. It cannot detect a fault that most of "
    "them share, one too small for these rows to show, or one in an outcome proxy."
)


@documented
def invalid_proxies(
    fit: ProximalFit,
    contrast: Any = None,
    *,
    population: Any = None,
    scale: str | None = None,
    question: Any = None,
    method: str = "laplace",
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SensitivityResult:
    """Name the treatment proxies that act on the outcome, assuming that most do not.

    The result's `invalid` holds their names. Its `effect` has them among the covariates, and mixes
    in the other sets that the data allow, so that its interval allows for the choice.

    Examples:
        >>> six = pcl.simulate("two-of-six", 1500)
        >>> fit = pcl.ProximalModel(six.data, **six.roles).fit("laplace", 0, False, draws=50)
        >>> pcl.sensitivity.invalid_proxies(fit, (1, 0), progressbar=False).invalid
        ('z1', 'z2')
    """
    question, pair = studied_pair(fit, contrast, question, population=population, scale=scale)
    fitted, (form, names) = fit.fitted, _reduced_form(fit.fitted)
    own, chances = fitted.ask(question).contrast(*pair), form.chances()
    shares = list(chances.values())
    sets = list(chances)[: min(int(np.searchsorted(np.cumsum(shares), ENOUGH)) + 1, MOST_SETS)]
    settings = fit.settings.for_refit(method, fit.settings.priors)
    moved = {each: fitted.prepared.as_covariates(names[list(each)]) for each in sets if each}
    tasks = {each: partial(_refit, study, settings, own.question) for each, study in moved.items()}
    cautions = refit_cautions(fit.settings) if tasks else ()
    effects = {(): own} | (run_variants(tasks, executor, progressbar) if tasks else {})
    if failures := [each.message for each in effects.values() if isinstance(each, Failure)]:
        raise InputError(f"With the suspects as covariates, the fit failed: {failures[0]}")
    invalid, agreement = tuple(names[list(sets[0])]), form.p_value(sets[0])
    # Those that were picked for disagreeing are bound to. The refit's own check judges the rest.
    if agreement < DISAGREEING and form.tried == form.among:
        said = f"no majority of the treatment proxies agrees (p = {agreement:.2g}), so {DISTRUST}"
        cautions += (caution(Kind.CHECK, said, *names),)
    effect = _mixed([(effects[each], chances[each]) for each in sets], own.question, cautions)
    table = _table(form, chances, names, fitted)
    found = (
        f"{listed(invalid)} seem{'s' * (len(invalid) == 1)} to act on the outcome, and went among "
        "the covariates."
        if invalid
        else "No treatment proxy is seen to act on the outcome."
    )
    some = f" The {form.tried} most suspect of {form.among:,} were tried." * (
        form.tried < form.among
    )
    tried = {
        f"{listed(names[list(each)]) if each else 'none'} moved": effects[each]
        .summary()
        .assign(weight=chances[each])
        for each in sets
    }
    return SensitivityResult(
        "invalid_proxies",
        f"{found}{some} {effect.sentence} The interval allows for the choice. {LIMITS}",
        stack_curves(tried),
        table,
        partial(_draw, table, fitted),
        effect=effect,
        invalid=invalid,
        **effect.passed_on,
    )


def _reduced_form(fitted: Fitted) -> tuple[ReducedForm, np.ndarray]:
    """With the names of those that may be suspects. The rest of a long list vote as its indices."""
    posterior, prepared, count = fitted.posterior, fitted.prepared, len(fitted.prepared.z)
    if count < LEAST_PROXIES:
        raise InputError(
            f"invalid_proxies needs at least {LEAST_PROXIES} treatment proxies, so that most can "
            f"outvote the rest, but there are {count}. The proxy_violation study shows how much a "
            "fault would matter."
        )
    rows, rng = posterior.linearised, np.random.default_rng(posterior.bootstrap_seed)
    rows = rows.take(index := rows.sample_index(MOST_ROWS, rng))
    side, rest = prepared.sides[0], rows.z[:, :0]
    if count > limits.LONG_LIST:
        if side.indices is None:
            raise InputError(f"invalid_proxies needs indices for {count} proxies. Fit again.")
        worst = side.owner[np.argsort(-np.abs(fitted.spare_proxies(beyond_indices=False).scores))]
        side, rest = Side(tuple(prepared.z[at] for at in pd.unique(worst)[:MOST_TRIED])), rows.z
    z, tried = np.hstack([encode(side.encoders, prepared.frame)[index], rest]), len(side.encoders)
    owner = np.append(side.owner, tried + np.arange(rest.shape[1]))
    with own_threads():
        form = ReducedForm.of(Features(posterior.outcome.dictionary, rows, rows.w), z, owner)
    if not form.hidden:
        raise InputError(
            "The treatment proxies do not surely predict the outcome proxies, so the valid ones "
            "cannot be told from the rest."
        )
    if form.most_suspects < 1:
        raise InputError(
            f"The proxies show {form.hidden} hidden confounders, so invalid_proxies needs at least "
            f"{form.hidden + 2} treatment proxies, but there are {count}."
        )
    names = np.array([each.name for each in side.encoders], object)
    return replace(form, tried=tried, among=count), names


def _refit(prepared: Prepared, settings: Settings, question: Question) -> Effect:
    fitted = fit_prepared(prepared, settings).fitted
    return fitted.ask(question).contrast(question.doses, question.reference)


def _mixed(effects: list[tuple[Effect, float]], question: Question, cautions: Notes) -> Effect:
    """Each set gives its share of the draws. The likeliest one's cautions stand."""
    first, weights = effects[0][0], np.array([weight for _, weight in effects])
    shape = first.draws.shape
    # The golden ratio spreads each set's draws evenly over the chains.
    turns = np.arange(1, first.draws.size + 1) * (np.sqrt(5) - 1) / 2 % 1
    each = np.array([np.resize(effect.draws.to_numpy(), len(turns)) for effect, _ in effects])
    draws = each[np.searchsorted(weights.cumsum(), turns * weights.sum()), np.arange(len(turns))]
    said = (*cautions, *first.cautions)
    return change_effect(
        draws.reshape(shape), first.label, first.opening or "", first.supported, said, question
    )


def _table(
    form: ReducedForm, chances: dict[Suspects, float], names: np.ndarray, fitted: Fitted
) -> pd.DataFrame:
    """Each proxy's direct effect is measured with it among the suspects, by its surest column."""
    best, rows = next(iter(chances)), []
    unit = 1 if fitted.prepared.outcome.link.bends else fitted.prepared.outcome.unit
    for place, name in enumerate(names):
        _, alpha, covariance = form.judge((*best, place))
        error = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        column = np.argmax(np.abs(alpha) / error * (form.owner == place))
        mean, reach = unit * alpha[column], unit * special.ndtri(0.975) * error[column]
        chance = sum(weight for suspects, weight in chances.items() if place in suspects)
        rows.append((name, place in best, chance, mean, mean - reach, mean + reach))
    columns = ["proxy", "invalid", "chance_invalid", "direct_effect", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns)


def _draw(table: pd.DataFrame, fitted: Fitted, ax: Axes) -> Axes:
    from bayes_pcl.results.forests import plot_forest

    outcome = fitted.prepared.outcome
    names = table["proxy"] + table["invalid"].map({True: " (invalid)", False: ""})
    scale = f", on the {outcome.link.name} scale" * outcome.link.bends
    label = f"direct effect of one standard deviation on {outcome.subject}{scale}"
    shown = table.assign(mean=table["direct_effect"]).set_axis(names)
    return plot_forest(shown, "treatment proxy", label, ax)
