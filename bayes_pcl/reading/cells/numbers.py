"""Numbers as people write them."""

from contextlib import suppress
from functools import cached_property
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.words import label_of

# The kinds of gap that Stata and SAS write as ".a".
LETTERED = frozenset(f".{letter}" for letter in ascii_lowercase + "_")
MISSING_NUMBERS = LETTERED | frozenset(
    {"none", "nil", "missing", "unknown", "nat", "n.a.", "n.a", "n/d", "nd", "n.d.", "?", "\\n"}
    | {"-", "--", "---", "..", "...", "\u2013", "\u2014", "#value!", "#div/0!", "#num!", "#ref!"}
    | {"#null!", "#name?", "#nv", "k.a.", "not available", "(blank)", "(null)"}
)
# From here on, a float cannot tell whole numbers apart.
EXACT = 2**53
CURRENCY = "[$\u20ac\u00a3\u00a5\u20b9]"
GROUPING = "[ '\u2019\u00a0\u202f\u2009]"


def number_of(value: object) -> int | float | None:
    """Of one value or its text. A whole number stays exact."""
    for kind in (int, float):
        with suppress(ValueError):
            return number if abs(number := kind(label_of(value))) < np.inf else None
    return None


def _pattern(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})"
    return rf"[+-]?(?:(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)"


class NumberCells:
    """A column's cells, read under both decimal marks.

    Attributes:
        stored: The cells that the file holds as numbers. Their text is never parsed.
    """

    def __init__(self, cells: pd.Series, stored: pd.Series | None = None) -> None:
        self.cells = cells
        self.stored = pd.Series(np.nan if stored is None else stored, cells.index).where(
            cells.notna()
        )
        text = cells.str.lower().mask(self.stored.notna())
        self.factor = 1.0
        if text.str.contains(r"[^0-9.,e+-]|-$").any():
            text = self._strip_decoration(text)
        self.text = text
        self.valid = {mark: text.str.fullmatch(_pattern(mark)).fillna(False) for mark in ".,"}
        self.readable = self.valid["."] | self.valid[","] | self.stored.notna()

    def _strip_decoration(self, text: pd.Series) -> pd.Series:
        if text.str.contains("[\uff01-\uff5e]").any():
            text = text.str.translate({code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)})
        text = text.str.replace("[\u2212\u2013]", "-", regex=True)
        text = text.str.replace(r"^'", "", regex=True).str.replace(r'^="(.*)"$', r"\1", regex=True)
        if text.str.extract(f"({CURRENCY})")[0].nunique() == 1:
            text = text.str.replace(f"{GROUPING}?{CURRENCY}{GROUPING}?", "", regex=True)
        text = text.str.replace(r"^\((.*)\)$", r"-\1", regex=True)
        text = text.str.replace(r"^([0-9][0-9.,]*)-$", r"-\1", regex=True)
        numeric = text.str.contains("[0-9]").fillna(False)
        if numeric.any() and text[numeric].str.endswith("%").all():
            text, self.factor = text.str.replace(f"{GROUPING}?%$", "", regex=True), 100.0
        grouped = rf"[+-]?[0-9]{{1,3}}(?:{GROUPING}[0-9]{{3}})+(?:[.,][0-9]*)?"
        spaced = text.str.fullmatch(grouped).fillna(False)
        return text.mask(spaced, text.str.replace(GROUPING, "", regex=True))

    @cached_property
    def is_numeric(self) -> bool:
        """Mostly numbers, or too many different numbers to be labels."""
        filled = self.cells.notna() & ~self.cells.str.lower().isin(MISSING_NUMBERS)
        count = int(self.readable.sum())
        # Whole numbers too long for a float are identifiers, and rounding would merge them.
        if not count or 2 * self.text.str.fullmatch("[0-9]{16,}").sum() > count:
            return False
        return 2 * count >= filled.sum() or self.cells[self.readable].nunique() > 20

    @property
    def evident_mark(self) -> str | None:
        """The decimal mark that this column's own cells show, if any."""
        point, comma = (int(self.valid[mark].sum()) for mark in ".,")
        return None if point == comma else "." if point > comma else ","

    def mark(self, beside: frozenset[str]) -> str | None:
        """Its own, or else the one that the columns beside it show. None if it is in doubt."""
        if self.evident_mark or len(beside) == 1:
            return self.evident_mark or min(beside)
        return None if beside or self.text.str.contains(",").any() else "."

    def read(self, name: str, mark: str | None) -> pd.Series:
        """The numbers, with NaN for any other cell."""
        doubtful = self.readable & self.text.str.contains("[.,]").fillna(False)
        if mark is None and doubtful.any():
            raise InputError(
                f'Column "{name}" holds "{self.cells[doubtful].iloc[0]}", whose mark may be a '
                'decimal one or a thousands separator. Set decimal to "." or ",".'
            )
        mark = mark or "."
        text = self.text.where(self.valid[mark])
        text = text.str.replace("," if mark == "." else ".", "", regex=False)
        text = text.str.replace(",", ".", regex=False).str.lstrip("+")
        values = text.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
        return (pd.Series(values, index=self.cells.index) / self.factor).fillna(self.stored)


def widen(column: pd.Series) -> pd.Series:
    """Single precision as the decimals that were meant: 0.1, and not 0.10000000149."""
    kind = getattr(column.dtype, "numpy_dtype", column.dtype)
    if not (isinstance(kind, np.dtype) and kind.kind == "f" and kind.itemsize < 8):
        return column
    narrow = column.to_numpy(kind, na_value=np.nan)
    text = (
        pa.array(narrow).cast(pa.string()) if kind.itemsize == 4 else pa.array(narrow.astype(str))
    )
    return pd.Series(text.cast(pa.float64()).to_numpy(), column.index, name=column.name)


def with_whole_numbers(table: pd.DataFrame, stored: pa.Table) -> pd.DataFrame:
    """pandas makes floats of whole numbers with a gap among them, which would merge long ids."""
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        rounded = pa.types.is_integer(column.type) and name in table and table[name].dtype == float
        if rounded and table[name].abs().max() >= EXACT:
            table[name] = pd.arrays.ArrowExtensionArray(column)
    return table
