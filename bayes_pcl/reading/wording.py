"""How to speak of a column's numbers, and to understand a user who does: units and labels."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_pcl.base.arguments import spelled
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells import durations
from bayes_pcl.reading.names import matches


@dataclass(frozen=True)
class Wording:
    """None of this changes a value.

    Attributes:
        unit: "days" for a column of durations, and otherwise empty.
        labels: What the file called some of its numbers.
        decisions: What was decided in reading the column, and why.
    """

    name: str
    unit: str = ""
    labels: dict[float, str] = field(default_factory=dict)
    decisions: tuple[str, ...] = ()

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""
        return {"unit": self.unit, "labels": list(self.labels.items()), "decisions": self.decisions}

    @classmethod
    def from_record(cls, name: str, record: dict[str, Any]) -> "Wording":
        labels, decisions = dict(record.get("labels", ())), tuple(record.get("decisions", ()))
        return cls(name, record.get("unit", ""), labels, decisions)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def label(self, value: Any) -> str | None:
        """Of a number, or of a level that is a number's text."""
        try:
            return self.labels.get(float(value))
        except ValueError:
            return None

    def being(self, value: float) -> str:
        """Such as 'status = "Dead"', or just the name if that value has no label."""
        label = self.label(value)
        if not label:
            return self.name
        numbers = re.fullmatch(r"-?[0-9.]+( or -?[0-9.]+)*", label)
        return f"{self.name} = {label}" if numbers else f'{self.name} = "{label}"'

    def say(self, value: Any) -> str:
        """A dose as the user gave it, or a level in quotes."""
        label = self.label(value)
        if isinstance(value, str):
            return f'"{label or value}"'
        if self.unit:
            return f"{value:,.4g} {self.unit}"
        return spelled(value) + (f' ("{label}")' if label else "")

    def meant(self, value: Any) -> Any:
        """A user's value as the column holds it: a label as its number, a duration in days."""
        if durations.is_duration(value):
            if not self.unit:
                raise InputError(
                    f'"{self.name}" does not hold durations, so its unit is not known and {value} '
                    "cannot be compared to it. Give a number."
                )
            return durations.in_days(value)
        if isinstance(value, np.float32 | np.float16):
            return float(str(value))
        if isinstance(value, str) and self.label(value) is None:
            found = matches(self.labels.values(), value)
            if len(found) > 1:
                raise InputError(f'"{value}" is the label of several values of "{self.name}".')
            if found:
                return list(self.labels)[found[0]]
        return value
