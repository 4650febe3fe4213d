"""Names for types, chiefly for what an array holds. Docstrings give axes, as (date, path)."""

from typing import Any, TypeAlias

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
