"""Names for types, chiefly for what an array holds. Docstrings give axes, as (date, path)."""

import dataclasses
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating[Any]]  # in single or in double precision
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Days: TypeAlias = NDArray[np.datetime64]
Records: TypeAlias = NDArray[np.void]  # rows with named fields, for the compiled loops

# What a public function returns for inputs that broadcast: a Series gives a Series.
Values: TypeAlias = float | Floats | pd.Series

# A type checker cannot follow these two, so they are names for the reader alone.
Numbers: TypeAlias = Any  # a float, or an array of them that broadcasts
Record: TypeAlias = Any  # one row of Records. Compiled code reads its fields as attributes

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
