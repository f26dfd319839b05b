"""The periods since a unit took up the treatment, as the dose of a panel."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Note, remark
from bayes_pcl.options import documented
from bayes_pcl.preparing.derived.calls import spell
from bayes_pcl.preparing.derived.lags import SLACK, as_clock, usual_step
from bayes_pcl.reading.cells.dates import spelled_dates
from bayes_pcl.reading.cells.words import YES_NO
from bayes_pcl.reading.values import as_floats, is_categorical, is_date


@documented
def since(adopted: str) -> str:
    """Names a dose that is 0 before a cluster adopts, and then 1, 2, ... periods.

    Args:
        adopted: The column of each cluster's time of adoption, which is empty if it never adopts.
            Or a column of yes and no, which is first yes at that time.

    Examples:
        >>> pcl.since("adopted")
        'since(adopted)'
    """
    return spell("since", adopted)


def periods_since(
    name: str, adopted: pd.Series, time: pd.Series, units: np.ndarray
) -> tuple[FloatArray, list[Note]]:
    """`units` numbers each row's cluster."""
    clock, notes = as_clock(time), []
    step = usual_step(np.diff(np.unique(clock[np.isfinite(clock)])))
    if is_categorical(adopted):
        words = adopted.astype("string").str.lower()
        if not (words.isna() | words.isin(YES_NO)).all():
            raise InputError(f"{name} needs a column of times, or of yes and no.")
        adopted = words.astype(object).map(YES_NO).astype(float)
    if not is_date(adopted) and adopted.dropna().isin((0, 1)).all():
        start = _by_unit(np.where(adopted == 1, clock, np.inf), units, "min")
        _require_lasting(name, adopted.to_numpy(), clock > start, units)
        unknown = _hidden_by_blanks(adopted.to_numpy(), clock, start, units)
        if (unseen := start <= _by_unit(clock, units, "min")).any():
            start[unseen] = np.nan
            said = (
                f"{len(np.unique(units[unseen])):,} clusters had adopted by their first row, so "
                f"{name} is not known for them. To keep them, give it the time of adoption."
            )
            notes.append(remark(said, name))
        start[unknown] = np.nan
    else:
        start = _on_clock(name, adopted, time, clock)
        if (_by_unit(start, units, "nunique") > 1).any():
            raise InputError(f"{name} needs one time of adoption for each cluster, but it varies.")
        start = np.nan_to_num(_by_unit(start, units, "min"), nan=np.inf)
    return np.maximum(np.floor((clock - start) / step + SLACK) + 1, 0), notes


def _by_unit(values: np.ndarray, units: np.ndarray, how: str) -> np.ndarray:
    return pd.Series(values).groupby(units).transform(how).to_numpy(float, copy=True)


def _hidden_by_blanks(
    flag: FloatArray, clock: FloatArray, start: FloatArray, units: np.ndarray
) -> np.ndarray:
    """The rows with a blank flag, and those after a blank that may have been the first yes."""
    blank, lasting = np.isnan(flag), (flag[clock > start] == 1).any()
    # A later no shows that a lasting flag was not yet yes. A lone yes was the only one.
    last_no = _by_unit(np.where(flag == 0, clock, -np.inf), units, "max")
    doubtful = (clock > last_no) & (clock < start) if lasting else np.isinf(start)
    return blank | (clock >= _by_unit(np.where(blank & doubtful, clock, np.inf), units, "min"))


def _require_lasting(name: str, flag: FloatArray, later: np.ndarray, units: np.ndarray) -> None:
    """The flag may mark the period of adoption alone, or that and all the later ones."""
    if (flag[later] == 1).any() and (stopped := later & (flag == 0)).any():
        raise InputError(
            f"{name} needs a treatment that lasts once it is adopted, but it stops again in "
            f"{len(np.unique(units[stopped])):,} clusters."
        )


def _on_clock(name: str, adopted: pd.Series, time: pd.Series, clock: FloatArray) -> FloatArray:
    if not is_date(adopted) and not np.nanmin(clock) <= 0:
        # Where no period is numbered 0, that stands for never.
        adopted = adopted.mask(adopted == 0)
    if is_date(time) and not is_date(adopted) and (dates := spelled_dates(adopted)) is not None:
        adopted = dates
    if is_date(adopted) != is_date(time):
        raise InputError(f"{name} needs dates if the time holds dates, and numbers if it does not.")
    known = np.isfinite(clock)
    days, first = np.unique(as_floats(time)[known], return_index=True)
    ticks, start = clock[known][first], as_floats(adopted)
    beyond = (start - start.clip(days[0], days[-1])) * np.ptp(ticks) / np.ptp(days)
    return np.interp(start, days, ticks) + beyond
