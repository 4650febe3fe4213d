"""Each kind of note once, with a count, for a screen or a report. The files keep them all."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import pandas as pd

from ..common.notes import Note, first_of_each_kind, kind_of

__all__ = ["by_kind", "once_each"]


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
            notes.append(Note(text, subject=name, kind=kind_of(text), is_warning=text in warnings))
    return first_of_each_kind(notes, "netting sets")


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
