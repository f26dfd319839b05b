"""Numbers that are not amounts: a survey's codes for "refused", "don't know" and "none"."""

import re

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed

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


def is_non_answer(label: str) -> bool:
    """Such as "9. Don't know/Not sure", but not "Refused surgery"."""
    text = re.sub(r"^[\W\d]+|\W+$| to (answer|say|respond|state)", "", label.casefold())
    parts = re.split(r"\s*(?:[/,;]| or | - )\s*", text.replace("n/a", "na"))
    return all(NON_ANSWER.fullmatch(part) for part in parts)


def heed_labels(
    column: pd.Series, subject: str, labels: dict[float, str]
) -> tuple[pd.Series, list[str]]:
    """What is labelled as no answer is missing, and a large code that is labelled "None" is 0."""
    held, notes = set(column.dropna().unique()) if labels else set(), []
    gaps = [value for value in labels if value in held and is_non_answer(labels[value])]
    # Two letters, such as NA or DK, may as well be a place. Then their code follows the others.
    gaps = [v for v in gaps if len(labels[v]) > 2 or v < 0 or not {v - 1, v + 1} & held - set(gaps)]
    # One of only two answers, such as "Refused" beside "Accepted", is an answer.
    if gaps and len(held) - len(gaps) > 1:
        notes.append(
            f"{subject} holds the codes {_said(gaps, labels)} in {column.isin(gaps).sum():,} "
            "rows. By their labels they were taken as missing. To keep them, give them other "
            "values with recode, or list the column under categorical."
        )
        column = column.mask(column.isin(gaps))
    amounts = held - set(labels)
    for value in held & set(labels) if len(amounts) > 1 else ():
        text = labels[value].casefold().strip(" .")
        if NOTHING.fullmatch(text) and value > max(amounts) and min(amounts) >= 0:
            notes.append(
                f"{subject} holds the code {_said([value], labels)} among its amounts. By its "
                "label it was taken as 0. To choose another value, use recode."
            )
            column = column.mask(column == value, 0.0)
    return column, notes


def code_cautions(column: pd.Series, subject: str, labels: dict[float, str]) -> list[str]:
    """For runs of nines, sevens or eights, and labelled values, that stand apart from the rest."""
    values = column.dropna().to_numpy()

    def is_code(value: float) -> bool:
        if value and value in labels and not all(each in labels for each in np.unique(values)):
            return not re.search("[0-9]", labels[value])
        return value not in labels and bool(RUN.fullmatch(f"{value:.10g}"))

    found: list[float] = []
    for sign in (-1, 1) if len(values) else ():
        if is_code(sign * (sign * values).max()):
            distinct, counts = np.unique(sign * values, return_counts=True)
            edge = len(distinct)
            while edge > 2 and is_code(sign * distinct[edge - 1]):
                edge -= 1
            starts = range(edge, len(distinct))
            first = next((k for k in starts if _stand_apart(distinct, counts, k)), len(distinct))
            found += list(sign * distinct[first:])
    if not found:
        return []
    return [
        f"Caution: {subject} holds {_said(sorted(found), labels)} in "
        f"{np.isin(values, found).sum():,} rows, far from its other values, and they were taken "
        'as amounts. If they are codes, such as for "no answer" or "none", give them to '
        "missing_values or recode when reading the table."
    ]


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


def _said(values: list[float], labels: dict[float, str]) -> str:
    return listed(f"{v:.10g}" + (f' ("{labels[v]}")' if v in labels else "") for v in values)
