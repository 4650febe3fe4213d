"""The fields of a dataclass that checks what it is given, and keeps it in one form."""

import dataclasses
from typing import TYPE_CHECKING, Any, Generic, TypeVar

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
