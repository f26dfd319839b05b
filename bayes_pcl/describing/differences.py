"""Columns as numbers to average, and their standardised differences between groups of rows."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import BoolArray, FloatArray
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.sparse import dense
from bayes_pcl.reading.values import as_floats, is_categorical, is_date

BLANK = "(blank)"
THIRDS = (1 / 3, 2 / 3)


def is_flag(column: pd.Series) -> bool:
    if is_categorical(column) or is_date(column):
        return False
    return bool((((values := column.to_numpy()) == 0) | (values == 1)).all())


def terms_of(prepared: Prepared, name: str) -> Iterator[tuple[str, FloatArray | BoolArray]]:
    """An amount as it is, a flag as its yes, and otherwise whether each row is of each level."""
    column, wording = dense(prepared.frame[name]), prepared.wordings[name]
    if not is_categorical(column):
        yield name, column.to_numpy() == 1 if is_flag(column) else as_floats(column)
        return
    codes, levels = column.cat.codes.to_numpy(), [*column.cat.categories, BLANK]
    for code in sorted(np.unique(codes), key=lambda code: code % len(levels)):
        yield f"{name} = {wording.label(levels[code]) or levels[code]}", codes == code


def groups_of(prepared: Prepared) -> dict[str, BoolArray]:
    """The arms, or the thirds of the dose. Equal doses stay together, so thirds may be uneven."""
    treatment, rows = prepared.treatment, prepared.rows
    name, wording = treatment.name, treatment.wording
    if not treatment.joined:
        said = [wording.label(level) or label_of(level) for level in prepared.grid()]
        said = said if len(set(said)) == len(said) else list(map(label_of, prepared.grid()))
        return {f"{name} = {level}": rows.a == code for code, level in enumerate(said)}
    doses = as_floats(prepared.doses)
    values, place = np.unique(doses, return_inverse=True)
    below = np.cumsum(np.bincount(place, rows.weight))[:-1] / rows.weight.sum()
    cuts = np.unique([np.abs(below - share).argmin() for share in THIRDS])
    edges = zip([0, *(cuts + 1)], [*cuts, len(values) - 1], strict=True)
    return {
        f"{name} {span(values[low], values[high], np.ptp(values))}": (low <= place)
        & (place <= high)
        for low, high in edges
    }


def span(low: float, high: float, among: float) -> str:
    """With enough digits to tell apart values that lie within `among` of each other."""
    digits = 4 + int(np.log10(max(abs(low), abs(high), among) / among)) if among else 6
    comma = "," * bool(max(-low, high) >= 10_000)  # A year has none.
    ends = (f"{float(f'{v:.{digits}g}') if v % 1 else v:{comma}.12g}" for v in (low, high))
    return " to ".join(dict.fromkeys(ends))


def moments(values: FloatArray | BoolArray, weight: FloatArray) -> tuple[float, float]:
    """The mean and variance. With equal weights, an amount's is the usual one over n - 1."""
    share = weight / weight.sum()
    mean = float(share @ values)
    if values.dtype == bool:
        return mean, max(mean * (1 - mean), 0.0)
    return mean, float(share @ (values - mean) ** 2 / max(1 - float(share @ share), 1e-12))


def standardised_difference(
    values: FloatArray | BoolArray,
    groups: dict[str, BoolArray],
    weight: FloatArray,
    tilt: FloatArray | float = 1.0,
) -> float:
    """The later group's mean less the earlier's, over their pooled sd. Of several, the largest.

    `tilt` weighs the means and not the sd, so that weighting cannot hide a difference by spread.
    """
    tilted = weight * tilt
    each = [
        (moments(values[rows], tilted[rows])[0], moments(values[rows], weight[rows])[1])
        for rows in groups.values()
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = [
            np.float64(later - earlier) / np.sqrt((one + other) / 2)
            for (earlier, one), (later, other) in itertools.combinations(each, 2)
        ]
    return float(max(np.nan_to_num(found, posinf=np.inf, neginf=-np.inf), key=abs))


def difference_note(groups: dict[str, BoolArray]) -> str:
    first, *_, last = groups
    pair = f"{last} less {first}" if len(groups) == 2 else "the largest between any two groups"
    return f"A standardised difference is in pooled sd, and is {pair}."
