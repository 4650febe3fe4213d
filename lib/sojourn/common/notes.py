"""What the library has to say of a run: its notes and warnings, and the faults in its input."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, Self


class Note(str):
    """A line of text for the user, which also keeps its parts as fields.

    It is a warning if a figure may be wrong: an input looks mistaken, or something that the user
    gave was left out. Notes of one `kind` say the same thing about different subjects.

    >>> note = Note("it has no quotes", file="market.csv", subject="ABC", is_warning=True)
    >>> note, note.subject
    ('market.csv: ABC: it has no quotes', 'ABC')
    """

    text: str
    file: str
    subject: str  # an underlying or a netting set
    kind: str
    is_warning: bool

    def __new__(
        cls,
        text: str,
        *,
        file: str = "",
        subject: str = "",
        kind: str = "",
        is_warning: bool = False,
    ) -> Self:
        note = super().__new__(cls, ": ".join(filter(None, [file, subject, text])))
        note.text = text
        note.file = file
        note.subject = subject
        note.kind = kind or text
        note.is_warning = is_warning
        return note


def warning(text: str, kind: str = "") -> Note:
    """A note that a figure may be wrong."""
    return Note(text, kind=kind, is_warning=True)


def is_warning(note: str) -> bool:
    """Whether a note is a warning. Plain text is not."""
    return isinstance(note, Note) and note.is_warning


def placed(note: str, *, file: str = "", subject: str = "") -> Note:
    """A note, or plain text, as a note on some file or subject."""
    if not isinstance(note, Note):
        return Note(note, file=file, subject=subject)
    return Note(note.text, file=file, subject=subject, kind=note.kind, is_warning=note.is_warning)


def first_of_each_kind(notes: Iterable[Note], noun: str) -> list[str]:
    """Shorten a kind that several subjects share to its first note and a count. Keep the rest."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[note.file, note.kind].append(note)
    found: list[str] = []
    for first, *others in kinds.values():
        count = len({note.subject for note in (first, *others)})
        if count > 1:
            text = f"{count:,} {noun} have a note like this one. {first}"
            found.append(Note(text, kind=first.kind, is_warning=first.is_warning))
        else:
            found += [first, *others]
    return found


class Fault(NamedTuple):
    """Something in a file that stops the run. Row 0 stands for the whole file."""

    file: str
    row: int
    column: str
    text: str

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}{row}{column}: {self.text}"
