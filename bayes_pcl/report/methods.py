"""A paragraph on how a fit was made, and its references, for a user to paste into a paper."""

from bayes_pcl.policy.choices import policy_methods
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.questions.questions import Questions
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.question import Question

ESTIMATOR_WORDS = {
    "pkdr": "{}doubly robust",
    "por": "outcome regression",
    "pkipw": "{}inverse probability weighting",
}
REFERENCES = {
    "Abril-Pla et al., 2023": "Abril-Pla O, Andreani V, Carroll C, et al. (2023). PyMC: a modern "
    "and comprehensive probabilistic programming framework in Python. PeerJ Computer Science.",
    "Cui et al., 2024": "Cui Y, Pu H, Shi X, Miao W, Tchetgen Tchetgen E (2024). Semiparametric "
    "proximal causal inference. Journal of the American Statistical Association 119, 1348-1359.",
    "Li et al., 2023": "Li KQ, Shi X, Miao W, Tchetgen Tchetgen E (2023). Double negative control "
    "inference in test-negative design studies of vaccine effectiveness. Journal of the American "
    "Statistical Association.",
    "Miao et al., 2018": "Miao W, Geng Z, Tchetgen Tchetgen EJ (2018). Identifying causal effects "
    "with proxy variables of an unmeasured confounder. Biometrika 105, 987-993.",
    "Wu et al., 2024": "Wu Y, Fu Y, Wang S, Sun X (2024). Doubly robust proximal causal learning "
    "for continuous treatments. International Conference on Learning Representations.",
    "Ying et al., 2022": "Ying A, Cui Y, Tchetgen Tchetgen EJ (2022). Proximal causal inference "
    "for marginal counterfactual survival curves. arXiv:2204.13144.",
}


def methods_paragraph(fitted: Fitted, questions: Questions) -> tuple[str, list[str]]:
    """The text, and the references that it cites. Each step that was taken speaks for itself."""
    prepared, settings = fitted.prepared, fitted.settings
    aim, *estimator = question_methods(questions.question, prepared)
    software = f"bayes-pcl {fitted.versions.get('bayes-pcl', '')}".strip()
    sentences = [
        aim,
        *prepared.methods(),
        *estimator,
        *fitted.posterior.methods(),
        *policy_methods(settings.policy, prepared.treatment),
        *settings.methods(),
        *prepared.dependence.methods(),
        *fitted.checks.methods(),
        f"The software was {software}.",
    ]
    text = " ".join(sentences)
    return text, [reference for key, reference in REFERENCES.items() if key in text]


def question_methods(question: Question, prepared: Prepared) -> list[str]:
    """What was estimated, and how."""
    whom = "" if question.whom.is_everyone else f", among {question.whom.words}"
    joined, link = prepared.treatment.joined, prepared.outcome.link
    name = ESTIMATOR_WORDS[question.estimator].format("kernel " * joined)
    sources = "Wu et al., 2024" if joined else "Cui et al., 2024; Wu et al., 2024"
    window = f", with {question.window_words()}" * (joined and question.estimator != "por")
    shape = (
        f"We assumed that the curve was {question.shape}, and projected each posterior draw on "
        f"that shape{f', on the {link.name} scale' * link.bends}."
    )
    return [
        f"We estimated the {prepared.outcome.label} at each {'value' if joined else 'level'} "
        f"of {prepared.roles.treatment}{whom}, by proximal causal inference (Miao et al., 2018).",
        *[f"Doses were compared by the {question.scale_words} of these."] * question.is_ratio,
        f"We used a Bayesian form of the proximal {name} estimator ({sources}){window}"
        + ", with unnormalised weights as in that paper" * question.literal
        + ".",
        *[shape] * bool(question.shape),
    ]
