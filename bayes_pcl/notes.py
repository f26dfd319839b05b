"""What the user is told beside an answer. To the user it is text, and code asks for its kind."""

import re
from collections.abc import Collection, Iterable
from enum import Enum, auto
from typing import Self

FEW = 3


class Kind(Enum):
    """What is at stake, from the gravest. Every kind but a remark goes with each result."""

    CHECK = auto()
    MEANING = auto()  # A column may not mean what it was taken to mean.
    LAYOUT = auto()  # The rows may not be what the method takes them for.
    SHAPE = auto()
    SUPPORT = auto()
    GAPS = auto()
    FOLLOW_UP = auto()
    METHOD = auto()  # This answer was made in a way that has a limit of its own.
    REMARK = auto()


class Note(str):
    """A sentence or two.

    Attributes:
        columns: The user's columns that it concerns.
        check: The check that failed, if one did.
    """

    kind: Kind
    columns: tuple[str, ...]
    check: str

    def __new__(cls, text: str, kind: Kind = Kind.REMARK, *columns: str, check: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind, note.columns, note.check = kind, columns, check
        return note

    def reworded(self, text: str) -> "Note":
        return Note(text, self.kind, *self.columns, check=self.check)


Notes = tuple[Note, ...]


def gravest_first(notes: Iterable[Note]) -> Notes:
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: note.kind.value))


def caution(kind: Kind, text: str, *columns: str) -> Note:
    return Note(f"Caution: {text}", kind, *columns)


def remark(text: str, *columns: str) -> Note:
    return Note(text, Kind.REMARK, *columns)


def condensed_notes(notes: Iterable[Note], listed: Collection[str]) -> list[Note]:
    """Many notes that say the same of the proxies in a long list become one, which names a few."""
    groups: dict[object, list[Note]] = {}
    for note in notes:
        own = bool(note.columns) and note.columns[0] in listed
        form = re.sub(r'"[^"]*"|-?[0-9][0-9.,e+]*', "", note)
        groups.setdefault((note.kind, form) if own else note, []).append(note)
    return [
        note for each in groups.values() for note in (each if len(each) <= FEW else [_one(each)])
    ]


def _one(notes: list[Note]) -> Note:
    _, *others = names = [note.columns[0] for note in notes]
    some = ", ".join(f'"{name}"' for name in others[:FEW])
    more = f" and {len(others) - FEW:,} more" * (len(others) > FEW)
    return Note(f"{notes[0]} Likewise for {some}{more}.", notes[0].kind, *names)
