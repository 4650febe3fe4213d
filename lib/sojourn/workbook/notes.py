"""Each kind of note once, with a count, for a screen or a report. The files keep them all."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

import pandas as pd

__all__ = ["by_kind", "once_each"]

_NUMBER = re.compile(r"-?\d[\d.,e-]*")
_DETAILS = re.compile(r" for |[:(]|, ")  # after any of these come a note's own names and figures


def _first_of_each_kind(notes: Iterable[tuple[str, str]], noun: str) -> list[str]:
    """From pairs of a name and a note on it."""
    kinds = defaultdict(list)
    for name, note in notes:
        kinds[_DETAILS.split(_NUMBER.sub("#", note))[0]].append(f"{name}: {note}")
    return [
        f"{len(alike):,} {noun} have a note like this one. {alike[0]}" if alike[1:] else alike[0]
        for alike in kinds.values()
    ]


def by_kind(summary: pd.DataFrame) -> list[str]:
    """The notes on a book's netting sets."""
    rows = zip(summary["netting_set"], summary["notes"], strict=True)
    notes = ((name, note) for name, joined in rows for note in joined.split("; ") if note)
    return _first_of_each_kind(notes, "netting sets")


def once_each(notes: Iterable[str], underlyings: Collection[str]) -> list[str]:
    """The notes on a book's files. Only those that are about one underlying each can repeat."""
    general, on_underlyings = [], []
    for note in notes:
        file, _, rest = note.partition(": ")
        name, _, remark = rest.partition(": ")
        if name in underlyings:
            on_underlyings.append((f"{file}: {name}", remark))
        else:
            general.append(note)
    return general + _first_of_each_kind(on_underlyings, "underlyings")
