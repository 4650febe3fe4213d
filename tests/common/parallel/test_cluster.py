"""A cluster whose workers have other code, or die. Each test has its own, on loopback."""

import os
import shutil
import subprocess
import sys
import time

import pytest
from support import ROOT, free_port, slow, stop

from sojourn import InputError
from sojourn.common.parallel import cluster, processes

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def own_cluster(tmp_path):
    """A scheduler's address, and a function that starts a worker with the same or other code."""
    port, processes = free_port(), []
    address, other = f"tcp://127.0.0.1:{port}", shutil.copytree(ROOT / "lib", tmp_path / "lib")
    with (other / "sojourn" / "basel" / "saccr.py").open("a") as file:
        file.write("ALPHA = 1.0\n")

    def start(*arguments, **environment):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, env=os.environ | environment, **quiet)
        )
        return processes[-1]

    def worker(same=True):
        code = {} if same else {"PYTHONPATH": str(other)}
        return start("worker", address, "--nthreads", "1", "--no-nanny", **code)

    start("scheduler", "--port", str(port))
    yield address, worker
    for process in processes:
        stop(process)


@slow
def test_a_worker_with_other_code_is_refused_whenever_it_joins(own_cluster):
    address, worker = own_cluster
    first = worker()
    refused = pytest.raises(
        InputError, match=r"worker at tcp://127.0.0.1:\d+ has other Sojourn code"
    )
    with refused, processes.completed(time.sleep, [0.2] * 50, None, address) as futures:
        next(futures)
        worker(same=False)
        stop(first)
        list(futures)
    with pytest.raises(InputError, match="other Sojourn code"), cluster.connected(address):
        pass


def test_the_tasks_are_there_before_the_first_worker_has_to_be(own_cluster, monkeypatch):
    """An adaptive cluster starts a worker only once it sees them."""
    address, worker = own_cluster
    wait = cluster._wait_for_a_worker

    def adapt(client, had_one):
        assert client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 2
        worker()
        wait(client, had_one)

    monkeypatch.setattr(cluster, "_wait_for_a_worker", adapt)
    with processes.completed(abs, [-1, -2], None, address) as futures:
        assert sorted(future.result() for _, future in futures) == [1, 2]


@slow
def test_a_run_stops_when_the_last_worker_has_died(own_cluster, monkeypatch):
    address, worker = own_cluster
    only = worker()
    stopped = pytest.raises(RuntimeError, match="lost its last worker, and none came in 1 seconds")
    with stopped, processes.completed(time.sleep, [0.2] * 50, None, address) as futures:
        next(futures)
        monkeypatch.setattr(cluster, "PATIENCE", 1)
        stop(only)
        list(futures)
