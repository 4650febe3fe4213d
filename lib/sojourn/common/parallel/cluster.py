"""Run tasks on a Dask cluster, but only on workers that have this very code."""

import logging
import pickle
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from ... import __version__
from .. import source
from ..checks import InputError

PATIENCE = 20  # seconds to wait for a scheduler, or for a worker while it has none
_OTHER_CODE = "other code"  # the second argument of the error with which a worker refuses a job


def _guard() -> Callable[..., Any]:
    """A function that checks a worker's code, and then does a pickled job if it is given one.

    It is nested and does its own imports, so it is pickled by value. It therefore runs even on a
    worker that has another version of Sojourn, or none.
    """
    wanted, ours, kind = source.AT_IMPORT, __version__, _OTHER_CODE

    def guarded(job: bytes | None = None, dask_worker: Any = None) -> Any:
        import importlib
        import sys

        from distributed import get_worker

        try:
            theirs = importlib.import_module("sojourn.common.source")
            is_same = theirs.AT_IMPORT == theirs.digest() == wanted  # in memory, and on disk
        except (ImportError, AttributeError):
            is_same = False
        if not is_same:
            version = getattr(sys.modules.get("sojourn"), "__version__", "none")
            raise RuntimeError(
                f"the Dask worker at {(dask_worker or get_worker()).address} has other Sojourn "
                f"code (version {version}) than this machine ({ours}): install the same there, "
                "and restart it",
                kind,
            )
        if job:
            function, task = pickle.loads(job)
            return function(task)
        return None

    return guarded


def _wait_for_a_worker(client: Any, had_one: bool) -> None:
    """Wait while there is none. An adaptive cluster starts its first only once it has tasks."""
    problem = f"the Dask scheduler at {client.scheduler.address} has no workers"
    if had_one:
        problem = "the Dask cluster has lost its last worker"
    logging.getLogger("sojourn").warning(f"{problem}: waiting {PATIENCE} seconds")
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        kind = RuntimeError if had_one else InputError
        raise kind(f"{problem}, and none came in {PATIENCE} seconds") from None


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at an address, once the workers that it has are checked."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install Sojourn's 'dask' extra") from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.run(_guard())
        except RuntimeError as error:
            raise InputError(error.args[0]) from None
        yield client


def completed(
    client: Any, function: Callable[[Any], Any], tasks: Sequence[Any]
) -> Iterator[tuple[int, Future[Any]]]:
    """Each task's index and future, as they finish. Each checks its worker, which may be new."""
    had_a_worker = bool(client.nthreads())
    executor, guarded = client.get_executor(pure=False), _guard()
    finished: queue.Queue[Future[Any]] = queue.Queue()
    futures = {
        executor.submit(guarded, pickle.dumps((function, t))): i for i, t in enumerate(tasks)
    }
    for future in futures:
        future.add_done_callback(finished.put)
    while futures:
        try:
            future = finished.get(timeout=1)
        except queue.Empty:
            if not client.nthreads():
                _wait_for_a_worker(client, had_one=had_a_worker or len(futures) < len(tasks))
            continue
        if future.cancelled():
            raise RuntimeError("the Dask scheduler has gone, or has cancelled the work")
        if (error := future.exception()) and error.args[1:] == (_OTHER_CODE,):
            raise InputError(error.args[0])
        yield futures.pop(future), future
