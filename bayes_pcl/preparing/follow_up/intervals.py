"""A cohort with several rows to a person: intervals of their follow-up, or visits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.signs import goes_with
from bayes_pcl.preparing.vetting import ID_NAME
from bayes_pcl.reading.cells.dates import as_naive
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.values import as_floats, is_date

# A sign counts if chance would have broken it this many times over.
EXPECTED = 12
CHANCE = 0.001
SAME_FATE = "a time and a dose"
MOST_IDS, MOST_STARTS, MOST_PAIRS = 3, 200, 500


def several_intervals(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    frame, roles, table = prepared.frame, prepared.roles, source.given
    if roles.event is None or roles.counts is not None:
        return
    ended, end = frame[roles.event].to_numpy() > 0, _ends(prepared, source)
    for whom, person in _people(prepared, table):
        if person.max() + 1 > 0.95 * len(person):
            continue
        order = np.lexsort((end, person))
        same = np.diff(person[order]) == 0
        earlier, later = order[:-1][same], order[1:][same]
        if _repeat_their_fate(prepared, person, ended):
            text = (
                f'the rows that share {whom} repeat one "{roles.outcome}" and "{roles.event}", as '
                "a person's visits do. Each was counted as a person, so those with more rows count "
                "for more, and the risks are wrong. Keep one row a person, such as the first."
            )
            yield text, roles.outcome, roles.event
            return
        if whom is SAME_FATE:
            continue
        # The event comes last, or comes once; or each row starts where the one before stops.
        last = ended[earlier].sum() < (len(earlier) * ended.mean() - EXPECTED) / 100
        starts = _starts(prepared, table, earlier, later)
        chained = (_chained(each, end[earlier[:MOST_PAIRS]]) for each in starts)
        if last or _once(person, ended) or any(chained):
            text = (
                f"the rows that share {whom} look like intervals of one person's follow-up, but "
                "each was counted as a person, so the risks are wrong. Make one row a person, "
                "with the first row's dose and covariates, and the time from the first start to "
                "the event or the last stop. Or fit a rate, with each interval's length as "
                "exposure and the person as cluster."
            )
            yield text, roles.outcome, roles.event
            return


def _ends(prepared: Prepared, source: Derived) -> FloatArray:
    """Each row's stop, which is the outcome unless that is the time between two columns."""
    name, table = prepared.roles.outcome, source.given
    call = source.calls.get(name)
    if call is not None and (found := matches(table.columns, call.arguments[1])):
        stop = _numbers(table.iloc[prepared.positions, found[0]])
        if stop is not None and np.isfinite(stop).all():
            return stop
    return prepared.frame[name].to_numpy()


def _people(prepared: Prepared, table: pd.DataFrame) -> Iterator[tuple[str, IntArray]]:
    """Each way in which a person's rows might be known."""
    frame, roles = prepared.frame, prepared.roles
    if roles.cluster is not None:
        yield f'"{roles.cluster}"', prepared.dependence.group
    named = [place for place, name in enumerate(table.columns) if ID_NAME.search(str(name))]
    for place in named[:MOST_IDS]:
        column = table.iloc[prepared.positions, place]
        column = column.astype(str) if column.dtype == object else column
        yield f'"{column.name}"', pd.factorize(column, use_na_sentinel=False)[0]
    if before := [each.name for each in prepared.z + prepared.w if not each.followed]:
        hashes = pd.util.hash_pandas_object(frame[before], index=False)
        yield "their proxies", pd.factorize(hashes)[0]
    fate = pd.factorize(
        pd.util.hash_pandas_object(frame[[roles.outcome, roles.event]], index=False)
    )[0]
    if goes_with(fate, pd.factorize(frame[roles.treatment])[0]):
        yield SAME_FATE, fate


def _repeat_their_fate(prepared: Prepared, person: IntArray, ended: np.ndarray) -> bool:
    """It matters if the number of rows goes with the fate, or else if no cluster allows for it."""
    frame, roles = prepared.frame, prepared.roles
    time = frame[roles.outcome].to_numpy()
    fate = pd.factorize(time * np.where(ended, -1, 1))[0]
    # Rows that were censored on one day may share it without being one person.
    own = pd.factorize(person[ended])[0]
    if not (len(own) and goes_with(own, fate[ended]) and goes_with(person, fate)):
        return False
    first, sizes = np.unique(person, return_index=True)[1], np.bincount(person)
    if roles.cluster is None or not np.ptp(sizes):
        return roles.cluster is None and bool(np.ptp(sizes))
    return any(
        stats.spearmanr(sizes, v[first]).pvalue < CHANCE for v in (time, ended) if np.ptp(v * 1)
    )


def _once(person: IntArray, ended: np.ndarray) -> bool:
    """Matched sets also have one event each, but then none is without."""
    sizes, events = np.bincount(person), np.bincount(person, ended)
    expected = sizes @ (sizes - 1.0) / 2 * ended.mean() ** 2
    return bool(events.max() == 1 and expected > 2 * EXPECTED and (events == 0).mean() > 0.05)


def _starts(
    prepared: Prepared, table: pd.DataFrame, earlier: IntArray, later: IntArray
) -> Iterator[FloatArray]:
    """Each column's values in some of those pairs of rows, as (2, pairs)."""
    rows = prepared.positions[np.append(earlier[:MOST_PAIRS], later[:MOST_PAIRS])]
    for _, column in table.iloc[rows, :MOST_STARTS].items() if len(earlier) > 2 * EXPECTED else ():
        if (values := _numbers(column)) is not None:
            yield values.reshape(2, -1)


def _chained(starts: FloatArray, stop: FloatArray) -> bool:
    gap = starts[1] - stop
    return bool(((starts[0] < stop) & (np.isclose(gap, 0) | (gap == 1))).mean() > 0.9)


def _numbers(column: pd.Series) -> FloatArray | None:
    if is_date(column):
        return as_floats(as_naive(column))
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else None
