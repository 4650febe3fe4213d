"""Run tasks on this machine's cores or on a Dask cluster. Sweeps and books both come here."""

import logging
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, as_completed
from contextlib import closing, contextmanager, suppress
from typing import Any

import psutil
from loky import ProcessPoolExecutor, cpu_count

from ..checks import count, scalar
from . import cluster

Completed = Iterator[tuple[int, Future[Any]]]
WORKERS = count(1, 1024)


def checked_workers(workers: int | None) -> int:
    """How many processes to start: as many as were asked for, or else one for each core."""
    return cpu_count() if workers is None else scalar("workers", workers, WORKERS)


def show_log() -> None:
    """Send what the library logs, such as its progress in compiling, to standard error."""
    log = logging.getLogger("sojourn")
    log.setLevel(logging.INFO)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    log.handlers = [handler]


def _follow(parent: int, logs: bool) -> None:
    """Detach a worker from the terminal's signals. Kill it and its children if its parent ends."""

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.1)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    if logs:
        show_log()
    if hasattr(os, "setsid"):
        os.setsid()
    threading.Thread(target=watch, daemon=True).start()


def _in_a_pool(
    function: Callable[[Any], Any], tasks: dict[int, Any], workers: int
) -> Generator[tuple[int, Future[Any]], None, None]:
    """Each task's index and future, as they finish in one pool of processes."""
    like_parent = os.getpid(), bool(logging.getLogger("sojourn").handlers)
    pool = ProcessPoolExecutor(min(workers, len(tasks)), initializer=_follow, initargs=like_parent)
    try:
        futures = {pool.submit(function, task): index for index, task in tasks.items()}
        for future in as_completed(futures):
            yield futures.pop(future), future
    finally:
        pool.shutdown(kill_workers=True)


def _on_this_machine(
    function: Callable[[Any], Any], tasks: dict[int, Any], workers: int
) -> Generator[tuple[int, Future[Any]], None, None]:
    """As `_in_a_pool`, but a task that kills its worker fails alone.

    A dead worker breaks its whole pool. Tasks start in order, so the cause is among the first that
    are left. Each of those then runs in a pool of its own, and the rest in a new one.
    """
    while tasks:
        with closing(_in_a_pool(function, tasks, workers)) as futures:
            for index, future in futures:
                if not isinstance(future.exception(), BrokenExecutor):
                    del tasks[index]
                    yield index, future
        for index in list(tasks)[:workers]:
            yield from _in_a_pool(function, {index: tasks.pop(index)}, 1)


@contextmanager
def completed(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int | None, scheduler: str | None
) -> Iterator[Completed]:
    """Each task's index and future, as they finish. Leaving the block stops all local workers.

    `workers` defaults to the number of cores. Tasks and results travel by value, never by disk.
    """
    workers = checked_workers(workers)
    if scheduler:
        with cluster.connected(scheduler) as client:
            yield cluster.completed(client, function, tasks)
    else:
        with closing(_on_this_machine(function, dict(enumerate(tasks)), workers)) as futures:
            yield futures
