"""The benchmarks of docs/benchmarks.md. Name some to run only those: run.py paper pricing"""

import itertools
import os
import re
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import baselines
import books
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sojourn
from sojourn import Contract, Market
from sojourn.workbook import explorer, notebooks, timing
from sojourn.workbook import sweep as run_sweep

MARKET = Market(spot=100, volatility=0.2, rate=0.03)
race = partial(timing.race, budget=2)


def paper():
    batch = timing.batch(10_000)
    calls = {m: partial(sojourn.paper.fair_value, **batch, method=m) for m in ("lt", "bsd")}
    calls["bare strip"] = partial(baselines.strip, **batch)
    np.testing.assert_allclose(calls["bare strip"](), calls["bsd"](), atol=1e-12)
    seconds = race(calls)
    for name, took in seconds.items():
        print(f"{name}: {took * 1e3:.1f} ms, {took / seconds['lt']:.0f} × LT")


def panel():
    view, seconds = explorer.explorer(S0=5.7, K=4.78, sigma=0.2, r=0.01), []
    for sigma in np.linspace(0.1, 0.5, 40):
        start = time.perf_counter()
        view.set(sigma=sigma)
        seconds.append(time.perf_counter() - start)
    print(f"a move: median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s")


def sweep():
    grid = {"K": np.linspace(3, 6, 100), "sigma": np.linspace(0.1, 0.5, 100)}
    with TemporaryDirectory() as folder:
        dense = partial(run_sweep, grid, in_process=True, methods=["lt"])
        calls = {"10,000 points by LT": dense, "with the CSV and the plot": partial(dense, folder)}
        calls["8 notebooks"] = partial(run_sweep, {"K": "3:6.5:0.5"}, folder)
        for name, took in race(calls).items():
            print(f"{name}: {took:.2f} s")


def pricing():
    close = Contract(
        quantity=1,
        strike=90,
        maturity=250 / 365,
        fixings=250,
        knock_out_up=105,
        settlement="fixing",
    )
    continuous = replace(close, monitoring="continuous")
    calls = {"QuantLib": baselines.quantlib_strip()}
    calls["continuous"] = partial(sojourn.price, continuous, MARKET)
    calls["on the close"] = partial(sojourn.price, close, MARKET)
    for n in (250, 100_000):
        many = replace(continuous, fixings=n)
        calls[f"local time, {n} fixings"] = partial(
            sojourn.price, many, MARKET, engine="local_time"
        )
    np.testing.assert_allclose(calls["continuous"](), calls["QuantLib"](), atol=1e-8)
    seconds = race(calls)
    for name, took in seconds.items():
        print(f"{name}: {took * 1e3:.2f} ms, QuantLib ÷ this = {seconds['QuantLib'] / took:.1f}")


def exposure():
    calls, nudges = {"QuantLib": baselines.quantlib_strip()}, itertools.count(1)

    def profile(barrier):
        daily = Contract(
            quantity=1,
            strike=90,
            maturity=1,
            fixings=365,
            settlement="fixing",
            knock_out_up=barrier,
        )
        market = replace(MARKET, rate=0.03 + 1e-9 * next(nudges))  # so that nothing is cached
        return sojourn.exposure(daily, market, buckets=13)

    calls |= {"no barrier": partial(profile, None), "on the close": partial(profile, 105)}
    seconds = race(calls)
    for name, took in seconds.items():
        print(f"{name}: {took * 1e3:.1f} ms, {took / seconds['QuantLib']:.1f} strips")

    # Errors are measured, over seeds, against a run of a million paths.
    contract, seeds = Contract(quantity=1, strike=100, maturity=1), itertools.count(1)
    truth = sojourn.exposure(contract, MARKET, paths=2**20)

    def ours(paths, seed=None):
        return sojourn.exposure(contract, MARKET, paths=paths, seed=seed or next(seeds)).ee[1:]

    calls = {
        "the paper's recipe": lambda: np.maximum(
            baselines.papers_recipe(100, 100, 0.2, 0.03, next(seeds)), 0
        ).mean(1),
        **{f"{paths} paths": partial(ours, paths) for paths in (256, 512)},
    }
    errors = {
        name: np.sqrt(
            np.mean(
                [((call() - truth.ee[1:]) / (truth.ee + truth.ene)[1:]) ** 2 for _ in range(60)]
            )
        )
        for name, call in calls.items()
    }
    calls["512 paths, drawn already"] = partial(ours, 512, 1)
    for name, took in race(calls).items():
        print(
            f"{name}: {took * 1e3:.1f} ms"
            + (f", error {errors[name]:.2%}" if name in errors else "")
        )


