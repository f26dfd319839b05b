"""Whether a column holds numbers, dates, durations or levels."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api import types

from bayes_pcl.base.arguments import quoted
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells import dates, durations
from bayes_pcl.reading.cells.detection import limit_advice
from bayes_pcl.reading.cells.numbers import EXACT, MISSING_NUMBERS
from bayes_pcl.reading.cells.order import are_ranges
from bayes_pcl.reading.cells.words import MOST_DESCRIPTIONS, TRUTH, YES_NO
from bayes_pcl.reading.column import NUMBERS, spellings_of
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.values import as_labels, is_categorical, is_date, refuse_rows

SPELLED = "its numbers are dates, since each spells one"
# With more different numbers than this, a column is a measurement and not a list of answers.
MOST_ANSWERS = 12
# The square of a larger number would overflow.
LARGEST = 1e150
# Among dates that are written as numbers, these stand for none.
NO_DATE = r"0|9{6,}|8{6,}|(9999|8888|2[1-9]99)(12|01)[0-9]*"
# Dates in these orders cannot be told from each other.
OTHER_ORDERS = ("%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y")


def read_cells(m: Meaning) -> None:
    """A type that the source gave is kept, and so is its text until a study needs that read."""
    column, values = m.column, m.column.values
    if m.asked.expects == "levels":
        _require_exact(m)
        values = as_labels(column.as_written())
        m.column = replace(column, spellings=())
    elif column.text is not None or (m.asked.role and _holds_text(m)):
        values = _interpret(m)
    elif isinstance(values.dtype, pd.StringDtype):
        values = values.mask(column.written == "")
    elif column.format is not None:
        what = "dates" if is_date(values) else "durations"
        m.decide(f"its numbers are {what}, by the format {column.format.name}")
    m.values = values.set_axis(column.stored.index)
    if m.column.textual and values.dtype != float:
        m.column = replace(m.column, textual=False)


def _require_exact(m: Meaning) -> None:
    if (values := m.column.values).dtype.kind != "f" or m.column.text is not None:
        return
    large = np.unique(values[values.abs() > EXACT].to_numpy(float))
    close = np.diff(large) <= 4 * np.abs(np.spacing(large[1:]))
    if close.any() or (len(large) == 1 == values.nunique()):
        raise InputError(
            f"{m.subject} holds ids too long for a decimal number, such as {large[0]:.0f}, so "
            'different ones have been rounded together. Read them as text, or as "Int64".'
        )


def _holds_text(m: Meaning) -> bool:
    values = m.column.values
    if values.dtype != object:
        return types.is_string_dtype(values.dtype)
    kinds = set(map(type, values.dropna()))
    if any(issubclass(kind, list | dict | set | tuple | np.ndarray) for kind in kinds):
        raise InputError(f"{m.subject} holds lists or other collections, not single values.")
    if any(issubclass(kind, durations.KINDS) for kind in kinds):
        others = values.notna() & ~values.map(durations.is_duration)
        refuse_rows(values, others, f"{m.subject} holds durations", "Correct or empty that cell.")
        return False
    return not all(issubclass(kind, (*NUMBERS, np.bool_)) for kind in kinds)


def _interpret(m: Meaning) -> pd.Series:
    """Numbers, dates or durations if the cells mostly are, or else the text itself.

    A stray cell among them stays as text, so that a study that uses the column can name its row.
    """
    column, numbers, cells = m.column, m.column.cells, m.column.cells.cells
    lower = cells.str.lower()
    blank = cells.isna() | lower.isin(MISSING_NUMBERS)
    values = durations.read_durations(cells.mask(blank))
    try:
        if values is None:
            unread = cells.mask(blank | numbers.stored.notna())
            values = dates.read_dates(m.name, unread, m.asked.dayfirst, m.notes)
    except dates.AmbiguousDates as doubt:
        if m.asked.role:
            raise
        m.remark(f"{doubt} Until then it is kept as text, and no model will take it.")
        return cells
    wordy = numbers.readable.sum() < cells.count()
    if (
        values is None
        and numbers.is_numeric
        and not (wordy and are_ranges(cells.dropna().unique()))
    ):
        mark = m.asked.decimal or numbers.mark(m.asked.marks)
        values = numbers.read(m.name, mark)
        # One value by itself may as well be an id.
        whole = values.count() == (~blank).sum() and values.min() < values.max()
        if whole and (spelled := dates.spelled_dates(values)) is not None:
            m.decide(SPELLED)
            return spelled
        if not m.column.spellings:
            spellings = spellings_of(cells.where(blank | values.notna()), values)
            m.column = replace(m.column, spellings=spellings)
        if column.text is None and not numbers.stored.count():
            m.column = replace(m.column, textual=True)
        if mark == "," and numbers.text.str.contains(",").any():
            m.decide("its commas are decimal marks")
        if numbers.factor != 1:
            m.decide("its percentages are shares of 1")
    if values is None:
        truthful = lower.isin(TRUTH)
        if cells.isna().all() or (truthful.any() and (truthful | blank).all()):
            return lower.astype(object).map(TRUTH).astype(float)
        return cells.str.normalize("NFC")
    stray = values.isna() & ~blank
    return values.astype(object).mask(stray, cells.astype(object)) if stray.any() else values


def to_floats_dates_or_levels(m: Meaning) -> None:
    """Durations count in days."""
    values = dates.on_one_clock([m.values])[0] if m.asked.role == "time" else m.values
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if (lengths := durations.as_durations(values)) is not None:
        values, m.unit = durations.in_days(lengths), durations.UNIT
    if is_categorical(values) or isinstance(values.dtype, pd.StringDtype):
        m.values = values if m.asked.expects == "levels" else as_labels(values)
    elif is_date(values):
        m.values = dates.as_naive(pd.Series(pd.DatetimeIndex(values), index=values.index))
    elif types.is_complex_dtype(values):
        raise InputError(f"{m.subject} holds complex numbers.")
    else:
        if values.dtype == object:
            _refuse_strays(m, values)
        m.values = pd.Series(values.to_numpy(float, na_value=np.nan, copy=True), values.index)
        rule, advice = f"{m.subject} must be finite", "Infinite values cannot be fitted."
        refuse_rows(m.values, m.values.abs() > LARGEST, rule, advice)


def _refuse_strays(m: Meaning, values: pd.Series) -> None:
    if not (stray := values.map(lambda value: isinstance(value, str))).any():
        return
    dated = any(isinstance(value, datetime.date) for value in values)
    advice = _advice(m, values[stray].iloc[0], values[~stray].nunique())
    if stray.iloc[0] and not stray.iloc[MOST_DESCRIPTIONS:].any():
        advice += " If that row describes the columns, leave it out, as read_table does."
    refuse_rows(
        values, stray, f"{m.subject} must {'hold dates' if dated else 'be numeric'}", advice
    )


def _advice(m: Meaning, cell: str, distinct: int) -> str:
    """For text beside so many different numbers. Beside a few, ">3" is an answer."""
    levels = m.asked.role in ("treatment", "covariates") or m.asked.role.endswith("proxies")
    other = " If the column holds labels, list it under categorical." * levels
    if distinct > MOST_ANSWERS:
        return (limit_advice(cell) or "Correct or empty that cell.") + other
    mend = "Correct or empty that cell, or read the table with recode to give it a number."
    if m.asked.event_value is not None:
        other = " For a risk, set event_value to the values that mean yes."
    return mend + other


def dates_from_digits(m: Meaning) -> None:
    if m.values.dtype != float or m.asked.expects == "amounts":
        return
    if (spelled := dates.spelled_dates(m.values)) is not None:
        m.values = spelled
        m.decide(SPELLED)


def dates_of_follow_up(m: Meaning) -> None:
    """Here digits in more forms spell a date, and some stand for none. Other numbers stay."""
    if m.values.dtype != float:
        return
    distinct = pd.Series(m.values.dropna().unique())
    text = distinct.head(5000).map("{:.0f}".format).astype("string")
    none = text.str.fullmatch(NO_DATE).to_numpy(bool)
    idle = m.values.isin(distinct[: len(text)][none])
    if (spelled := dates.spelled_dates(m.values.mask(idle), tuple(dates.SPELLED))) is not None:
        drop_placeholder(m, idle)
        m.values = spelled
        m.decide(SPELLED)
        return
    text = text[~none]
    for order in OTHER_ORDERS if len(text) > 31 and text.str.len().min() > 4 else ():
        padded = text.str.zfill(8 if "Y" in order else 6)
        read = pd.to_datetime(padded, format=order, errors="coerce")
        # Counts of days can pass for such dates, but then the day or the month hardly varies.
        if read.notna().all() and min(read.dt.day.nunique(), read.dt.month.nunique()) > 3:
            raise InputError(
                f'"{m.name}" seems to hold dates that are written as numbers, such as '
                f"{padded.iloc[0]}, in an order that is not certain. Write them as 2015-01-31."
            )


def drop_placeholder(m: Meaning, idle: pd.Series) -> None:
    if idle.any():
        cell = m.values[idle].iloc[0]
        cell, m.values = cell.date() if is_date(m.values) else int(cell), m.values.mask(idle)
        m.decide(f"{cell} is a gap, since it is no date of this study")
        m.remark(
            f'"{m.name}" holds {cell} in {idle.sum():,} rows. That is no real date of this study, '
            "so it was taken as an empty cell."
        )


def to_amounts(m: Meaning) -> None:
    """For a role that needs numbers. The time may also be dates."""
    role = m.asked.role
    if is_categorical(m.values):
        text = m.values.astype(object).astype("string")
        values = pd.to_numeric(text, errors="coerce").astype(float)
        if role == "outcome" and values.isna().all():
            values = text.str.lower().astype(object).map(YES_NO).astype(float)
            m.decide(f"{quoted(text[values == 1].unique())} is yes")
        wrong = values.isna() & text.notna()
        advice = _advice(m, text[wrong].iloc[0], values.nunique()) if wrong.any() else ""
        if m.asked.event_value is not None and values.nunique() <= MOST_ANSWERS:
            advice = (
                "For a risk, set event_value to the values that mean yes. For a mean, give each a "
                "number with recode."
            )
        rule = f"{m.subject} must be numeric{' or a date' * (role == 'time')}"
        refuse_rows(m.values, wrong, rule, advice)
        m.values = values
        to_floats_dates_or_levels(m)
    if role != "time" and is_date(m.values):
        raise InputError(f"{m.subject} must be numeric, but it holds dates.")
    if role not in ("time", "outcome"):
        refuse_rows(m.values, m.values < 0, f"{m.subject} cannot be negative")
