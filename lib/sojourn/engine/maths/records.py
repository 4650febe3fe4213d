"""Arrays of records, which the compiled loops read by the names of their fields."""

from typing import Any

import numpy as np


def record_type(fields: list[tuple[str, Any]]) -> np.dtype[Any]:
    """The dtype of some `Records`. A field can be read as `row.name`, with or without numba."""
    return np.dtype((np.record, np.dtype(fields, align=True)))
