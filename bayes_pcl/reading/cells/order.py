"""The order of labels that hold numbers, such as "0", "1-4", "5-9" and "10+"."""

import re
from collections.abc import Collection

NUMBER = r"[0-9]+(?:[.,][0-9]+)*"
BELOW, ABOVE = r"<=?|\u2264|under|below|less than|up to", r">=?|\u2265|over|above|more than|\("
FIRST = re.compile(rf"(?:({BELOW})|({ABOVE}))?[\s\[$\u20ac\u00a3]*(-?{NUMBER}|-inf)", re.IGNORECASE)
RANGE = re.compile(rf"{NUMBER}\s*(?:(?:[-\u2013]|to)\s*{NUMBER}|\+|or more)", re.IGNORECASE)
NOTHING = ("none", "never", "nil", "no", "placebo")
MOST_RANGES = 20


def _place(label: str) -> tuple[float, int] | None:
    """Where an amount or a range starts, if the label is one."""
    if label.casefold() in NOTHING:
        return -float("inf"), -1
    if not (found := FIRST.match(label)):
        return None
    digits = re.sub(r",(?=[0-9]{3}(?![0-9]))", "", found[3]) if label[0] != "(" else found[3]
    first = re.match(
        r"-?(inf|[0-9]+(\.[0-9]+)?)", digits if label[0] in "([" else digits.replace(",", "."), re.I
    )
    return (float(first[0]) if first else 0.0), bool(found[2]) - bool(found[1])


def are_amounts(labels: Collection[str]) -> bool:
    places = [_place(label) for label in labels]
    return None not in places and len(set(places)) == len(places) > 1


def are_ranges(labels: Collection[str]) -> bool:
    """Even if most cells are a plain "0", such a column holds levels and not numbers."""
    few = len(labels) <= MOST_RANGES and any(map(RANGE.fullmatch, labels))
    starts = [_place(label) for label in labels] if few else []
    # A slip such as "2-3" among whole numbers starts where one of those stands.
    return few and None not in starts and len(set(starts)) == len(starts)


def in_order(labels: Collection[str]) -> list[str]:
    """By their amounts, or else by the alphabet, with "week 2" before "week 10"."""
    if are_amounts(labels):
        return sorted(labels, key=lambda label: _place(label) or (0, 0))
    return sorted(labels, key=lambda v: (re.sub("[0-9]+", lambda m: m[0].zfill(30), v), v))
