"""Compile plain loops with numba, and keep the machine code for later runs.

Importing numba takes a few tenths of a second, so a module that imports this one is itself
imported only when it is first needed.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from ..common import source

Function = TypeVar("Function", bound=Callable[..., Any])

# numba notices an edit to a cached function's own file, but not to the functions that it calls.
# So the folder is named after all the code that is compiled. If it cannot be written, numba
# tries the package's __pycache__ and then its own folder in the user's cache.
_ROOT = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("sojourn"))
CACHE = _ROOT / source.digest("maths", "pricing/induction", "risk/simulation")[:16]

# Sums may be reordered, so that they run in vector instructions. NaN and infinity keep their
# meaning and flow through to the result, where `checks.result` catches them.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# A function that is not inlined is optimised twice: alone, and in its caller's cached copy. The two
# can order a sum differently, and then a first run and a later one differ in the last bit.
_INNER = {"no_cpython_wrapper": True, "forceinline": True}
_njit: Any = numba.njit


class _Cache(FunctionCache):
    """numba's own, but for its `refresh` before each load.

    That imports all that numba needs to compile, which takes as long as to import numba itself. To
    run what is compiled already needs only its memory allocator. A compilation refreshes anyway.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        context.refresh = lambda: None
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh


def compiled(function: Function) -> Function:
    """A function that Python calls: compiled on its first call, and cached on disk if possible."""
    dispatcher = _njit(function, **_OPTIONS)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE)  # type: ignore[attr-defined]
    try:
        with suppress(RuntimeError):  # raised if there is no folder that can be written
            dispatcher._cache = _Cache(function)
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
    return dispatcher


def inner(function: Function) -> Function:
    """A function that only compiled code calls. It is cached as a part of its caller."""
    return _njit(function, **_INNER, **_OPTIONS)


def in_place(function: Function) -> Function:
    """As `inner`, for a function that makes no array. It then need not count references."""
    return _njit(function, _nrt=False, **_INNER, **_OPTIONS)


# Python reads a negative index from the end, and the test for one stops a loop from running in
# vector instructions. `array[index(i)]` promises that i is not negative.
index: Any = np.uint64


class _Progress(event.Listener):
    """Log each function as its compilation starts."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"]
        is_ours = function.py_func.__module__.startswith("sojourn.")
        if is_ours and not function.targetoptions.get("no_cpython_wrapper"):
            logging.getLogger("sojourn").info("first run only: compiling %s", function.__name__)

    def on_end(self, ended: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Progress())
