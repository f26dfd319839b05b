"""What the rest of the package may ask of an outcome. By itself it is any measured number."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.links import IDENTITY, LINKS, Link
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.notes import Notes
from bayes_pcl.reading.wording import Wording

KINDS: dict[str, type["Outcome"]] = {}


@dataclass(frozen=True)
class Outcome:
    """Maps the user's outcome to the model's and back, and gives the words for it.

    Attributes:
        kind: Its name in a saved fit.
        rank: Of the kinds that claim a column, the highest is taken.
        bounds: The values that its mean can take.
        usual_link: What link="auto" means for it.
        named: Whether its mean has a name of its own, such as a risk, for sentences to use.
        ratios_only: Whether its level is unknown, so that a question must ask for a ratio.
        confined: Whether draws are held within the bounds, as they are unless the user chose the
            identity link.
        facts: A kind's own constants, which are saved as JSON.
    """

    kind: ClassVar[str] = "number"
    rank: ClassVar[int] = 0
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    usual_link: ClassVar[str] = "identity"
    named: ClassVar[bool] = False
    ratios_only: ClassVar[bool] = False

    wording: Wording
    scale: Scale
    link: Link = IDENTITY
    confined: bool = False
    facts: dict[str, Any] = field(default_factory=dict)

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    @classmethod
    def claims(cls, values: FloatArray) -> bool:
        return True

    @classmethod
    def of(
        cls, wording: Wording, values: FloatArray, link: Link, confined: bool, **facts: Any
    ) -> Self:
        """A link keeps the outcome's own zero, and a logit its one too."""
        scale = Scale.plain(values)
        if link.bends:
            scale = Scale(0.0, 1.0 if link.bounds[1] == 1 else scale.centre)
        return cls(wording, scale, link, confined, facts)

    @property
    def name(self) -> str:
        return self.wording.name

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""
        link = {"link": self.link.name, "confined": self.confined}
        return {"scale": vars(self.scale), **link, "facts": self.facts}

    @classmethod
    def from_record(cls, wording: Wording, record: dict[str, Any]) -> Self:
        scale, link = Scale(**record["scale"]), LINKS[record["link"]]
        return cls(wording, scale, link, record["confined"], record["facts"])

    def __call__(self, values: FloatArray) -> FloatArray:
        """The model's y."""
        return self.scale(values)

    def restore(self, standard: FloatArray) -> FloatArray:
        """Means in the user's units."""
        means = self.scale.centre + self.scale.spread * standard
        return np.clip(means, *self.limits) if self.confined else means

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds of the kind and of the link."""
        return max(self.bounds[0], self.link.bounds[0]), min(self.bounds[1], self.link.bounds[1])

    @property
    def unit(self) -> float:
        """How many of the user's units make one of the model's."""
        return self.scale.spread

    def odds(self, means: FloatArray) -> FloatArray:
        return means / np.maximum(1 - means, 1e-12)

    def require_scale(self, scale: str) -> None:
        """For a question that the user puts."""
        if scale == "odds" and self.limits != (0, 1) and not self.ratios_only:
            raise InputError(f'scale="odds" is for a risk, and not for the {self.label}.')
        if self.ratios_only and scale == "difference":
            raise InputError(
                'With prevalence="rare" the level of risk is unknown, so risks, their differences '
                'and their slopes cannot be given. Ask for scale="ratio" against a reference dose, '
                "or give the prevalence as a number."
            )

    def events(self, frame: pd.DataFrame) -> BoolArray:
        """(rows, sorts): the sorts of row, such as cases, of which a dose needs some near it."""
        return np.zeros((len(frame), 0), bool)

    @property
    def cautions(self) -> Notes:
        """What every result must repeat."""
        return ()

    def methods(self) -> list[str]:
        """What was done with the outcome, for a paper."""
        return [f"The outcome bridge had a {self.link.name} link."] * self.link.bends

    @property
    def label(self) -> str:
        """What the curve measures."""
        return f"mean {self.wording.title}"

    @property
    def measure(self) -> str:
        """What a difference or a ratio is of."""
        return self.label if self.named else self.wording.title

    @property
    def subject(self) -> str:
        """What a dose changes, in a sentence."""
        return f"the {self.label}" if self.named else self.wording.title


KINDS[Outcome.kind] = Outcome
