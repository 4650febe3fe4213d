"""Whole `sojourn` commands on generated books."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import baselines
import books
import numpy as np
import pandas as pd

DEALS, BASELINE = 10_000, "97e2016"  # release 0.4.0
FEW_PATHS, SMILE = ["--paths", "512"], ["--volatilities", "volatilities.csv"]
# The child reports its own peak memory: what its parent is told includes the parent's.
_CHILD = "from sojourn.cli import main; assert not main(); print(*open('/proc/self/status'))"


def _command(label, folder, flags, verb="exposure", cores=1, **environment):
    """The seconds and the peak memory of a command from start to end, pinned to some cores."""
    command = [sys.executable, "-c", _CHILD, verb, "trades.csv", "market.csv", "--rate", "2%"]
    command += [*flags, *([] if verb == "price" else ["--out", "out"])]
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    options = {"cwd": folder, "env": os.environ | environment, "preexec_fn": pin}
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True, **options)
    took, peak = time.perf_counter() - start, int(re.search(rb"VmHWM:\s*(\d+)", done.stdout)[1])
    if label:
        print(f"{label}: {took:.1f} s, {peak / 1024:.0f} MB", flush=True)
    return np.array([took, peak])


def unpack_the_baseline(folder):
    """Put the last release in a folder, and return the environment that runs it."""
    command = ["git", "archive", BASELINE, "lib", "notebooks"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return {"PYTHONPATH": str(folder / "lib")}


@contextmanager
def _workspace():
    """A folder for a book; and the environment that runs the baseline. Both are compiled first."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        baseline, flags = unpack_the_baseline(folder), books.write_private(folder, 2, 0)
        for environment in (baseline, {}):
            _command("", folder, flags, **environment)
        _command("", folder, [*flags, *SMILE])
        yield folder, baseline


def _figures(folder):
    return pd.read_csv(folder / "out" / "summary.csv")[["epe", "eepe", "peak_pfe"]]


def _against_baseline(folder, flags, baseline):
    """Run the two in turn, and compare the best of each."""
    before, now = [], []
    for _ in range(3):
        before.append(_command("release 0.4.0", folder, flags, **baseline))
        now.append(_command("now", folder, flags))
    in_time, in_memory = np.min(now, axis=0) / np.min(before, axis=0)
    print(f"  now ÷ release 0.4.0: {in_time:.2f} in time, {in_memory:.2f} in memory")


def private():
    with _workspace() as (folder, baseline):
        flags = books.write_private(folder, 120, 0)
        _against_baseline(folder, flags, baseline)
        _command("on two cores", folder, flags, cores=2)

        print("30 clients")
        flags = books.write_private(folder, 30, 1)
        _command("with no options", folder, flags)
        found = _figures(folder)
        _command("with a smile on each share", folder, [*flags, *SMILE])
        _command("with contributions", folder, [*flags, "--contributions"])
        _command("", folder, [*flags, "--paths", "65536", "--seed", "1"], cores=2)
        errors = (found / _figures(folder) - 1).abs().max()
        print("  worst error:", *(f"{name} {error:.1%}" for name, error in errors.items()))


def _by_plain_simulation(deals):
    """Each deal's values by plain simulation, and the seconds that a whole bank would take."""
    start = time.perf_counter()
    values = [
        baselines.plain_simulation(deal.spot, deal.strike, deal.volatility, 0.02)
        for deal in deals.itertuples()
    ]
    return np.array(values), (time.perf_counter() - start) / len(deals) * DEALS


def _against_plain_simulation(deals, command):
    theirs, ours = np.mean(
        [(_by_plain_simulation(deals)[1], command()[0]) for _ in range(2)], axis=0
    )
    print(f"  means: {theirs:.0f} s ÷ {ours:.1f} s = {theirs / ours:.0f}")


def _report(label, errors):
    print(f"  {label}: error ÷ (EE + ENE), mean {errors.mean():.2%}, worst {errors.max():.2%}")


def _papers_deals(folder):
    trades, market = books.write(folder, DEALS)
    return trades.merge(market)[:40]


def book():
    with TemporaryDirectory() as name:
        deals = _papers_deals(folder := Path(name))
        _against_plain_simulation(
            deals, partial(_command, "the paper's bank", folder, [*FEW_PATHS, "--buckets", "20"])
        )
        profiles = pd.read_csv(folder / "out" / "profiles.csv").query("time > 0")
        _report("512 paths", profiles["ee_se"] / (profiles["ee"] + profiles["ene"]))
        sizes, values = deals["quantity"], _by_plain_simulation(deals)[0]
        sizes = sizes * np.where(deals["position"] == "long", 1, -1)
        groups = deals.groupby("counterparty").indices.values()
        sets = np.array([np.tensordot(sizes[rows], values[rows], 1) for rows in groups])
        _report(
            "plain simulation", np.maximum(sets, 0).std(axis=2) / 2000**0.5 / abs(sets).mean(axis=2)
        )

        flags = books.write_live(folder, DEALS)
        _against_plain_simulation(
            deals, partial(_command, "the live bank", folder, [*flags, *FEW_PATHS])
        )


def live():
    with _workspace() as (folder, _):
        flags = books.write_live(folder, DEALS)
        _command(f"{DEALS:,} deals", folder, flags)
        _command("their prices and Greeks", folder, flags, "price")
        (folder / "scenarios.csv").write_text("scenario,spot,volatility\ncrash,-30%,10%")
        _command(
            "the base and one scenario", folder, [*flags, "--scenarios", "scenarios.csv"], "stress"
        )
        flags = books.write_live(folder, 1000, names=50, parties=1)
        _command("one set of 1,000 trades on 50 underlyings", folder, flags)
        _command("with its contributions", folder, [*flags, "--contributions"])


def first_run():
    with _workspace() as (folder, baseline):
        flags, before, now = [*books.write_live(folder, 10), *FEW_PATHS], [], []
        for turn in range(3):
            old, new = ({"NUMBA_CACHE_DIR": f"{folder}/{x}{turn}"} for x in ("old", "new"))
            before.append(_command("release 0.4.0", folder, flags, **baseline, **old)[0])
            now.append(_command("now", folder, flags, **new)[0])
        print(f"  now ÷ release 0.4.0: {min(now) / min(before):.2f}")
        _command("and for a smile", folder, [*flags, *SMILE], **new)
        _command("later", folder, flags, **new)
