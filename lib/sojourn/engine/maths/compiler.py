"""Compile plain loops with numba, and keep the machine code for later runs.

The cache is only a help. If it is damaged it is made again, and if it cannot be written the loops
are compiled on every run. A module that imports this one is itself imported only when it is first
needed, so that the closed forms never wait for the compiler.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray
from platformdirs import user_cache_path

from ...common import source
from ...common.files.folders import make_writable_folder
from . import status

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Sums may be reordered, so that they run in vector instructions. NaN and infinity keep their
# meaning, and flow through to the result, where `checks.result` catches them.
_NUMBA_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
# No loop is called from C, so the entry point for that is not compiled.
_NUMBA_OPTIONS["no_cfunc_wrapper"] = True

_COMPILING = "first run only: compiling the inner loops, which can take 15 seconds"

# The files and folders that hold compiled code, or constants that are compiled into it.
_COMPILED = (
    "common/units.py",
    "engine/maths",
    "engine/pricing/induction",
    "engine/risk/simulation",
)


def _cache_folder() -> Path | None:
    """A folder that can be written, named after all the compiled code and its constants.

    numba notices an edit to a function's own file, but not to what it calls. So its own fallback,
    the package's __pycache__, could hold old machine code after an upgrade, and is never used.
    """
    name = source.digest(*_COMPILED)[:16]
    try:
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("sojourn")) / name
        make_writable_folder(folder)
    except (OSError, RuntimeError):  # the second if there is no home folder
        return None
    return folder


_CACHE = _cache_folder()


def kept_on_disk(name: str, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """An array from the cache, or else from `make`. The file's checksum shows any damage."""
    if not _CACHE:
        return make()
    path = _CACHE / f"{name}.npz"
    with suppress(Exception), path.open("rb") as file:  # numpy reports damage in many ways
        return np.load(file)["array"]
    array = make()
    with suppress(OSError):
        np.savez(path, array=array)
    return array


def _cached(function: Callable[..., Any]) -> Any:
    """The function under numba, with its machine code in our folder or else in none."""
    config: Any = numba.config
    if _CACHE:
        usual, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE)
        try:
            with suppress(RuntimeError):  # raised if numba can write nowhere
                dispatcher = numba.njit(cache=True, **_NUMBA_OPTIONS)(function)
                if Path(dispatcher.stats.cache_path).is_relative_to(_CACHE):
                    return dispatcher
        finally:
            config.CACHE_DIR = usual
    return numba.njit(**_NUMBA_OPTIONS)(function)


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A loop that Python calls. It is compiled on its first call, or loaded from the cache."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function  # so that a debugger can step through it
    dispatcher = _cached(function)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        nonlocal dispatcher
        try:
            return dispatcher(*args, **kwargs)
        except Exception:  # the loops raise nothing, so the cache could not be read or written
            if not dispatcher.stats.cache_path:
                raise
        for path in Path(dispatcher.stats.cache_path).glob(f"*.{function.__name__}-*"):
            with suppress(OSError):
                path.unlink()
        try:
            return dispatcher(*args, **kwargs)
        except Exception:
            dispatcher = numba.njit(**_NUMBA_OPTIONS)(function)
        return dispatcher(*args, **kwargs)

    return call


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A function that compiled loops may call. It is inlined in each of them.

    Otherwise a first run and a later one could order its sums differently.
    """
    return register_jitable(forceinline=True, **_NUMBA_OPTIONS)(function)


def not_inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """As `inner`, for a long function that is called in several places. One copy compiles sooner.

    Its sums keep the order in which they are written, and so are the same on every run.
    """
    return register_jitable(**_NUMBA_OPTIONS | {"fastmath": {"contract"}})(function)


# numba compiles a function once more for each literal number that it is passed. A count that starts
# as `whole(0)` is no literal.
whole: Callable[[int], int] = np.int64  # type: ignore[assignment]


class _Notice(event.Listener):
    """Logs once that our loops are being compiled. A notebook shows it for as long as they are."""

    def __init__(self) -> None:
        self.is_logged = False
        self.shown: dict[Any, Callable[[], None]] = {}

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self.shown or not dispatcher.py_func.__module__.startswith("sojourn."):
            return
        if not self.is_logged:
            logging.getLogger("sojourn").info(_COMPILING)
            self.is_logged = True
        self.shown[dispatcher] = status.show(_COMPILING)

    def on_end(self, ended: Any) -> None:
        if clear := self.shown.pop(ended.data["dispatcher"], None):
            clear()


event.register("numba:compile", _Notice())
