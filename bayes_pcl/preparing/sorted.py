"""How a list of candidates was sorted into roles, as a model and a saved fit keep it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.notes import Kind, Note, Notes

FAR_RIVAL = 3.0  # In standard errors. The band allows for a nearer one.
ADVICE = "Give the roles that you know from the subject, and see proxy_roles()."


class Reason(IntEnum):
    """Why a proxy has its role. A saved fit holds the numbers."""

    GIVEN = 0
    TREATMENT = 1
    OUTCOME = 2
    BOTH = 3
    ALONE = 4
    FAMILY = 5
    NEEDED = 6
    TORN = 7
    HUB = 8
    FORCED = 9
    UNTESTED = 10


@dataclass(frozen=True, eq=False)
class Sorted:
    """It covers the candidates, and the proxies whose roles were given.

    Attributes:
        scores: (names, 3), in standard errors: of what each shares with the others, and of its
            links to the treatment and to the outcome.
        partners: The place of the one with which each shares most noise, or -1.
        factors: How many hidden ones they show.
        sharing: How many follow those, and `agreeing` is how many of these have no link to the
            treatment, or if that is fewer, to the outcome.
        doubt: The bias that the roles may leave, in standard errors of an estimate from `rows`.
        rival: How many such standard errors away an account is that fits about as well.
    """

    names: tuple[str, ...]
    reasons: np.ndarray
    scores: FloatArray
    partners: np.ndarray
    factors: int
    sharing: int
    agreeing: int
    doubt: float
    rival: float
    rows: int

    @property
    def untested(self) -> bool:
        """Each side needs one for each factor, and it takes two more to outvote a third."""
        return self.sharing < 2 * self.factors + 2

    @property
    def fault(self) -> str:
        """Why the sorting cannot be trusted, if it cannot."""
        if self.sharing > 2 and self.agreeing <= max(self.sharing / 2, self.factors):
            return f"Too few agree to outvote the rest, so the roles may be wrong. {ADVICE}"
        if self.rival > FAR_RIVAL:
            return (
                f"Another sorting fits about as well, and its answer is {self.rival:.0f} standard "
                f"errors away, so the band was widened. {ADVICE}"
            )
        return ""

    @property
    def cautions(self) -> Notes:
        """Before a fit. After one, the failed check says it."""
        return (Note(self.fault, Kind.CHECK),) * bool(self.fault)

    def sentence(self) -> str:
        if Reason.UNTESTED in self.reasons:
            return "There are only two proxies."
        factors = "1 hidden factor" if self.factors == 1 else f"{self.factors} hidden factors"
        return (
            f"{self.sharing:,} of the {len(self.names):,} proxies follow {factors}. Of those, at "
            f"least {self.agreeing:,} show no link to the treatment, and likewise to the outcome."
        )

    def methods(self) -> list[str]:
        if Reason.UNTESTED in self.reasons:
            return ["We assumed that either proxy could serve in either role."]
        count = int((self.reasons != Reason.GIVEN).sum())
        chosen = "role of 1 candidate" if count == 1 else f"roles of {count:,} candidates"
        return [
            f"The data chose the {chosen}, on the assumption that "
            "neither the treatment nor the outcome acts on any, and that most act on neither. "
            "The intervals allow for links too weak to find, and for other sortings that fit."
        ]
