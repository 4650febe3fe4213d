"""Give a Series back to a caller who passed one."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

Arguments = ParamSpec("Arguments")


def index_of(inputs: Iterable[Any]) -> pd.Index | None:
    """The index that the Series among the inputs share, or None.

    An object that was made from Series, such as a Market, passes theirs on as its `_index`.
    """
    each = (x.index if isinstance(x, pd.Series) else getattr(x, "_index", None) for x in inputs)
    found = [index for index in each if index is not None]
    return found[0] if found and all(index.equals(found[0]) for index in found) else None


def with_index(value: Any, index: pd.Index | None) -> Any:
    """Wrap an array, or each array in a dict, in a Series if the index fits it."""
    if isinstance(value, dict):
        return {name: with_index(part, index) for name, part in value.items()}
    if index is not None and np.shape(value) == index.shape:
        return pd.Series(value, index=index)
    return value


def keeps_index(function: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Make a function of arrays return a Series when it is given one."""

    @wraps(function)
    def labelled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        return with_index(function(*args, **kwargs), index_of([*args, *kwargs.values()]))

    return labelled
