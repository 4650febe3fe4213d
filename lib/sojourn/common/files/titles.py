"""The titles of a table, in forms that can be compared however they were typed."""

import re
from collections.abc import Sequence

from ..checks import listing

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
