"""A paragraph on how a fit was made, and its references, for a user to paste into a paper."""

from dataclasses import asdict
from typing import Any

from bayes_pcl.effects.whole_fit import Fitted
from bayes_pcl.kinds.window import DEFAULT_BANDWIDTH
from bayes_pcl.priors import Priors
from bayes_pcl.report.summary import population_phrase

REFERENCES = {
    "Abril-Pla et al., 2023": "Abril-Pla O, Andreani V, Carroll C, et al. (2023). PyMC: a modern "
    "and comprehensive probabilistic programming framework in Python. PeerJ Computer Science.",
    "Cui et al., 2024": "Cui Y, Pu H, Shi X, Miao W, Tchetgen Tchetgen E (2024). Semiparametric "
    "proximal causal inference. Journal of the American Statistical Association 119, 1348-1359.",
    "Miao et al., 2018": "Miao W, Geng Z, Tchetgen Tchetgen EJ (2018). Identifying causal effects "
    "with proxy variables of an unmeasured confounder. Biometrika 105, 987-993.",
    "Wu et al., 2024": "Wu Y, Fu Y, Wang S, Sun X (2024). Doubly robust proximal causal learning "
    "for continuous treatments. International Conference on Learning Representations.",
    "Ying et al., 2022": "Ying A, Cui Y, Tchetgen Tchetgen EJ (2022). Proximal causal inference "
    "for marginal counterfactual survival curves. arXiv:2204.13144.",
}
POLICIES = {
    "mixture": "a mixture of three Gaussian experts",
    "classifier": "a multinomial logistic model",
    "kde": "a kernel density estimate, taken as known",
    "flow": "a normalising flow, taken as known",
    "own": "a density that we supplied, taken as known",
}


def methods_paragraph(fitted: Fitted, population: Any) -> tuple[str, list[str]]:
    """The text, and the references that it cites."""
    parts = (_study(fitted, population), _outcome(fitted), _model(fitted), _inference(fitted))
    text = " ".join(sentence for part in parts for sentence in part)
    return text, [reference for key, reference in REFERENCES.items() if key in text]


def _listed(names: tuple[str, ...] | list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _study(fitted: Fitted, population: Any) -> list[str]:
    prepared, roles = fitted.prepared, fitted.prepared.roles
    whom = "" if population is None else f", among {population_phrase(population)}"
    level = "value" if prepared.treatment.joined else "level"
    dropped = prepared.given_rows - len(prepared.frame)
    sentences = [
        f"We estimated the {prepared.outcome.label} at each {level} of {roles.treatment}{whom}, by "
        "proximal causal inference (Miao et al., 2018).",
        f"As proxies of unmeasured confounding we took {_listed(roles.treatment_proxies)}, assumed "
        f"not to act on the outcome, and {_listed(roles.outcome_proxies)}, assumed not to be acted "
        "on by the treatment or by the former.",
        f"We used {len(prepared.frame):,} rows{prepared.dependence.describe()}"
        + (
            f", after leaving out {dropped:,} that were incomplete or had no weight."
            if dropped
            else "."
        ),
    ]
    terms = [_listed(names)] if (names := [each.name for each in prepared.x]) else []
    if prepared.absorbed:
        terms.append(f"fixed effects of {_listed(prepared.absorbed)}")
    if terms:
        sentences.append(f"We adjusted for {', and for '.join(terms)}.")
    if roles.weights:
        sentences.append(f"Rows were weighted by the sampling weight {roles.weights}.")
    return sentences


def _outcome(fitted: Fitted) -> list[str]:
    roles, sentences = fitted.prepared.roles, []
    if roles.event:
        sentences.append(
            "Censored times were handled by augmented inverse-probability weighting with Cox "
            "models (after Ying et al., 2022), assuming censoring independent of the event given "
            "the treatment, covariates and proxies."
        )
    if roles.exposure:
        sentences.append(f"Person-time was measured by {roles.exposure}.")
    return sentences


def _model(fitted: Fitted) -> list[str]:
    prepared, settings = fitted.prepared, fitted.settings
    link, treatment = prepared.outcome.link, prepared.treatment
    estimator = "the proximal doubly robust estimator (Cui et al., 2024; Wu et al., 2024)"
    if treatment.joined:
        estimator = (
            "the proximal kernel doubly robust estimator (Wu et al., 2024), with an Epanechnikov "
            f"kernel and a bandwidth constant of {DEFAULT_BANDWIDTH:g}"
        )
    policy = POLICIES[treatment.policy if settings.policy == "mixture" else settings.policy]
    usual = asdict(Priors())
    changed = [f"{k} = {v:g}" for k, v in asdict(settings.priors).items() if v != usual[k]]
    edited = [name.replace("_", " ") for name in settings.edited]
    return [
        f"We used a Bayesian form of {estimator}, in bayes-pcl "
        f"{fitted.versions.get('bayes-pcl', '')}".strip()
        + ".",
        "Both bridge functions had Gaussian-process priors"
        + (f", the outcome bridge through a {link.name} link," if link.bends else ",")
        + f" and the treatment was modelled by {policy}.",
        "Priors were the defaults"
        + (f", except that {_listed(changed)}" if changed else "")
        + (
            f", before our own edits to the PyMC model of the {_listed(edited)}." if edited else "."
        ),
    ]


def _inference(fitted: Fitted) -> list[str]:
    settings, checks, dependence = fitted.settings, fitted.checks, fitted.prepared.dependence
    sampler = "Gibbs sampling and a Laplace approximation"
    if settings.method == "nuts":
        sampler = "the No-U-Turn sampler with PyMC (Abril-Pla et al., 2023)"
    outcomes = [f"{len(checks.having('pass'))} passed"] + [
        f"{_listed(names)} {verb}".replace("_", " ")
        for status, verb in (("warn", "gave a warning"), ("fail", "failed"))
        if (names := checks.having(status))
    ]
    return [
        f"We took {fitted.posterior.draw_count:,} draws from the quasi-posterior by {sampler}.",
        "Intervals are equal-tailed 95% credible intervals, and include a Bayesian bootstrap of "
        f"the {dependence.units}.",
        f"Of {len(checks.results)} diagnostic checks, {'; '.join(outcomes)}.",
    ]
