"""Keep a function's last few results, where its arguments may be arrays."""

from collections.abc import Callable
from functools import wraps
from operator import is_
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_MOST_BYTES = 2**24  # of results that are arrays


def keeps_last(count: int) -> Callable[[Function], Function]:
    """Keep up to `count` results, or fewer large ones. Arrays are compared by their content.

    Neither the arguments nor the result may be changed afterwards.

    >>> total = keeps_last(1)(lambda times: [times.sum()])
    >>> total(np.ones(3)) is total(np.ones(3))
    True
    """

    def decorate(function: Function) -> Any:
        kept: dict[tuple[Any, ...], Any] = {}
        latest: tuple[tuple[Any, ...], Any] = (), None
        held = 0

        @wraps(function)
        def keeping(*arguments: Any) -> Any:
            nonlocal latest, held
            asked, found = latest
            if len(asked) == len(arguments) and all(map(is_, asked, arguments)):
                return found  # they are the very same objects, which is quick to see
            key = tuple([x.tobytes() if type(x) is np.ndarray else x for x in arguments])
            found = kept.get(key)
            if found is None:
                if len(kept) >= count or held > _MOST_BYTES:
                    kept.clear()  # first, so that the new result can take the old ones' memory
                    latest, held = ((), None), 0
                found = kept[key] = function(*arguments)
                held += getattr(found, "nbytes", 0)
            latest = arguments, found
            return found

        return keeping

    return decorate
