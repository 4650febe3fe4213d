"""Each kind of note once, with a count, for a screen or a report. The files keep them all."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

import pandas as pd

from ..common.notes import Note, first_of_each_kind

if TYPE_CHECKING:
    from ..book import Results

__all__ = ["by_kind", "once_each"]

_ANY_NUMBER = re.compile(r"-?\d[\d.,e-]*")
_BEFORE_DETAILS = re.compile(r" for |[:(]|, ")


def by_kind(summary: Results | pd.DataFrame) -> list[str]:
    """The notes on a book's netting sets, with those of one kind shown once.

    Parameters
    ----------
    summary : Results or pandas.DataFrame
        A book's results, whose notes know their own kinds. Or their `summary`, perhaps read from
        its file, whose notes are only text, and are sorted by how they start.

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
    notes = _read_from(summary) if isinstance(summary, pd.DataFrame) else summary._notes
    return first_of_each_kind(notes, "netting sets")


def _read_from(summary: pd.DataFrame) -> list[Note]:
    """A table has only the notes' text, so a note's kind is how it starts, numbers apart."""
    notes = []
    for name, joined in zip(summary["netting_set"], summary["notes"].fillna(""), strict=True):
        for text in filter(None, joined.split("; ")):
            start = _BEFORE_DETAILS.split(_ANY_NUMBER.sub("#", text))[0]
            notes.append(Note(text, subject=name, kind=start))
    return notes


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
    return general + first_of_each_kind(on_underlyings, "underlyings")
