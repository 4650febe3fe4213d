"""From a user's spreadsheets to values, exposure and capital. docs/files.md has the columns."""

from .load import read
from .model import Agreement, Book
from .results import Results
from .runs import exposure, price, stress

__all__ = ["Agreement", "Book", "Results", "exposure", "price", "read", "stress"]