def _command(folder, deals, mixed=False, workers=1, paths=512):
    """Time `sojourn exposure` from start to end, pinned to as many cores as workers."""
    books.write(folder, deals, mixed)
    # The child reports its own peak memory: what its parent is told includes the parent's.
    code = "from sojourn.workbook.cli import main; assert not main();"
    code += "print(*open('/proc/self/status'))"
    command = [sys.executable, "-c", code, "exposure", "trades.csv", "market.csv", "--rate", "2%"]
    command += ["--paths", str(paths), "--workers", str(workers), "--out", "out"]
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:workers])
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, preexec_fn=pin, capture_output=True, check=True)
    took, peak = time.perf_counter() - start, int(re.search(rb"VmHWM:\s*(\d+)", done.stdout)[1])
    kind = "mixed" if mixed else "paper's"
    print(
        f"{deals:,} {kind} deals, {workers} core(s): {took:.1f} s, {peak / 1024:.0f} MB", flush=True
    )
    return took


def book():
    with TemporaryDirectory() as name:
        trades, market = books.write(folder := Path(name), 10_000)
        deals, values = trades.merge(market)[:40], []

        def recipe():
            start = time.perf_counter()
            values[:] = [
                baselines.papers_recipe(d.spot, d.strike, d.volatility, 0.02)
                for d in deals.itertuples()
            ]
            return (time.perf_counter() - start) / len(deals) * 10_000

        def report(label, errors):
            print(f"  {label}: standard error ÷ (EE + ENE), mean {errors.mean():.2%}", end=", ")
            print(f"worst {errors.max():.2%}")

        for paths in (512, 256):
            rounds = [(recipe(), _command(folder, 10_000, paths=paths)) for _ in range(3)]
            theirs, ours = np.median(rounds, axis=0)
            print(f"  medians: {theirs:.0f} s ÷ {ours:.1f} s = {theirs / ours:.0f}")
            profiles = pd.read_csv(folder / "out" / "profiles.csv").query("time > 0")
            report(f"{paths} paths", profiles["ee_se"] / (profiles["ee"] + profiles["ene"]))

        sizes = deals["quantity"] * np.where(deals["position"] == "long", 1, -1)
        groups = deals.groupby("counterparty").indices.values()
        sets = np.array([np.tensordot(sizes[rows], np.array(values)[rows], 1) for rows in groups])
        report("the recipe", np.maximum(sets, 0).std(axis=2) / 2000**0.5 / abs(sets).mean(axis=2))
        _command(folder, 10_000, workers=2)


def scale():
    with TemporaryDirectory() as name:
        for mixed, deals in itertools.product((False, True), (10_000, 100_000)):
            _command(Path(name), deals, mixed)


def hangs():
    """Run each notebook that has a panel through papermill 20 times."""
    from sojourn.book.parallel import completed

    texts = [path.read_text(encoding="utf-8") for path in notebooks.source().glob("*.ipynb")]
    jobs = [notebooks.Job(text, {}, 180) for text in texts if "panel.snapshot()" in text] * 20
    with completed(notebooks.execute, jobs, None, None) as futures:
        errors = [error for _, future in futures if (error := future.result()[1])]
    print(f"{len(jobs)} runs of {len(jobs) // 20} notebooks: {len(errors)} hung or failed", *errors)


if __name__ == "__main__":
    everything = {
        f.__name__: f for f in (paper, panel, sweep, pricing, exposure, book, scale, hangs)
    }
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or everything:
            print(f"\n{chosen}", flush=True)
            everything[chosen]()
