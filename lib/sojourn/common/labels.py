"""Take and give pandas objects, without importing pandas until one has to be made."""

import sys
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

Arguments = ParamSpec("Arguments")


def frame(*arguments: Any, **options: Any) -> Any:
    """`pandas.DataFrame`."""
    import pandas as pd

    return pd.DataFrame(*arguments, **options)


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame, which it cannot be unless pandas has been imported."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def index_of(inputs: Iterable[Any]) -> Any:
    """The index that the Series among the inputs share, or None.

    An object that was made from Series, such as a Market, passes theirs on as its `_index`.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    found = None
    for given in inputs:
        index = given.index if isinstance(given, pandas.Series) else getattr(given, "_index", None)
        if index is not None and found is not None and not index.equals(found):
            return None
        found = found if index is None else index
    return found


def with_index(value: Any, index: Any) -> Any:
    """An array as a Series, if the index fits it. A named tuple or a dict, part by part."""
    if index is None:
        return value
    if isinstance(value, dict):
        return {name: with_index(part, index) for name, part in value.items()}
    if isinstance(value, tuple):
        return type(value)(*(with_index(part, index) for part in value))
    if isinstance(value, np.ndarray) and value.shape == index.shape:
        return sys.modules["pandas"].Series(value, index=index)
    return value


def keeps_index(function: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Make a function of arrays return a Series when it is given one."""

    @wraps(function)
    def labelled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        return with_index(function(*args, **kwargs), index_of([*args, *kwargs.values()]))

    return labelled
