"""Every option, declared once. Study files, flags, docstrings and the reference follow from it."""

from dataclasses import dataclass
from typing import Any

from bayes_pcl.base import limits
from bayes_pcl.options import forms
from bayes_pcl.options.forms import Form, choice, column, columns, count, number, text


@dataclass(frozen=True)
class Option:
    """One thing that a user can set.

    Attributes:
        name: Its key in a study file, and its keyword unless `keyword` gives another.
        default: With None, the option may also be given as None.
        before_fit: Whether the test before a fit takes it too.
    """

    name: str
    form: Form
    help: str
    default: Any = None
    keyword: str = ""
    before_fit: bool = False

    def checked(self, value: Any, subject: str = "") -> Any:
        if value is None and self.default is None and not self.form.takes_none:
            return None
        return self.form.check(subject or self.keyword or self.name, value)


def _early(name: str, form: Form, help: str) -> Option:
    return Option(name, form, help, before_fit=True)


_PROXIES = columns(limits.MOST_PROXY_COLUMNS, "proxies of one kind")

# By the section of a study file.
SECTIONS: dict[str, tuple[Option, ...]] = {
    "data": (
        Option("encoding", text("NAME"), 'The text encoding, such as "cp1251".'),
        Option("separator", text("MARK"), 'The one character between cells, or "tab".'),
        Option("decimal", choice(".", ","), "The decimal mark."),
        Option("header", count(1, "LINE"), "The line that holds the column names."),
        Option(
            "sheet", text("NAME"), "The name of a workbook's sheet, or of a table in an R file."
        ),
        Option("dayfirst", forms.TRUTH, "Whether 01/02/2024 is the first of February."),
        Option(
            "missing_values",
            forms.CODES,
            'Further cells that mean "missing": [-999], or {"height": [99]} in one column. As a '
            "flag, -999 or height=99.",
            (),
        ),
        Option(
            "recode",
            forms.RECODINGS,
            'New values for some cells: {"days": {88: 0}, "lead": {"ND": 2.5}}. "" is an empty '
            "cell. As a flag, days:88=0.",
        ),
        Option(
            "below_limit",
            forms.SHARE,
            'A cell such as "<5" among numbers becomes this share of its limit.',
        ),
    ),
    "roles": (
        _early("treatment", column(required=True), "The dose."),
        _early(
            "outcome", column(required=True), "A number, a count, yes or no, or a time followed."
        ),
        _early("treatment_proxies", _PROXIES, "Z, which must not act on the outcome."),
        _early("outcome_proxies", _PROXIES, "W, on which neither the treatment nor Z may act."),
        _early(
            "proxies",
            columns(limits.MOST_PROXY_COLUMNS, "candidates"),
            "Candidates on which neither the treatment nor the outcome acts. The data sort them.",
        ),
        _early(
            "covariates",
            columns(limits.MOST_COVARIATE_COLUMNS, "covariates"),
            "Measured confounders.",
        ),
        _early(
            "cluster",
            columns(limits.MOST_GROUPINGS, "groupings"),
            "Rows of one cluster are dependent. Several columns make one for each combination.",
        ),
        _early("time", column(), "Rows are serially dependent, in this order. Lags need it."),
        _early(
            "fixed_effects",
            columns(limits.MOST_GROUPINGS, "groupings"),
            "Groupings, such as firm and year, in which each group has its own level.",
        ),
        _early("weights", column(), "Sampling weights, on any scale."),
        _early("counts", column(), "How many people each row stands for."),
        _early("exposure", column(), "Person-time. The outcome is a count, and the curve a rate."),
        _early("event", column(), "Whether the time followed ended in the event."),
        _early(
            "categorical",
            columns(limits.MOST_TABLE_COLUMNS, "columns"),
            "Columns whose numbers are labels.",
        ),
    ),
    "model": (
        Option(
            "link",
            choice("auto", "identity", "log", "logit"),
            "By default a logit for a risk, and a log with an exposure.",
            "auto",
        ),
        _early("horizon", forms.TIME, "With an event, the time by which the curve is the risk."),
        _early(
            "event_value",
            forms.VALUES,
            "The values that mean the event, where the rest mean censored. With no event, those of "
            "the outcome that mean yes.",
        ),
        _early(
            "competing",
            forms.VALUES,
            "The values of event that rule it out. The curve is then the cumulative incidence.",
        ),
        _early(
            "prevalence",
            number(0, 1, otherwise="rare"),
            "For a case-control or test-negative sample, the share of cases in the population. "
            'With "rare", only ratios are given.',
        ),
        Option(
            "measure",
            choice("risk", "time"),
            "With an event, the risk, or the mean event-free time up to the horizon.",
            "risk",
            before_fit=True,
        ),
        Option(
            "missing",
            choice("drop", "error"),
            "Drop the rows that lack a value, with a warning, or refuse them.",
            "drop",
            before_fit=True,
        ),
        Option(
            "treatment_type",
            choice("auto", "continuous", "levels"),
            "By default text, or a number with up to five values, is taken as levels.",
            "auto",
            before_fit=True,
        ),
        Option(
            "policy",
            choice("mixture", "kde", "flow", or_function=True),
            "The model of who gets which dose. A function density(doses, rows) returns the "
            "density of each dose, given its row of a frame of W and X.",
            "mixture",
        ),
    ),
    "priors": (
        Option(
            "amplitude",
            number(0, 100),
            "The median size of each nonlinear, covariate or interaction block of a bridge.",
            0.06,
        ),
        Option("amplitude_spread", number(0, 4), "The spread of that size's logarithm.", 1.9),
        Option("linear", number(0, 100), "The size of the linear terms in A and the proxies.", 3.0),
        Option(
            "unidentified",
            number(0, 100),
            "The size of the confounding that the proxies cannot measure, over that of the "
            "residuals. It sets the band's width when the proxies are weak.",
            1.0,
        ),
    ),
    "fit": (
        Option(
            "method",
            choice("nuts", "laplace"),
            "NUTS in PyMC, or the same model on a quick path with nothing to compile.",
            "nuts",
        ),
        Option(
            "seed",
            count(0),
            "In Python, also a NumPy generator, or None for a fresh seed.",
            0,
            keyword="random_seed",
        ),
        Option(
            "draws",
            count(10, most=limits.MOST_DRAWS),
            "The draws kept in each chain. By default 250.",
        ),
        Option(
            "tune",
            count(1, most=limits.MOST_DRAWS),
            "Iterations of warm-up. By default 200, or 20 on the quick path.",
        ),
        Option("chains", count(1, most=limits.MOST_CHAINS), "By default 4."),
        Option("nuts_sampler", choice("nutpie", "pymc", "numpyro", "blackjax"), "As in pm.sample."),
    ),
    "question": (
        Option(
            "population",
            forms.CONDITIONS,
            'Whom the answer is for, by conditions on covariates or the treatment: {"treat": 1, '
            '"age": {"min": 65}}. In Python, also a mask or a table of new rows. As a flag, '
            "treat=1 age=65.., or everyone.",
        ),
        Option(
            "scale",
            choice("difference", "ratio", "odds"),
            "How doses are compared. For a risk, odds gives the marginal odds ratio.",
            "difference",
        ),
        Option(
            "estimator",
            choice("pkdr", "por", "pkipw"),
            "Doubly robust, by the outcome bridge alone, or by the treatment bridge alone.",
            "pkdr",
        ),
        Option(
            "bandwidth",
            number(0),
            "The constant c in the window's width, c sd(A) n^(-1/5). By default 3, or 1 for "
            "PKIPW, or 1.5 with literal.",
        ),
        Option("kernel", choice("epanechnikov", "gaussian"), "The window's shape.", "epanechnikov"),
        Option(
            "literal",
            forms.TRUTH,
            "Use the paper's own form: both bridges at the dose, and no normalising.",
            False,
        ),
        Option(
            "shape",
            choice("linear", "quadratic", "rising", "falling"),
            "A shape that you will assume, on the link's scale. It narrows the band.",
        ),
    ),
    "report": (
        Option(
            "effect_by",
            columns(limits.MOST_GROUPINGS, "columns under effect_by"),
            "Covariates along which the report shows the contrast.",
        ),
    ),
}

OPTIONS = {option.name: option for section in SECTIONS.values() for option in section}
