"""Proxies and covariates as standardised numbers, by constants fixed from the fitted rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed, suggest
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.reading.sparse import condensed
from bayes_pcl.reading.values import as_floats, as_labels, is_categorical

EMPTY_LEVEL = ""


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
            values = as_floats(condensed(column))
            return cls(name, Scale.fenced(values, len(column) - len(values)))
        # In order of appearance, so that the result does not depend on how levels are spelled.
        codes, levels = pd.factorize(_with_empty_level(column))
        return cls(name, None, tuple(levels), tuple((np.bincount(codes) / len(codes)).tolist()))

    def record(self) -> dict[str, Any]:
        """As a saved fit holds it."""
        if self.scale is not None:
            return {"scale": vars(self.scale), "followed": self.followed}
        return {"levels": self.levels, "shares": self.shares}

    @classmethod
    def from_record(cls, name: str, record: dict[str, Any]) -> "Encoder":
        if "scale" in record:
            return cls(name, Scale(**record["scale"]), followed=record.get("followed", ""))
        return cls(name, None, tuple(record["levels"]), tuple(record["shares"]))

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


def followed_methods(encoders: tuple[Encoder, ...]) -> list[str]:
    """A sentence for each way in which proxies were seen over follow-up."""
    ways: dict[str, list[str]] = {}
    for each in encoders:
        ways.setdefault(each.followed, []).append(each.name)
    return [
        (f"The proxy {names[0]}" if len(names) == 1 else f"Each of {listed(names)}")
        + f" was {way}, and entered linearly."
        for way, names in ways.items()
        if way
    ]
