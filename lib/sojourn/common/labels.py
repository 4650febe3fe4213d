"""Pair Series by their labels, and give a Series back to a caller who passed one."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from .checks import InputError, listing

Arguments = ParamSpec("Arguments")


def index_of(inputs: Iterable[Any]) -> pd.Index | None:
    """The index of the first Series among some inputs that are `aligned`, or None.

    An object that was made from Series, such as a Market, passes theirs on as its `_index`.
    """
    each = (x.index if isinstance(x, pd.Series) else getattr(x, "_index", None) for x in inputs)
    return next((index for index in each if index is not None), None)


def aligned(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs, with each Series and DataFrame in the order of the first one's labels.

    Axes are matched from the last, as numpy broadcasts them. Labels that differ are refused.
    """
    found = dict(inputs)
    first: dict[int, tuple[str, pd.Index]] = {}  # by axis: whose labels lead, and those labels
    for name, value in inputs.items():
        if (index := getattr(value, "_index", None)) is not None:  # It cannot be put in order.
            first[-1] = name, index
    for name, value in inputs.items():
        axes = value.axes if isinstance(value, pd.Series | pd.DataFrame) else []
        for axis, own in enumerate(axes):
            leader, labels = first.setdefault(axis - len(axes), (name, own))
            if own.equals(labels):
                continue
            odd = {*own} ^ {*labels} or {*own[own.duplicated()], *labels[labels.duplicated()]}
            if odd:
                raise InputError(
                    f"{name} and {leader} cannot be paired by their labels, which differ or repeat "
                    f"at {listing(sorted(map(str, odd)))}. To pair them by position, pass arrays"
                )
            found[name] = found[name].reindex(labels, axis=axis)
    return found


def with_index(value: Any, index: pd.Index | None) -> Any:
    """Wrap an array, or each array in a dict, in a Series if the index fits it."""
    if isinstance(value, dict):
        return {name: with_index(part, index) for name, part in value.items()}
    if index is not None and np.shape(value) == index.shape:
        return pd.Series(value, index=index)
    return value


def keeps_index(function: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Make a function of arrays pair its Series by label, and return a Series if it has any."""

    @wraps(function)
    def labelled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        names = function.__code__.co_varnames
        inputs = aligned(dict(zip(names, args, strict=False)) | kwargs)
        in_order: Any = [inputs[name] for name in names[: len(args)]]
        in_order += args[len(names) :]  # any that are too many, for Python to refuse
        value = function(*in_order, **{name: inputs[name] for name in kwargs})
        return with_index(value, index_of(inputs.values()))

    return labelled
