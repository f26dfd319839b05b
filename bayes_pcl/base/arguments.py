"""Checks of users' arguments, and the wording that their errors share."""

import difflib
import numbers
from collections.abc import Callable, Iterable
from typing import Any

from bayes_pcl.errors import InputError


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    names = {str(item).casefold(): str(item) for item in known}
    wanted = str(name).casefold()
    close = difflib.get_close_matches(wanted, names, n=1)
    close = close or [key for key in names if len(wanted) > 2 and wanted in key]
    if close:
        return f'Did you mean "{names[close[0]]}"?'
    return f"The choices are {quoted(names.values())}."


def quoted(names: Iterable[Any], most: int = 12, each: Callable[[Any], str] = '"{}"'.format) -> str:
    """Names in quotes, joined by commas and cut short when there are many."""
    items = list(map(each, names))
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def listed(names: Iterable[str], most: int = 30) -> str:
    """Such as "a, b and c", or of very many, "a, b and 200 more"."""
    *first, last = every = list(names)
    if len(every) > most:
        first, last = every[: most // 3], f"{len(every) - most // 3:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def spelled(value: float) -> str:
    """A number that the user gave or the table holds, without the noise of its last digits."""
    digits = 14 if value % 1 == 0 else max(7, len(f"{value:.0f}") + 2)
    return f"{value:,.{digits}g}"


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f'{argument} cannot be "{value}". {suggest(value, choices)}')


def require_count(argument: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_number(
    argument: str, value: Any, above: float = -float("inf"), below: float = float("inf")
) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{argument} must be a number, not {value!r}.")
    if not above < float(value) < below:
        limits = [f"{word} {edge:g}" for word, edge in (("above", above), ("below", below))]
        rule = " and ".join(limit for limit in limits if "inf" not in limit)
        raise InputError(f"{argument} must be a finite number {rule}".strip() + f", not {value}.")
    return float(value)


def as_numbers(value: Any) -> list[Any]:
    """One value or many, as a list. Text is one value, and a number if it spells one."""
    value = value.item() if getattr(value, "ndim", 1) == 0 and value.dtype.kind in "if" else value
    if not isinstance(value, str):
        return list(value) if isinstance(value, Iterable) else [value]
    try:
        return [float(value)]
    except ValueError:
        return [value]


def as_names(value: Any, argument: str) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str | int):
        return (str(value),)
    if isinstance(value, Iterable) and not hasattr(value, "columns"):
        names = sorted(value, key=str) if isinstance(value, set) else list(value)
        if all(isinstance(name, str | int) for name in names):
            return tuple(map(str, names))
    raise InputError(f"{argument} must be a column's name or a list of names, not its values.")
