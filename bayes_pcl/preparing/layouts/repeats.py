"""Rows that stand in a table several times: after a join, or as stacked imputations."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import IntArray
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.signs import goes_with

# As mice, SPSS, SAS and Stata name it.
IMPUTATION = re.compile(r"[\W_]*(imp|mi_mj?|imput\w*|imp[\W_]?(num\w*|no|id))[\W_]*", re.IGNORECASE)
# Repeats are no accident if this share of the different rows have one, and rows that agree in all
# the other columns agree in each one too. Coarse answers agree in some, and not in the rest.
REPEATED = 0.1
# Or if every count is a multiple of one number, against these odds.
ODDS = 1e4
STACKED = (
    "That makes the band too narrow. Fit each imputed table by itself, and join the answers with "
    "pcl.pool."
)


def repeated_rows(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    frame, roles = prepared.frame, prepared.roles
    if roles.counts is not None:
        return
    if found := _numbered_imputations(prepared, source.given):
        yield found
        return
    pair = [roles.treatment, roles.outcome]
    proxies: dict[Any, Any] = {}
    for place, side in enumerate(prepared.sides):
        if side.indices is None:
            proxies |= {each.name: frame[each.name] for each in side.encoders}
        else:
            proxies[place] = side.indices.values[:, 0].round(9)
    core, every = [*pair, *proxies], [*pair, *proxies, *roles.covariates]
    codes = {
        name: pd.factorize(proxies[name] if name in proxies else frame[name])[0] + 1
        for name in every
    }
    # Any of the other columns may have been imputed.
    for names in dict.fromkeys(map(tuple, (every, core, pair))):
        key = _joined([codes[name] for name in names])
        counts = np.bincount(key)
        if _is_repeated(counts, [codes[name] for name in names], strict=len(names) == 2):
            yield from zip(_explained(prepared, key, _joined(list(codes.values()))))
            return


def _numbered_imputations(prepared: Prepared, table: pd.DataFrame) -> tuple[str, ...]:
    for place, name in enumerate(table.columns):
        if IMPUTATION.fullmatch(str(name)) and name not in prepared.frame:
            column = table.iloc[prepared.positions, place]
            counts = column[~column.isin((0, "0"))].value_counts()
            if len(counts := counts[counts > 0]) > 1 and counts.nunique() == 1 < counts.min():
                return f'"{name}" numbers {len(counts)} imputations in one table. {STACKED}', name
    return ()


def _joined(columns: list[IntArray]) -> IntArray:
    """A number for each different row."""
    key = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        key = pd.factorize(key * (column.max() + 1) + column)[0]
        if key.max() == len(key) - 1:
            break
    return key


def _is_repeated(counts: IntArray, columns: list[IntArray], strict: bool) -> bool:
    if len(counts) * np.log(np.gcd.reduce(counts)) > np.log(ODDS):
        return True
    if strict or (counts > 1).mean() < REPEATED:
        return False
    mixed = [pd.util.hash_array(c * len(columns) + k) for k, c in enumerate(columns)]
    whole = np.sum(mixed, axis=0, dtype=np.uint64)
    return all(
        goes_with(pd.factorize(whole - own)[0], c) for own, c in zip(mixed, columns, strict=True)
    )


def _explained(prepared: Prepared, key: IntArray, whole: IntArray) -> list[str]:
    """`whole` tells apart rows that differ in any column."""
    counts = np.bincount(key)
    times = int(np.gcd.reduce(counts))
    times = times if times > 1 else int(np.bincount(counts[counts > 1]).argmax())
    exact = pd.Series(whole).groupby(key).nunique().to_numpy()[counts > 1] == 1
    regular = (counts[counts > 1] >= times).mean() > 0.9 and (counts <= times + 1).mean() > 0.9
    stacked = regular and (0.1 < exact.mean() < 1 or (exact.all() and (counts == 1).any()))
    clustered = prepared.roles.cluster is not None and (
        _joined([key, prepared.dependence.group]).max() < 1.05 * len(counts)
    )
    if clustered and not (stacked and not exact.all()):
        return []
    share = counts[counts > 1].sum() / len(key)
    said = f"{share:.0%} of the rows are repeats, mostly {times} times over"
    joined = "keep each once, or name the person as cluster"
    if exact.all() and not stacked:
        return [f"{said}, as after a join. That makes the band too narrow, so {joined}."]
    return [
        f"{said}, as when imputations are stacked. {STACKED} If a join repeated them, {joined}."
    ]
