"""Work that pauses between its steps, so that many pieces of it can take turns.

Python runs a step far quicker when it has just run the same step, since its code is then in the
processor's cache. So a book takes many netting sets a step at a time, and alike sets stay in step.
A bare `yield` marks the end of a step. It changes no result, and a reader can pass over it.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

Result = TypeVar("Result")
Work = Generator[None, None, Result]


def in_turn(pieces: Sequence[Work[Result]]) -> list[Result]:
    """Give each piece one step at a time until all are done, and return their results.

    >>> def spell(word):
    ...     for letter in word:
    ...         print(letter, end="")
    ...         yield
    ...     return len(word)
    >>> in_turn([spell("abc"), spell("X")])
    aXbc[3, 1]
    """
    results: dict[int, Result] = {}
    while len(results) < len(pieces):
        for i, piece in enumerate(pieces):
            if i not in results:
                try:
                    next(piece)
                except StopIteration as finished:
                    results[i] = finished.value
    return [results[i] for i in range(len(pieces))]
