"""Whole `sojourn` commands on generated books."""

import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import baselines
import books
import numpy as np
import pandas as pd

DEALS = 10_000
PAPERS_DATES = ["--buckets", "20"]
# The child reports its own peak memory: what its parent is told includes the parent's.
_CHILD = (
    "from sojourn.workbook.cli import main; assert not main(); print(*open('/proc/self/status'))"
)


def _command(label, folder, flags, verb="exposure", workers=1, paths=512, **environment):
    """Time a command from start to end, pinned to as many cores as workers."""
    command = [sys.executable, "-c", _CHILD, verb, "trades.csv", "market.csv", "--rate", "2%"]
    command += [*flags, "--workers", str(workers)]
    if verb == "exposure":
        command += ["--out", "out", *(["--paths", str(paths)] if paths else [])]
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:workers])
    options = {"cwd": folder, "env": os.environ | environment, "preexec_fn": pin}
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True, **options)
    took, peak = time.perf_counter() - start, int(re.search(rb"VmHWM:\s*(\d+)", done.stdout)[1])
    print(f"{label}: {took:.1f} s, {peak / 1024:.0f} MB", flush=True)
    return took


def _recipe(deals):
    """Each deal's values by the paper's recipe, and the seconds that a whole bank would take."""
    start = time.perf_counter()
    values = [
        baselines.papers_recipe(deal.spot, deal.strike, deal.volatility, 0.02)
        for deal in deals.itertuples()
    ]
    return np.array(values), (time.perf_counter() - start) / len(deals) * DEALS


def _against_recipe(deals, command):
    theirs, ours = np.median([(_recipe(deals)[1], command()) for _ in range(3)], axis=0)
    print(f"  medians: {theirs:.0f} s ÷ {ours:.1f} s = {theirs / ours:.0f}")


def _report(label, errors):
    print(f"  {label}: error ÷ (EE + ENE), mean {errors.mean():.2%}, worst {errors.max():.2%}")


def _papers_deals(folder):
    trades, market = books.write(folder, DEALS)
    return trades.merge(market)[:40]


def book():
    with TemporaryDirectory() as name:
        deals = _papers_deals(folder := Path(name))
        run = partial(_command, folder=folder, flags=PAPERS_DATES)
        for paths in (512, 256):
            _against_recipe(deals, partial(run, f"{paths} paths", paths=paths))
            profiles = pd.read_csv(folder / "out" / "profiles.csv").query("time > 0")
            _report(f"{paths} paths", profiles["ee_se"] / (profiles["ee"] + profiles["ene"]))

        sizes, values = deals["quantity"], _recipe(deals)[0]
        sizes = sizes * np.where(deals["position"] == "long", 1, -1)
        groups = deals.groupby("counterparty").indices.values()
        sets = np.array([np.tensordot(sizes[rows], values[rows], 1) for rows in groups])
        _report("the recipe", np.maximum(sets, 0).std(axis=2) / 2000**0.5 / abs(sets).mean(axis=2))
        run("two workers", workers=2)
        _command("daily dates", folder, [])
        books.write(folder, DEALS, mixed=True)
        run("a mixed book")


def live():
    with TemporaryDirectory() as name:
        deals = _papers_deals(folder := Path(name))
        flags = books.write_live(folder, DEALS)
        _against_recipe(deals, partial(_command, "flat", folder, flags))
        _command("two workers", folder, flags, workers=2)
        _command("a third under margin", folder, [*flags, "--counterparties", "counterparties.csv"])
        _command("a smile on each", folder, [*flags, "--volatilities", "volatilities.csv"])
        for workers in (1, 2):
            _command(f"price, {workers} worker(s)", folder, flags, "price", workers)
        flags = books.write_live(folder, 1000, names=50, parties=1)
        _command("one set of 1,000 trades on 50 underlyings", folder, flags)


def long_run():
    for deals, paths in ((DEALS // 4, 4096), (DEALS // 10, None)):
        print(f"{deals:,} live deals, with {paths or 'the default'} paths")
        with TemporaryDirectory() as name:
            flags = books.write_live(Path(name), deals)
            one, two = (
                _command(f"{n} worker(s)", name, flags, workers=n, paths=paths) for n in (1, 2)
            )
        print(f"  two take {two / one:.0%} of the time")


def scale():
    """The small book runs before and after each run of the large one, to follow the machine."""
    with TemporaryDirectory() as small, TemporaryDirectory() as large:
        for folder, deals in ((small, DEALS), (large, 10 * DEALS)):
            flags = books.write_live(Path(folder), deals, names=1000)  # a history has a row limit
        _command("to warm up", small, flags)
        before = _command(f"{DEALS:,} live deals", small, flags)
        for _ in range(3):
            took = _command(f"{10 * DEALS:,} live deals", large, flags)
            after = _command(f"{DEALS:,} live deals", small, flags)
            print(f"  a deal takes {took / 10 / ((before + after) / 2):.0%} of the time")
            before = after


def first_run():
    with TemporaryDirectory() as name:
        flags = books.write_live(Path(name), 10)
        with_smile = [*flags, "--volatilities", "volatilities.csv"]
        for label, given in (
            ("compiling", flags),
            ("and for a smile", with_smile),
            ("later", flags),
        ):
            _command(label, name, given, NUMBA_CACHE_DIR=f"{name}/cache")
