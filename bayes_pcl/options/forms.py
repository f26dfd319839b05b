"""The forms that an option's value can take, in Python, in a study file and as a flag."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_pcl.base.arguments import as_names, require_choice, require_count, require_number
from bayes_pcl.base.limits import require_at_most
from bayes_pcl.errors import InputError


@dataclass(frozen=True)
class Form:
    """A type of value.

    Attributes:
        words: The type, as the reference gives it.
        toml: The types that a study file may hold.
        flag: What argparse needs to know.
        check: From the option's name and a value to the value as it is used, or an InputError.
            What depends on the table is checked by whatever carries the option out.
        from_flag: From what argparse gives to what a study file would hold.
        takes_none: Whether `check` itself decides what None means.
    """

    words: str
    toml: tuple[type, ...]
    flag: dict[str, Any] = field(default_factory=dict)
    check: Callable[[str, Any], Any] = lambda name, value: value
    from_flag: Callable[[Any], Any] = lambda value: value
    takes_none: bool = False


def column(*, required: bool = False) -> Form:
    def check(name: str, value: Any) -> str | None:
        names = as_names(value, name)
        if required and not names:
            raise InputError(f"{name} must name a column, but it is empty.")
        if len(names) > 1:
            raise InputError(f"{name} must name one column, not {len(names)}.")
        return next(iter(names), None)

    return Form("a column", (str,), {"metavar": "COLUMN"}, check, takes_none=True)


def columns(most: int, what: str) -> Form:
    """Constants and copies do not count toward `most`, so only twice as many are refused unread."""

    def check(name: str, value: Any) -> tuple[str, ...]:
        names = as_names(value, name)
        if len(names) > 2 * most:
            require_at_most(len(names), most, what)
        return names

    return Form("columns", (str, list), {"nargs": "+", "metavar": "A,B"}, check, takes_none=True)


def choice(*values: str, or_function: bool = False) -> Form:
    def check(name: str, value: Any) -> Any:
        if not (or_function and callable(value)):
            require_choice(name, value, values)
        return value

    words = ", ".join(f'`"{value}"`' for value in values) + " or a function" * or_function
    metavar = "|".join(values)
    return Form(words, (str,), {"choices": values, "metavar": metavar}, check)


def at_least(least: int) -> Callable[[str], int]:
    """For argparse."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return parse


def count(least: int, metavar: str = "N", most: int | None = None) -> Form:
    def check(name: str, value: Any) -> int:
        found = require_count(name, value, least)
        if most is not None and found > most:
            raise InputError(f"The limit for {name} is {most:,}, but it is {found:,}.")
        return found

    flag, to = {"type": at_least(least), "metavar": metavar}, f" to {most:,}" if most else ""
    return Form(f"a whole number from {least}{to}", (int,), flag, check)


def number(above: float, below: float = float("inf"), otherwise: str = "") -> Form:
    """`otherwise` is a word that may stand in its place."""

    def check(name: str, value: Any) -> float | str:
        if otherwise and isinstance(value, str):
            if value != otherwise:
                raise InputError(f'{name} must be a number or "{otherwise}", not "{value}".')
            return value
        return require_number(name, value, above, below)

    def amount(text: str) -> float | str:
        return text if text == otherwise else float(text)

    words = f"a number above {above:g}" + (f" and below {below:g}" if below < float("inf") else "")
    if not otherwise:
        return Form(words, (int, float), {"type": float, "metavar": "X"}, check)
    flag = {"type": amount, "metavar": f"X|{otherwise}"}
    return Form(f'{words}, or `"{otherwise}"`', (int, float, str), flag, check)


def text(metavar: str) -> Form:
    return Form("text", (str,), {"metavar": metavar})


def _truth(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def _values(name: str, value: Any) -> tuple[Any, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = tuple(value) if several else () if value is None else (value,)
    values = tuple(each.item() if hasattr(each, "item") else each for each in values)
    if isinstance(value, Mapping) or not all(isinstance(v, str | int | float) for v in values):
        raise InputError(f"{name} must be a value of the column or a list of them, not {value!r}.")
    return values


def _share(name: str, value: Any) -> float:
    if not 0 <= (share := require_number(name, value)) <= 1:
        raise InputError(f"{name} must be a share from 0 to 1, not {value}.")
    return share


def _recodings(name: str, value: Any) -> Any:
    if not (isinstance(value, Mapping) and all(isinstance(v, Mapping) for v in value.values())):
        raise InputError(
            f'{name} must give each column its old and new values, as in {{"days": {{88: 0}}}}.'
        )
    return value


def _recoded(texts: list[str]) -> dict[str, dict[str, str]]:
    """From "days:88=0"."""
    recodings: dict[str, dict[str, str]] = {}
    for each in texts:
        name, colon, pair = each.partition(":")
        old, sign, new = pair.rpartition("=")
        if not (colon and sign):
            raise InputError(f'--recode takes COLUMN:OLD=NEW, not "{each}".')
        recodings.setdefault(name, {})[old] = new
    return recodings


def _codes(cells: list[str]) -> list[Any]:
    """The code "height=99" is for one column, and "99" for all."""
    parts = (cell.rpartition("=") for cell in cells)
    return [{name: value} if name else sign + value for name, sign, value in parts]


def _conditions(texts: list[str]) -> dict[str, Any]:
    """From "treat=1", "ward=A,B" or "age=65..", where either end of a range may be left out."""
    conditions: dict[str, Any] = {}
    for each in () if texts == ["everyone"] else texts:
        name, _, value = each.rpartition("=")
        if not name:
            raise InputError(f'--population takes COLUMN=VALUE or COLUMN=LOW..HIGH, not "{each}".')
        if name in conditions:
            raise InputError(f'--population names "{name}" twice. Join its values with commas.')
        ends = zip(("min", "max"), value.split("..", 1), strict=False)
        conditions[name] = {k: end for k, end in ends if end} if ".." in value else value.split(",")
    return conditions


TRUTH = Form("true or false", (bool,), {"action": argparse.BooleanOptionalAction}, _truth)
TIME = Form("a time", (int, float), {"type": float, "metavar": "TIME"})
CODES = Form("cells", (list, dict), {"nargs": "+", "metavar": "CELL"}, from_flag=_codes)
CONDITIONS = Form(
    "conditions", (dict,), {"nargs": "+", "metavar": "COLUMN=VALUE"}, from_flag=_conditions
)
VALUES = Form(
    "values",
    (str, int, float, bool, list),
    {"nargs": "+", "metavar": "VALUE"},
    _values,
    takes_none=True,
)
SHARE = Form("a number from 0 to 1", (int, float), {"type": float, "metavar": "SHARE"}, _share)
RECODINGS = Form(
    "old and new values", (dict,), {"nargs": "+", "metavar": "COLUMN:OLD=NEW"}, _recodings, _recoded
)
