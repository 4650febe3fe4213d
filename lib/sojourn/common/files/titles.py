"""Match the titles of a table to its columns. A file and a DataFrame go by the same rules."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..checks import Rule, listing

_WORD = re.compile(r"[^\W_]+")
# East Asian keyboards type full-width forms of the ASCII characters.
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFFE5: ord("¥")}


def half_width(text: object) -> str:
    """Text with full-width digits, letters and signs as the usual ones."""
    return str(text).translate(_HALF_WIDTH)


def keyword(text: object) -> str:
    """Normalise text to lower-case words joined by underscores.

    >>> keyword("Knock-out  Up")
    'knock_out_up'
    """
    return "_".join(_WORD.findall(half_width(text).casefold()))


def squashed(title: object) -> str:
    """A title without its case, spaces and punctuation."""
    return keyword(title).replace("_", "")


def rename_advice(header: Sequence[object]) -> str:
    """What to say when a required column is missing."""
    found = listing([repr(str(title)) for title in header], 20)
    return f"the titles are {found}. Rename the one that holds it, or add it"


class Columns(NamedTuple):
    """The schema of one kind of table. `role` is the argument of `book.read` that takes it.

    `aliases` holds aliases as (squashed title, column). `stand_ins` holds (substitute, column)
    for a different quantity that may replace a column, such as discount_factor for rate. `rules`
    holds (column, name) for a column that is read as an input of another name, and `checks` holds
    (column, rule) for one whose rule the reader does not have.
    """

    role: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: tuple[tuple[str, str], ...] = ()  # titles that serve if the column's own is absent
    stand_ins: tuple[tuple[str, str], ...] = ()
    rules: tuple[tuple[str, str], ...] = ()
    checks: tuple[tuple[str, Rule], ...] = ()

    def as_titled(self, header: Sequence[object]) -> "Columns":
        """Return the schema with each absent column replaced by its stand-in in the header."""
        titles = set(map(squashed, header))
        new = {
            name: other
            for other, name in self.stand_ins
            if squashed(other) in titles and squashed(name) not in titles
        }
        required = tuple(new.get(name, name) for name in self.required)
        optional = tuple(new.get(name, name) for name in self.optional)
        return self._replace(required=required, optional=optional)

    @property
    def by_title(self) -> dict[str, str]:
        """Each column's name, by its squashed title."""
        return {squashed(name): name for name in self.required + self.optional}

    def match(self, header: Sequence[object]) -> tuple[dict[str, int], dict[int, str]]:
        """Return {column: index} for a header, and {index: column} for its duplicate titles."""
        places: dict[str, int] = {}
        repeats = {}
        for known in (self.by_title, dict(self.aliases)):
            taken = set(places)
            for place, title in enumerate(header):
                name = known.get(squashed(title))
                if not name or name in taken or places.setdefault(name, place) == place:
                    continue
                if squashed(title) == squashed(header[places[name]]):
                    repeats[place] = name
        return places, repeats
