"""From the bytes of a text file to a grid of cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from bayes_pcl.base.limits import MOST_ROWS, MOST_TABLE_COLUMNS, require_at_most
from bayes_pcl.errors import InputError, warn

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = ("\t", ";", "|", ",", " ")


def decode(raw: bytes, encoding: str | None, remedy: str) -> str:
    """Text, by the given encoding, the file's own mark, UTF-8, or else Windows-1252."""
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'encoding "{encoding}" is not a known text encoding.') from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"The text is not valid {encoding} ({error}). {remedy}") from None
        text = _decode_western(raw, remedy)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"Line {line} holds a zero byte: the file is damaged, or is not text.")
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, name in MARKS.items():
        if raw.startswith(mark):
            return name
    head = raw[:2000]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.7 * len(zeros) > 0:
            return name
    return None


def _decode_western(raw: bytes, remedy: str) -> str:
    # A UTF-8 file with a few bytes pasted in from elsewhere keeps its valid characters.
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)) > strays:
        line = text.count("\n", 0, len(re.split("[\udc80-\udcff]", text, maxsplit=1)[0])) + 1
        warn(f"Line {line} has bytes that are not UTF-8. They were read as Windows-1252.")
        return text.translate(
            {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(256)}
        )
    text = raw.decode("cp1252", errors="replace")
    # Western words hold an accent or two. A longer run is another alphabet.
    foreign = re.search(r"[^\x00-\x7f]{3,}|\ufffd", text)
    if foreign:
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"Line {line} is in neither UTF-8 nor Western European text. {remedy}")
    word = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
    warn(f'The file is not UTF-8, so it was read as Windows-1252, giving "{word}". {remedy}')
    return text


def split_cells(text: str, separator: str | None) -> tuple[pd.DataFrame, str]:
    """Every cell as text, indexed by line number, and the separator. Absent cells are missing."""
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*\s*?$", "", text)
    hint = re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, flags=re.IGNORECASE)
    if hint:
        separator, text = separator or hint[1], text[hint.end() :]
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator)
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1):
        raise InputError(f'separator must be one character, or "tab", not {separator!r}.')
    if re.match(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]', text):
        # This is the header of R's write.table, which marks a quote within a cell by a backslash.
        separator, text = separator or " ", text.replace('\\"', '""')
    separator = separator or _find_separator(text[:500_000])
    records, parts, count = _records(text, separator, strict=True), [], 0
    while batch := list(itertools.islice(records, 50_000)):
        lines, cells = zip(*batch, strict=True)
        count += len(batch)
        require_at_most(count - 1, MOST_ROWS, "rows")
        width = max(map(len, cells))
        require_at_most(width, MOST_TABLE_COLUMNS, "columns in a table")
        padded = [row + [None] * (width - len(row)) for row in cells]
        parts.append(pd.DataFrame(padded, index=list(lines), dtype="string[pyarrow]"))
    if not parts:
        raise InputError("The file is empty.")
    return _named_rows(pd.concat(parts).astype("string[pyarrow]"), text, separator), separator


def _named_rows(grid: pd.DataFrame, text: str, separator: str) -> pd.DataFrame:
    """R writes each row's name first, and gives that column no place in the header."""
    lengths, names = grid.notna().sum(axis=1).to_numpy(), grid.iloc[1:, 0]
    shifted = len(grid) > 1 and (lengths[1:] == lengths[0] + 1).all() and names.is_unique
    quoted = re.match(r'"[^\r\n]*[\r\n]+"', text)
    if not (shifted and (quoted or separator in " \t") and (grid.iloc[1:, -1] != "").any()):
        return grid
    if not quoted:
        warn("The header is one name short, so each line's first cell was taken as its name.")
    grid.iloc[0] = ["row name", *grid.iloc[0, :-1]]
    return grid.iloc[:, 1:] if names.str.isdecimal().all() else grid


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # Bytes behind a wrapper take a quarter of the memory of a StringIO.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    # Spaces between a closing quote and the separator are harmless, but a strict reader objects.
    padding = re.compile(rf'(?<=[^"{re.escape(separator)}]") +(?=[{re.escape(separator)}\r\n]|$)')
    lines = (
        padding.sub("", line) if '" ' in line and separator != " " else line for line in stream
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if cells and not (len(cells) == 1 and cells[0].startswith("#") and " " in cells[0]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"Line {line} has a quote that is not closed, or not doubled ({error})."
            ) from None


def _find_separator(head: str) -> str:
    """The first separator that splits most lines into several cells."""
    for separator in SEPARATORS:
        records = itertools.islice(_records(head, separator, strict=False), 300)
        counts = Counter(len(cells) > 1 for _, cells in records if "".join(cells).strip())
        if counts[True] > counts[False]:
            return separator
    return ","
