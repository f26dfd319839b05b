"""Constants, fixed from the fitted rows, that turn columns into standardised numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import suggest
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.parsing.column import as_floats, as_labels, is_categorical

EMPTY_LEVEL = ""


@dataclass(frozen=True)
class Scale:
    """(value - centre) / spread, after values beyond the fences are pulled in.

    Pulling in keeps order, so a proxy stays a proxy and a dose keeps its identity. It only stops
    a few wild values from flattening all the others.
    """

    centre: float
    spread: float
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def plain(cls, values: FloatArray) -> "Scale":
        return cls(float(values.mean()), float(values.std()))

    @classmethod
    def fenced(cls, values: FloatArray) -> "Scale":
        unit = cls(0.0, 1.0, *fences(values))
        pulled = unit(values)
        return replace(unit, centre=float(pulled.mean()), spread=float(pulled.std()))

    def record(self) -> dict[str, float]:
        """As a saved fit holds it."""
        return {"centre": self.centre, "spread": self.spread, "low": self.low, "high": self.high}

    @classmethod
    def from_record(cls, record: dict[str, float]) -> "Scale":
        return cls(record["centre"], record["spread"], record["low"], record["high"])

    def __call__(self, values: FloatArray) -> FloatArray:
        inside = np.clip(values, self.low, self.high)
        if np.isfinite(self.low):
            unit = (self.high - self.low) / 13
            excess = (values - inside) / unit
            inside = inside + unit * np.sign(excess) * np.log1p(np.log1p(np.abs(excess)))
        return (inside - self.centre) / self.spread

    def unfenced(self, standard: FloatArray) -> FloatArray:
        """Standardised values as they would be if none had been pulled in."""
        if not np.isfinite(self.low):
            return standard
        low, high = self(np.array([self.low, self.high]))
        inside, unit = np.clip(standard, low, high), (high - low) / 13
        excess = (standard - inside) / unit
        return inside + unit * np.sign(excess) * np.expm1(np.expm1(np.abs(excess)))


def fences(values: FloatArray) -> tuple[float, float]:
    """Limits 1.5 widths outside the central 90%, which is 6.6 standard deviations if Normal."""
    distinct = np.unique(values)
    if len(distinct) <= 5:
        return -np.inf, np.inf
    low, high = np.quantile(values, [0.05, 0.95])
    # With a large spike the central 90% is narrow, though the other values are not wild.
    if (values == np.median(values)).mean() > 0.5:
        low, high = np.quantile(distinct, [0.05, 0.95], method="nearest")
    return float(low - 1.5 * (high - low)), float(high + 1.5 * (high - low))


@dataclass(frozen=True)
class Encoder:
    """One proxy or covariate: a scaled number, or centred indicators of its levels.

    Attributes:
        followed: For a proxy that is seen over follow-up, what it is in words. The dose may change
            its spread, and only its mean is a proxy. So nothing may bend it.
    """

    name: str
    scale: Scale | None
    levels: tuple[str, ...] = ()
    shares: tuple[float, ...] = ()
    followed: str = ""

    @classmethod
    def of(cls, name: str, column: pd.Series, followed: str = "") -> "Encoder":
        if followed:
            return cls(name, Scale.plain(as_floats(column)), followed=followed)
        if not is_categorical(column):
            return cls(name, Scale.fenced(as_floats(column)))
        # In order of appearance, so that the result does not depend on how levels are spelled.
        codes, levels = pd.factorize(_with_empty_level(column))
        return cls(name, None, tuple(levels), tuple((np.bincount(codes) / len(codes)).tolist()))

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""
        if self.scale is not None:
            return {"scale": self.scale.record(), "followed": self.followed}
        return {"levels": self.levels, "shares": self.shares}

    @classmethod
    def from_record(cls, name: str, record: dict[str, Any]) -> "Encoder":
        if "scale" in record:
            return cls(
                name, Scale.from_record(record["scale"]), followed=record.get("followed", "")
            )
        return cls(name, None, tuple(record["levels"]), tuple(record["shares"]))

    def methods(self) -> str:
        return f"The proxy {self.name} was {self.followed}, and entered linearly."

    @property
    def width(self) -> int:
        return len(self.levels) if len(self.levels) > 2 else 1

    def __call__(self, column: pd.Series) -> FloatArray:
        if self.scale is not None:
            if is_categorical(column):
                raise InputError(f'"{self.name}" was numeric in the fitted rows, but holds text.')
            return self.scale(as_floats(column))[:, None]
        labels = _with_empty_level(as_labels(column))
        codes = pd.Index(self.levels, dtype=object).get_indexer(labels)
        if (codes < 0).any():
            new = labels[codes.argmin()]
            raise InputError(
                f'"{self.name}" holds "{new}", which no fitted row has. {suggest(new, self.levels)}'
            )
        centred = (codes[:, None] == np.arange(self.width)) - np.array(self.shares[: self.width])
        return 2 * centred if self.width == 1 else np.sqrt(2) * centred


def _with_empty_level(column: pd.Series) -> np.ndarray:
    return np.append(column.cat.categories.to_numpy(object), EMPTY_LEVEL)[column.cat.codes]


def encode(encoders: tuple[Encoder, ...], frame: pd.DataFrame) -> FloatArray:
    return np.hstack([np.zeros((len(frame), 0)), *(each(frame[each.name]) for each in encoders)])


def encode_unfenced(encoders: tuple[Encoder, ...], frame: pd.DataFrame) -> FloatArray:
    """With no value pulled in."""
    plain = [replace(e, scale=e.scale and Scale(e.scale.centre, e.scale.spread)) for e in encoders]
    return encode(tuple(plain), frame)
