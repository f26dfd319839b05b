"""Lags and leads of a column, which never reach across a gap in time or a cluster's edge."""

import re

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import require_count
from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.errors import InputError
from bayes_pcl.options import documented
from bayes_pcl.reading.values import as_floats, is_date, name_row

SHIFTED = re.compile(r"\s*(lag|lead)\s*\((.+?)(?:,\s*([0-9]{1,6})\s*)?\)\s*", re.IGNORECASE)
# Times match if they are within this share of a period.
SLACK = 0.05


@documented
def lag(column: str, periods: int = 1) -> str:
    """Names the value of `column` so many periods earlier, for use as a proxy or covariate.

    Args:
        column: Its name.
        periods: A period is the commonest gap between times.

    Examples:
        >>> pcl.lag("response", 2)
        'lag(response, 2)'
    """
    return f"lag({column}, {require_count('periods', periods, 1)})"


@documented
def lead(column: str, periods: int = 1) -> str:
    """Names the value of `column` so many periods later.

    Args:
        column: Its name.
        periods: A period is the commonest gap between times.

    Examples:
        >>> pcl.lead("dose")
        'lead(dose, 1)'
    """
    return f"lead({column}, {require_count('periods', periods, 1)})"


def parse_shift(name: str) -> tuple[str, int] | None:
    """The column and the signed number of periods in "lag(y)" or "lead(a, 2)"."""
    found = SHIFTED.fullmatch(name)
    if not found:
        return None
    return found[2].strip(), int(found[3] or 1) * (-1 if found[1].lower() == "lag" else 1)


def shift_column(
    column: pd.Series, periods: int, time: pd.Series, cluster: pd.Series | None
) -> pd.Series:
    """Each row's value at another period. It is missing where the table has no such row."""
    clock = as_clock(time)
    units = np.zeros(len(time), int) if cluster is None else cluster.cat.codes.to_numpy()
    known = np.flatnonzero(np.isfinite(clock) & (units >= 0))
    clock, units = clock[known], units[known]
    order = np.lexsort((clock, units))
    gaps = np.diff(clock[order])[np.diff(units[order]) == 0]
    if not len(gaps):
        raise InputError("A lag or lead needs more than one time in a cluster.")
    if (gaps == 0).any():
        repeat = known[pd.MultiIndex.from_arrays([units, clock]).duplicated().argmax()]
        raise InputError(
            f"A lag or lead needs one row for each time, but {name_row(time, repeat)} repeats "
            f"{time.iloc[repeat]}. If the table holds several series, name them with cluster."
        )
    step = usual_step(gaps)
    rows = pd.DataFrame({"unit": units, "clock": clock, "source": known}).sort_values("clock")
    wanted = rows.rename(columns={"source": "row"}).assign(clock=rows["clock"] + periods * step)
    found = pd.merge_asof(
        wanted, rows, on="clock", by="unit", direction="nearest", tolerance=step * SLACK
    ).dropna()
    source = np.full(len(column), -1)
    source[found["row"]] = found["source"]
    return pd.Series(column.array.take(source, allow_fill=True), index=column.index)


def usual_step(gaps: FloatArray) -> float:
    """The period is the commonest gap between times."""
    if not len(gaps):
        raise InputError("Counting periods needs more than one time.")
    rounded = np.log(gaps).round(2)
    return float(np.median(gaps[rounded == pd.Series(rounded).mode()[0]]))


def as_clock(time: pd.Series) -> FloatArray:
    """Time as a number. Dates that are whole months apart count in months."""
    if is_date(time):
        dates = time.dropna()
        daily = (dates == dates.dt.normalize()).all()
        if daily and (dates.dt.day.nunique() == 1 or dates.dt.is_month_end.all()):
            return (12.0 * time.dt.year + time.dt.month).to_numpy(float)
    return as_floats(time)
