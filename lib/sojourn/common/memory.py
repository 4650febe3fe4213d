"""Keep a function's last few results, where its arguments may be arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def keeps_last(count: int) -> Callable[[Function], Function]:
    """Keep up to `count` results. Arrays count by their content. A result must not be changed.

    >>> total = keeps_last(1)(lambda times: [times.sum()])
    >>> total(np.ones(3)) is total(np.ones(3))
    True
    """

    def decorate(function: Function) -> Any:
        kept: dict[tuple[Any, ...], Any] = {}

        @wraps(function)
        def keeping(*arguments: Any) -> Any:
            key = tuple([x.tobytes() if type(x) is np.ndarray else x for x in arguments])
            found = kept.get(key)
            if found is None:
                if len(kept) >= count:
                    kept.clear()  # first, so that the new result can take the old ones' memory
                found = kept[key] = function(*arguments)
            return found

        return keeping

    return decorate
