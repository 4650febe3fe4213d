"""Declare a kind of table: its columns, and whatever else sets it apart from other tables.

One reader serves every kind, for a file and a DataFrame alike, and never asks which kind it has.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from ..checks import Rule
from .sheets import Sheet
from .titles import squashed


class Layout:
    """How a kind of table may be laid out. This one is plain: a row of titles, then its rows."""

    def score(self, row: list[Any]) -> int:
        """How much a row shows that the table starts there, apart from by its titles."""
        return 0

    def titled(self, sheet: Sheet, note: Callable[[str], None]) -> Sheet:
        """The sheet of a file under its titles, if it was found by some other row."""
        return sheet

    def made_long(self, sheet: Sheet, names: Collection[str], note: Callable[[str], None]) -> Sheet:
        """The sheet with one value a row. A title that is one of the `names` heads its values."""
        return sheet


class Columns(NamedTuple):
    """The schema of one kind of table. `role` is the argument of `book.read` that takes it.

    Four of its fields are pairs:

        aliases     (squashed title, column): another title that is accepted for a column
        stand_ins   (substitute, column): another quantity, such as discount_factor for rate
        read_as     (column, name): a column that is read as the input of another name
        own_rules   (column, rule): the rule for a column that the engine has none for
    """

    role: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: tuple[tuple[str, str], ...] = ()  # titles that serve if the column's own is absent
    stand_ins: tuple[tuple[str, str], ...] = ()
    read_as: tuple[tuple[str, str], ...] = ()
    own_rules: tuple[tuple[str, Rule], ...] = ()
    needs_rows: bool = False  # whether a header with nothing under it is a fault
    takes_tenors: bool = True  # whether a time may be written as 3M
    observed: str = ""  # a column of market data, in which a gap is no fault
    routine: tuple[str, ...] = ()  # squashed titles that are ignored with no warning
    # With these filled in too, a row that starts with "Total" is a row of data with that name.
    also_in_a_whole_row: tuple[str, ...] = ()
    layout: Layout = Layout()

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
                if not name or name in taken:
                    continue
                if name not in places:
                    places[name] = place
                elif squashed(title) == squashed(header[places[name]]):
                    repeats[place] = name
        return places, repeats
