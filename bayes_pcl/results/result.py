"""What every result does: it prints, shows in a notebook, and repeats its cautions in both."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import pandas as pd

from bayes_pcl.results import words

UNSUPPORTED = "Caution: this rests on doses that the data do not support."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """A subclass says what it found. It cannot be made without cautions, or shown without them.

    Attributes:
        cautions: The fit's failed checks, and other reasons for care.
    """

    cautions: tuple[str, ...]

    @abstractmethod
    def _finding(self) -> str: ...

    def _shown_table(self) -> pd.DataFrame | None:
        return None

    def _picture(self) -> str:
        return ""

    def __str__(self) -> str:
        finding = self._finding()
        return ("\n" if "\n" in finding else " ").join([finding, *self.cautions])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        text = "\n".join([self._finding(), *self.cautions])
        return words.as_html(text, self._shown_table()) + self._picture()


def with_support(supported: object, cautions: tuple[str, ...]) -> tuple[str, ...]:
    return cautions if supported else (UNSUPPORTED, *cautions)
