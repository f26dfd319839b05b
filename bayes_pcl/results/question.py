"""What was asked of a fit."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_pcl.errors import InputError
from bayes_pcl.kinds.window import default_bandwidth
from bayes_pcl.options import SECTIONS, documented
from bayes_pcl.results.whom import Whom

CURVE, CONTRAST = "curve", "contrast"


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Question:
    """The doses, population, scale, estimator and shape of an answer. Every result has its own.

    Pass one as `question=` to a sensitivity study or a report.

    Args:
        doses: One dose, or a grid. By default, 100 doses over the central 95%, or every level.
        reference: The dose that they are compared with, if any.
        quantity: What was asked of those doses, such as "curve", "contrast" or "slope".
        whom: The population, as the fit understood it.

    Examples:
        >>> asked = pcl.Question(doses=1, reference=-1, population={"x1": {"min": 0}})
        >>> table = pcl.compare(fit, question=asked).table()
    """

    doses: Any = None
    reference: Any = None
    population: Any = None
    scale: str = "difference"
    estimator: str = "pkdr"
    bandwidth: float | None = None
    kernel: str = "epanechnikov"
    literal: bool = False
    shape: str | None = None
    quantity: str = field(default=CURVE, kw_only=True)
    whom: Whom = field(default=Whom(), kw_only=True)

    def __post_init__(self) -> None:
        for option in SECTIONS["question"]:
            object.__setattr__(self, option.name, option.checked(getattr(self, option.name)))

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Question":
        """From a method's arguments. The population is copied, as the user may change theirs."""
        options = {o.name: given[o.name] for o in SECTIONS["question"] if o.name in given}
        return cls(**copy.deepcopy(options))

    @property
    def is_contrast(self) -> bool:
        return self.reference is not None and self.doses is not None and np.size(self.doses) == 1

    @property
    def is_ratio(self) -> bool:
        """Whether no effect is 1, as it is for a ratio of means or of odds."""
        return self.scale != "difference"

    @property
    def scale_words(self) -> str:
        return "odds ratio" if self.scale == "odds" else self.scale

    @property
    def constant(self) -> float:
        """The bandwidth that is used."""
        return self.bandwidth or default_bandwidth(self.estimator, self.literal)

    def window_words(self) -> str:
        kernel = f"{'an' if self.kernel[0] == 'e' else 'a'} {self.kernel.capitalize()} kernel"
        return f"{kernel} and a bandwidth constant of {self.constant:g}"

    def terms(self) -> dict[str, str]:
        """Each part but the population, in words that are equal if the parts are."""
        doses, reference = (
            "none" if each is None else ", ".join(map(str, np.atleast_1d(each)))
            for each in (self.doses, self.reference)
        )
        return {
            "quantity": self.quantity,
            "doses": doses,
            "reference": reference,
            "scale": self.scale,
            "estimator": self.estimator.upper() + " in the paper's own form" * self.literal,
            "window": self.window_words(),
            "shape": self.shape or "any",
        }

    def difference(self, other: "Question") -> tuple[str, str, str] | None:
        """The first part in which two questions differ, and each one's words for it."""
        if not self.whom.matches(other.whom):
            return "population", self.whom.words, other.whom.words
        theirs = other.terms()
        return next(((k, v, theirs[k]) for k, v in self.terms().items() if v != theirs[k]), None)

    def sentence(self, *, always: bool = False, estimator: bool = True) -> str:
        """What a result's own words leave out. Of the defaults it says nothing, unless `always`."""
        parts = [f"for {self.whom.words}"] if always or not self.whom.is_everyone else []
        if self.literal or (estimator and (always or self.estimator != "pkdr")):
            parts.append(f"by {self.terms()['estimator']}")
        if self.bandwidth is not None or self.kernel != "epanechnikov":
            parts.append(f"with {self.window_words()}")
        if self.shape is not None:
            parts.append(f"on the assumption that the curve is {self.shape}")
        return f"This is {', '.join(parts)}." if parts else ""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Question) and self.difference(other) is None

    def __hash__(self) -> int:
        return hash(tuple(self.terms().values()))

    def __repr__(self) -> str:
        terms = self.terms()
        if np.size(self.doses) > 3:
            terms["doses"] = f"{np.size(self.doses)} from {self.doses[0]} to {self.doses[-1]}"
        unresolved = self.whom.is_everyone and self.population is not None
        terms["population"] = repr(self.population) if unresolved else self.whom.words
        return f"Question({'; '.join(f'{k}: {v}' for k, v in terms.items())})"


def question_from(question: Any, **given: Any) -> Question:
    """For a study or a report: a question, or a result's, with any parts given beside it."""
    own = Question() if question is None else getattr(question, "question", question)
    if not isinstance(own, Question):
        raise InputError(f"question must be a Question or a result, not {type(own).__name__}.")
    if own.quantity not in (CURVE, CONTRAST):
        raise InputError(f'question must be that of a curve or a contrast, not "{own.quantity}".')
    given = {name: value for name, value in given.items() if value is not None}
    if twice := [k for k in given if getattr(own, k) is not None and k != "scale"]:
        raise InputError(f"{twice[0]} is given twice: by itself, and in question.")
    return replace(own, **copy.deepcopy(given))
