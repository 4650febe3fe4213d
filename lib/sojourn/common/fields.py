"""The fields of a dataclass that checks what it is given, and keeps it in one form."""

import dataclasses
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

Given = TypeVar("Given")
Kept = TypeVar("Kept")
# What a `Checked` field is set to in its class: a default of None, or no default.
NONE: Any = None
REQUIRED: Any = dataclasses.MISSING


class Checked(Generic[Given, Kept]):
    """The type of a field that takes a value in several forms, and keeps it in one.

    A type checker sees both. In a signature, `Checked[Given, Kept]` shows as just what is given.
    """

    if TYPE_CHECKING:

        def __set__(self, instance: object, value: Given) -> None: ...
        def __get__(self, instance: object, owner: type | None = None) -> Kept: ...

    def __class_getitem__(cls, types: tuple[type, type]) -> type:
        return types[0]


def as_a_call(kind: type, arguments: Mapping[str, Any]) -> str:
    """The call that would make something, with only the size of each table or array.

    >>> as_a_call(dict, {"day": date(2027, 1, 4), "curve": ((1, 0.02), (2, 0.03))})
    "dict(day='2027-01-04', curve=<2 rows>)"
    """
    parts = []
    for name, value in arguments.items():
        if isinstance(value, tuple):
            shown = f"<{len(value)} rows>"
        elif np.ndim(value):
            shown = f"<{np.size(value)} values>"
        elif isinstance(value, date):
            shown = repr(str(value))
        else:
            shown = repr(value)
        parts.append(f"{name}={shown}")
    return f"{kind.__name__}({', '.join(parts)})"
