"""From a user's spreadsheets to values, exposure and capital. docs/files.md has the columns."""

from .load import Book, read
from .results import Results
from .runs import exposure, price

__all__ = ["Book", "Results", "exposure", "price", "read"]
