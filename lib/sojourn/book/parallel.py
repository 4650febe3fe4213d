"""Run tasks on this machine's cores or on a Dask cluster. Sweeps and books both come here."""

import gc
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager, suppress
from typing import Any

from ..common.checks import InputError, scalar

_PATIENCE = 20  # seconds to wait for a scheduler, and then for its first worker
# A book, like the libraries that are imported, is a great many small objects that all stay.
# Python's default of 700 spends a tenth of a run in looking for garbage among them.
OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def show_log() -> None:
    """Send what the library logs, such as its progress in compiling, to standard error."""
    log = logging.getLogger("sojourn")
    log.setLevel(logging.INFO)
    log.handlers = [logging.StreamHandler()]


def _follow(parent: int, logs: bool, thresholds: tuple[int, ...]) -> None:
    """Make a worker deaf to the terminal, and end it and its kernel when its parent ends."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.1)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    if logs:
        show_log()
    gc.set_threshold(*thresholds)
    if hasattr(os, "setsid"):
        os.setsid()
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local(workers: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor

    logs = bool(logging.getLogger("sojourn").handlers)
    like_parent = os.getpid(), logs, gc.get_threshold()
    pool = ProcessPoolExecutor(workers, initializer=_follow, initargs=like_parent)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install Sojourn's 'dask' extra") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False)


@contextmanager
def completed(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Iterator[tuple[int, Future[Any]]]]:
    """Each task's index and future, as they finish. Leaving the block stops all local workers.

    `workers` defaults to the number of cores. Tasks and results travel by value, never by disk.
    """
    from loky import cpu_count

    workers = cpu_count() if workers is None else scalar("workers", workers)
    with _cluster(scheduler) if scheduler else _local(min(workers, len(tasks)) or 1) as executor:
        futures = {executor.submit(function, task): i for i, task in enumerate(tasks)}
        yield ((futures.pop(future), future) for future in as_completed(futures))
