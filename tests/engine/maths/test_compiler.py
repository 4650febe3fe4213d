import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, slow

LOOP = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from sojourn.engine.maths import grid
print(grid.read(np.arange(30.0)[None], np.array([14.5])).round(6))
"""


def run_a_loop(folder, before="", **environment):
    """Whether it had to be compiled."""
    command = [sys.executable, "-c", before + LOOP]
    own = {k: x for k, x in (os.environ | environment).items() if x is not None}
    done = subprocess.run(command, cwd=folder, env=own, capture_output=True, text=True)
    assert done.stdout == "[[14.5]]\n", done.stderr
    return "first run only: compiling" in done.stderr


@slow
def test_a_damaged_cache_is_made_again(tmp_path):
    def run():
        return run_a_loop(tmp_path, NUMBA_CACHE_DIR=str(tmp_path))

    assert run()
    for pattern, size in (("*.nbc", 100), ("*.nbi", 0)):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:size])
        assert run()
    assert not run()


@slow
def test_a_cache_that_cannot_be_written_ends_no_run(tmp_path):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run_a_loop(
        tmp_path, full_disk, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1"
    )
    no_home = "import pwd; pwd.getpwuid = {}.__getitem__"
    assert run_a_loop(tmp_path, no_home, HOME=None, XDG_CACHE_HOME=None, NUMBA_CACHE_DIR=None)


@slow
def test_machine_code_never_goes_to_a_folder_that_an_upgrade_would_keep(tmp_path):
    """A file stands where the cache would go, which stops even an administrator."""
    shutil.copytree(ROOT / "lib", tmp_path, ignore=lambda *_: ["__pycache__"], dirs_exist_ok=True)
    (tmp_path / "file").touch()
    assert run_a_loop(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "file"), HOME=str(tmp_path))
    assert not list(tmp_path.rglob("*.nb?"))

    for _ in range(2):  # a constant that is compiled in names the folder too
        run_a_loop(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        with (tmp_path / "sojourn" / "common" / "units.py").open("a") as file:
            file.write("SAME_DATE = 1e-8\n")
    assert len(list((tmp_path / "cache").iterdir())) == 2


FIGURES = """
import logging
from sojourn import Contract, Market, exposure, price
logging.basicConfig(level=logging.INFO)
market = Market(spot=100, volatility=0.3, rate=0.02)
for terms in ({}, {"monitoring": "continuous", "on_knock_out": "settle", "guaranteed": 2}):
    trade = Contract(quantity=1, strike=95, maturity=0.5, fixings=4, knock_out_up=115, **terms)
    print(price(trade, market), exposure(trade, market, buckets=2, paths=32).epe)
"""


def run_some_figures(**environment):
    command = [sys.executable, "-c", FIGURES]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()], done.stderr.count("compiling")


@slow
def test_it_says_once_that_it_compiles_and_plain_python_gives_the_same(tmp_path):
    compiled, notices = run_some_figures(NUMBA_CACHE_DIR=str(tmp_path))
    assert (len(compiled), notices) == (4, 1)
    assert run_some_figures(NUMBA_DISABLE_JIT="1") == (pytest.approx(compiled, rel=1e-5), 0)
