"""Cells among numbers that are no amounts: codes or words for "refused", "none" and "too low"."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import listed, quoted
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Kind
from bayes_pcl.reading.cells.detection import TRY_BOTH, limit_advice
from bayes_pcl.reading.cells.numbers import EXACT, LETTERED, number_of
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.values import as_labels, is_categorical

NON_ANSWER = re.compile(
    r"refus(ed|al)|declined?|(do ?n.?t|do not|did ?n.?t|did not|does ?n.?t|does not|can ?n?o?.?t)"
    r" (know|say|remember|recall|answer|apply)|dk|rf|unsure|unknown|unk|missing|blank|inapplicable"
    r"|not (sure|known|answered|applicable|asked|ascertained|stated|recorded|reported|available"
    r"|assessed|in universe)|no (answer|response|data|information)|non.?response|na|niu|iap"
    r"|((legitimate|valid|logical) )?skip(ped)?|prefers? not|system missing|wei(ß|ss) nicht"
    r"|keine angabe|verweigert|ne sait pas|refus|no sabe|no contesta|ns|nc|nsp"
)
NOTHING = re.compile(r"none( at all)?|nil|zero|never|no (days|times|visits)")
RUN = re.compile(r"-?(7+|8+|9+|9+[5-8]|9+\.9+)")
# Values stand apart if a natural tail would put them there less than once in this many tables,
# and if the gap before them is this share of the other values' range.
ODDS, LEAST_GAP = 500, 0.1
# A code of one digit could as well be a level that was chosen. It is a code only if it is rare.
MOST_SINGLE_DIGITS = 0.15
# A tail would not grow by this factor, nor end where this many rows are due. An end counts only
# if the column reaches this many times as far above 0. Lower would call more signed amounts codes.
PILED, LEAST_DUE, LOPSIDED = 4, 5, 3
# Among numbers these may be a gap, or nothing given.
NONE = ("none", "nil")


def is_non_answer(label: str) -> bool:
    """Such as "9. Don't know/Not sure", but not "Refused surgery"."""
    if label.lower() in LETTERED:
        return True
    text = re.sub(r"^[\W\d]+|\W+$| to (answer|say|respond|state)", "", label.casefold())
    parts = re.split(r"\s*(?:[/,;]| or | - )\s*", text.replace("n/a", "na"))
    return all(NON_ANSWER.fullmatch(part) for part in parts)


def heed_labels(m: Meaning) -> None:
    """What is labelled as no answer is missing, and a large code that is labelled "None" is 0."""
    if m.values.dtype != float or not m.column.labels:
        return
    named = (*(m.asked.event_value or ()), *m.asked.competing, *m.asked.kept)
    named_as = {label_of(each).casefold() for each in named}
    labels = {
        k: v for k, v in m.column.labels.items() if not {label_of(k), v.casefold()} & named_as
    }
    held = set(m.values.dropna().unique())
    gaps = [value for value in labels if value in held and is_non_answer(labels[value])]
    # Two letters, such as NA or DK, may as well be a place. Then their code follows the others.
    gaps = [v for v in gaps if len(labels[v]) > 2 or v < 0 or not {v - 1, v + 1} & held - set(gaps)]
    # One of only two answers, such as "Refused" beside "Accepted", is an answer.
    if gaps and len(held) - len(gaps) > 1:
        m.decide(f"{_said(gaps, labels)} is a gap, by its label")
        m.remark(
            f"{m.subject} holds the codes {_said(gaps, labels)} in {m.values.isin(gaps).sum():,} "
            "rows. By their labels they were taken as missing. To keep them, give them other "
            "values with recode, or list the column under categorical."
        )
        m.values = m.values.mask(m.values.isin(gaps))
    amounts = held - set(labels)
    for value in held & set(labels) if len(amounts) > 1 else ():
        text = labels[value].casefold().strip(" .")
        if NOTHING.fullmatch(text) and value > max(amounts) and min(amounts) >= 0:
            m.decide(f"{_said([value], labels)} is 0, by its label")
            m.remark(
                f"{m.subject} holds the code {_said([value], labels)} among its amounts. By its "
                "label it was taken as 0. To choose another value, use recode."
            )
            m.values = m.values.mask(m.values == value, 0.0)


def numbers_from_labels(m: Meaning) -> None:
    """A factor of numbers is saved as codes, and its labels are what it holds."""
    coded = {label_of(code): text.strip() for code, text in m.column.labels.items()}
    if all(number_of(text) in (None, float(code)) for code, text in coded.items()):
        return
    codes, held = pd.factorize(m.values, sort=True)
    texts = [coded.get(label_of(value)) for value in held]
    numbers = [number_of(text or "") for text in texts]
    differs = [
        n is not None and label_of(n) != label_of(v) for n, v in zip(numbers, held, strict=True)
    ]
    if None in texts or not any(differs):
        return
    if None in numbers or is_categorical(m.values):
        places, levels = pd.factorize(np.array(texts, object))
        values: Any = pd.Categorical.from_codes(np.append(places, -1)[codes], levels, True)
    else:
        values = np.array([*numbers, np.nan], float)[codes]
    first = differs.index(True)
    example = f'the code {label_of(held[first])} is "{texts[first]}"'
    m.values = pd.Series(values, m.values.index)
    m.decide(f"its labels stand in place of its codes, since {example}", labels={})
    m.remark(f"{m.subject} was read by its labels and not its codes, since {example}.")


def doubt_codes(m: Meaning) -> None:
    """Runs of nines, sevens or eights, and labelled values, that stand apart from the rest."""
    if m.values.dtype != float:
        return
    values, labels = m.values.dropna().to_numpy(), m.column.labels

    def is_code(value: float) -> bool:
        if value and value in labels and not all(each in labels for each in np.unique(values)):
            return not re.search("[0-9]", labels[value])
        return value not in labels and bool(RUN.fullmatch(f"{value:.10g}"))

    found: list[float] = []
    for sign in (-1, 1) if len(values) else ():
        # Below the rest, only a negative number is a code: 8 beside 11 to 18 is years of school.
        last = sign * (sign * values).max()
        if is_code(last) and (sign * last > 0 or last in labels):
            distinct, counts = np.unique(sign * values, return_counts=True)
            edge = len(distinct)
            while edge > 2 and is_code(sign * distinct[edge - 1]):
                edge -= 1
            starts = range(edge, len(distinct))
            first = next((k for k in starts if _stand_apart(distinct, counts, k)), len(distinct))
            found += list(sign * distinct[first:])
    found += [code for code in _negative_codes(values) if code not in found]
    if found:
        m.caution(
            f"{m.subject} holds {_said(sorted(found), labels)} in {np.isin(values, found).sum():,} "
            "rows, apart from its other values, and they were taken as amounts. If they are codes, "
            'such as for "no answer" or "none", give them to missing_values or recode when reading '
            "the table."
        )


def _stand_apart(distinct: np.ndarray, counts: np.ndarray, first: int) -> bool:
    """Whether the values from `first` on do. A tail that thins out would have filled the gap."""
    rest, rows = distinct[:first], counts[first:].sum()
    gap, step = distinct[first] - rest[-1], np.median(np.diff(rest))
    if abs(distinct[-1]) < 10 and (
        step != 1 or gap < 3 or rows > MOST_SINGLE_DIGITS * counts.sum()
    ):
        return False
    wide = gap >= max(LEAST_GAP * np.ptp(rest), 3 * step)
    return bool(wide and rows * np.log(min(gap / step, ODDS**2)) >= np.log(ODDS) * (1 + (rows < 2)))


def _negative_codes(values: np.ndarray) -> list[float]:
    """A few small ones, in a column that is otherwise never negative.

    A signed amount thins out below 0. Codes leave holes, pile up, or stop short.
    """
    codes, counts = np.unique(values[values < 0], return_counts=True)
    if not 0 < len(codes) < 10 or codes[0] < -100 or (codes % 1).any() or counts.max() < 3:
        return []
    rest = values[values >= 0]
    distinct = np.unique(rest)
    if list(codes) == [-1] and len(distinct) == 2:
        # Beside yes and no, a third answer is a code if it is far the rarest.
        return list(codes) * int(PILED * counts[0] < min((rest == v).sum() for v in distinct))
    # A scale from -2 to 2, or -1 and 1 for two sides, is signed by design.
    if len(distinct) < 2 or (distinct[-1] <= 1 - codes[0] and -codes[0] in distinct):
        return []
    if (rest[rest > 0] % 1 > 0).mean() > 0.5:
        return list(codes)
    step = np.gcd.reduce(np.append(distinct[distinct % 1 == 0], codes).clip(max=EXACT).astype(int))
    # The rows at each step from 1 down, and then none.
    rows = np.array([(values == v).sum() for v in np.arange(step, codes[0] - 2 * step, -step)])
    piled = rows[2:] > PILED * (rows[1:-1] + 1)
    due = rows[-2] * min(rows[-2] / max(rows[-3], 1), 1)
    short = due > LEAST_DUE or rows[2] < min(rows[0], rows[1] ** 2 / max(rows[0], 1)) / LEAST_DUE
    lopsided = distinct[-1] > -LOPSIDED * codes[0] and len(codes) < 3
    return list(codes) if piled.any() or (short and lopsided) else []


def _said(values: list[float], labels: dict[float, str]) -> str:
    return listed(f"{v:.10g}" + (f' ("{labels[v]}")' if v in labels else "") for v in values)


def heed_words(m: Meaning) -> None:
    """Labels on every number, and the words among numbers that were read as gaps."""
    if is_categorical(m.values):
        return
    role, labels, values = m.asked.role, m.column.labels, m.values.dropna().unique()
    if role not in ("outcome", "event") and len(values) > 2 and all(v in labels for v in values):
        # Few doses are levels anyway. More would be put on a line by their codes.
        (m.caution if role == "treatment" and len(values) > limits.FEW_VALUES else m.remark)(
            f"{m.subject} has a label on every value, and was taken as the numbers that it "
            "stores. If they are only codes, list it under categorical, or give each its amount "
            "with recode."
        )
    gaps = {text for value, text, _ in m.column.spellings if value is None and m.values.hasnans}
    _heed_limits(m, sorted(gaps))
    if not (words := sorted(text for text in gaps if text.lower() in NONE)):
        return
    if role == "treatment" and len(values) < limits.MOST_TREATMENT_LEVELS and 0 not in values:
        written = m.column.as_written() if m.column.stored.dtype == float else m.column.written
        none = written.astype("string").isin(words).to_numpy()
        if none.sum() >= limits.LEAST_ROWS_PER_LEVEL:
            m.values, m.unit = as_labels(m.values.astype(object).mask(none, words[0])), ""
            m.decide(f"{quoted(words[:1])} is an arm, since no dose is 0")
            m.remark(
                f"{m.subject} holds {quoted(words[:1])} beside a few numbers, so that was taken as "
                "an arm of its own. If it means a missing value, list it under missing_values, or "
                "empty those cells."
            )
            return
    m.decide(f"{quoted(words)} is a gap, since it stands among numbers")
    m.remark(
        f"{m.subject} holds {quoted(words)} among its numbers, which was taken as missing. If it "
        "means zero, write 0. If it is a level, list the column under categorical."
    )


def _heed_limits(m: Meaning, gaps: list[str]) -> None:
    """Some words that were read as gaps may be results that were too low to measure."""
    central = m.asked.role in ("outcome", "treatment")
    for text in gaps:
        if advice := limit_advice(text):
            said = f'{m.subject} holds "{text}" among its numbers'
            if central:
                raise InputError(f"{said}. {advice}")
            m.caution(f"{said}, and those rows were dropped. {advice}", Kind.GAPS)
    if central and m.column.substituted:
        m.caution(
            f"{m.column.substituted[0]:.0%} of {m.subject} was below a limit of detection, and was "
            f"given {m.column.substituted[1]:g} times the limit. {TRY_BOTH}"
        )
