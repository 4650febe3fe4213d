"""Each kind of note once, with a count, for a screen or a report. The files keep them all."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

import pandas as pd

from ..common.notes import Note

__all__ = ["by_kind", "once_each"]

# A summary keeps its notes as text. Two are of one kind if they start alike, apart from numbers.
_NUMBER = re.compile(r"-?\d[\d.,e-]*")
_DETAILS = re.compile(r" for |[:(]|, ")


def _first_of_each_kind(notes: Iterable[Note], noun: str) -> list[str]:
    """The first note of each kind, with the number of subjects that have one like it."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[note.file, note.kind].append(note)
    found: list[str] = []
    for first, *others in kinds.values():
        count = len({note.subject for note in (first, *others)})
        if count > 1:
            text = f"{count:,} {noun} have a note like this one. {first}"
            found.append(Note(text, is_warning=first.is_warning))
        else:
            found += [first, *others]
    return found


def by_kind(summary: pd.DataFrame) -> list[str]:
    """The notes on a book's netting sets, with those of one kind shown once.

    Parameters
    ----------
    summary : pandas.DataFrame
        The `summary` of a book's results.

    Returns
    -------
    list of str
        A line for each kind. It names the first netting set that has it, and counts the others.

    Examples
    --------
    >>> notes = ["5,120 paths were taken", "8,192 paths were taken"]
    >>> by_kind(pd.DataFrame({"netting_set": ["A", "B"], "notes": notes}))
    ['2 netting sets have a note like this one. A: 5,120 paths were taken']
    """
    return on_netting_sets(summary, warnings=())


def on_netting_sets(summary: pd.DataFrame, warnings: Collection[str]) -> list[str]:
    """`by_kind`, where some of the texts are known to be `warnings`."""
    notes = []
    for name, joined in zip(summary["netting_set"], summary["notes"], strict=True):
        for text in filter(None, joined.split("; ")):
            kind = _DETAILS.split(_NUMBER.sub("#", text))[0]
            notes.append(Note(text, subject=name, kind=kind, is_warning=text in warnings))
    return _first_of_each_kind(notes, "netting sets")


def once_each(notes: Iterable[str], underlyings: Collection[str]) -> list[str]:
    """The notes on a book's files, with those that many underlyings share shown once.

    Parameters
    ----------
    notes : iterable of str
        The `notes` of a book.
    underlyings : collection of str
        Their names, such as the book's `markets`.

    Returns
    -------
    list of str
        The notes on whole files, and then a line for each kind of note on an underlying.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> once_each(portfolio.notes, portfolio.markets) == list(portfolio.notes)
    True
    """
    general, on_underlyings = [], []
    for note in notes:
        if isinstance(note, Note) and note.subject in underlyings:
            on_underlyings.append(note)
        else:
            general.append(note)
    return general + _first_of_each_kind(on_underlyings, "underlyings")
