"""Many columns that are named by one pattern."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from bayes_pcl.base.arguments import suggest
from bayes_pcl.errors import InputError
from bayes_pcl.options import documented

MATCHING = re.compile(r"""\s*matching\s*\(\s*(["']?)(.*?)\1\s*\)\s*""", re.IGNORECASE | re.DOTALL)


@documented
def matching(pattern: str) -> str:
    """Every column whose whole name fits a pattern, for any option that takes several columns.

    A column that is given a role by its own name keeps that role, and is left out.

    Args:
        pattern: In it, * stands for any text, and ? for any one character.

    Examples:
        >>> pcl.matching("dx_*")
        'matching("dx_*")'
    """
    if not isinstance(pattern, str) or not pattern:
        raise InputError(f'matching needs a pattern, such as "dx_*", not {pattern!r}.')
    return 'matching("' + pattern.replace('"', '""') + '")'


def pattern_in(name: str) -> str | None:
    found = MATCHING.fullmatch(name)
    return found and found[2].replace(2 * found[1], found[1])


def expanded(
    names: Iterable[str], columns: Iterable[Any], argument: str, taken: Collection[str] = ()
) -> tuple[str, ...]:
    """With each pattern's columns in its place, in the table's order, apart from those `taken`."""
    names, held, result = tuple(names), list(map(str, columns)), []
    used = {*taken, *names}
    for name in names:
        if (pattern := pattern_in(name)) is None or name in held:
            result.append(name)
            continue
        wild = re.escape(re.sub(r"\*+", "*", pattern)).replace(r"\*", ".*").replace(r"\?", ".")
        # As with a name, letter case counts only if some column fits it exactly.
        exact, loose = (
            list(filter(re.compile(wild, re.DOTALL | case).fullmatch, held))
            for case in (re.NOFLAG, re.IGNORECASE)
        )
        if not (found := exact or loose):
            hint = suggest(pattern.strip("*?"), held)
            raise InputError(f'In {argument}, no column matches "{pattern}". {hint}')
        if set(found) <= set(taken):
            raise InputError(f'In {argument}, every column that matches "{pattern}" has a role.')
        result += [each for each in found if each not in used]
        used.update(found)
    return tuple(result)
