"""Reference data, and slow but plain methods that share no code with the library."""

import csv
import math
import os
import socket
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from sojourn import Contract, Market, book, price

ROOT = Path(__file__).parents[2]
MARKET = ("spot", "volatility", "rate", "dividend_yield", "drift")


def reference(name):
    """The rows of a file in tests/reference, without their empty cells."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (ROOT / "tests" / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
        return [{k: cell(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def trade(row):
    terms = {k: v for k, v in row.items() if k not in (*MARKET, "case", "value", "source")}
    return Contract(**terms), Market(**{k: row[k] for k in MARKET if k in row})


def notional(contract, market):
    return contract.quantity * contract.fixings * (market.spot if contract.strike else 1)


def random_trade(rng, **fixed):
    """Any mix of the terms, on a market from calm to wild."""

    def pick(*options):
        return options[rng.integers(len(options))]

    fixings = fixed.get("fixings", pick(1, 2, 5, 12, 40))
    product = pick("accumulator", "decumulator", "range_accrual")
    terms = {
        "product": product,
        "position": pick("long", "short"),
        "quantity": rng.uniform(0.5, 3),
        "maturity": rng.uniform(0.1, 3),
        "fixings": fixings,
        "knock_out_up": pick(None, rng.uniform(100.5, 112), rng.uniform(110, 160)),
        "knock_out_down": pick(None, None, rng.uniform(65, 99.5)),
        "monitoring": pick("fixing", "continuous"),
        "guaranteed": pick(0, 0, int(rng.integers(fixings + 1))),
        "settlement": pick("maturity", "fixing", int(rng.integers(2, 9))),
        "accrued": pick(0, rng.normal(0, 20)),
    }
    if product == "range_accrual":
        terms |= {
            "range_low": pick(None, rng.uniform(70, 101)),
            "range_high": pick(None, rng.uniform(102, 130)),
        }
    else:
        terms |= {
            "strike": rng.uniform(75, 125),
            "gearing": pick(0, 0.5, 1, 2, 3),
            "delivery": pick("cash", "physical"),
        }
    market = Market(
        spot=100,
        volatility=pick(rng.uniform(0.02, 0.1), rng.uniform(0.1, 0.5), rng.uniform(0.5, 1)),
        rate=pick(0, rng.uniform(-0.03, 0.1)),
        dividend_yield=pick(0, rng.uniform(-0.03, 0.08)),
    )
    return Contract(**terms | fixed), market


def plain_units(c, s):
    """n(S) for the long side, straight from the term sheet."""
    if c.product == "accumulator":
        return c.quantity * np.where(s >= c.strike, 1, c.gearing)
    if c.product == "decumulator":
        return -c.quantity * np.where(s <= c.strike, 1, c.gearing)
    return c.quantity * ((s >= (c.range_low or 0)) & (s <= (c.range_high or np.inf)))


def payment_time(c, j):
    every = {"maturity": c.fixings, "fixing": 1}.get(c.settlement, c.settlement)
    return min(math.ceil(j / every) * every, c.fixings) * c.maturity / c.fixings


def plain_cash_flow(c, m, j, s):
    """Today's value, to the long side, of fixing j at the price s."""
    paid = payment_time(c, j)
    wait = paid - j * c.maturity / c.fixings
    growth = math.exp((m.rate - m.dividend_yield) * wait) if c.delivery == "physical" else 1
    each = s * growth - c.strike if c.strike else 1
    return math.exp(-m.rate * paid) * plain_units(c, s) * each


def plain_price(c, m):
    """Push a density forward through a dense matrix, once with the barriers and once without."""
    step = m.volatility * math.sqrt(c.maturity / c.fixings)
    drift = (m.rate - m.dividend_yield - m.volatility**2 / 2) * c.maturity / c.fixings
    reach = 8 * step * math.sqrt(c.fixings) + (abs(drift) + step**2) * c.fixings
    low = math.log(c.knock_out_down / m.spot) if c.knock_out_down else -3 * reach
    high = math.log(c.knock_out_up / m.spot) if c.knock_out_up else 3 * reach
    kinks = [math.log(k / m.spot) for k in (c.strike, c.range_low, c.range_high) if k]
    edges = np.union1d(
        np.arange(-reach, reach, 3 * step), np.clip([low, high, *kinks], -reach, reach)
    )
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    y, dy = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    x = np.append(y, 0)[:, None]  # the last row starts from today's spot

    free = norm.pdf(y, x + drift, step) * dy
    killed = free * (y > low) * (y < high) * (x > low) * (x < high)
    if c.monitoring == "continuous":
        a, b, width = np.clip(x, low, high) - low, np.clip(y, low, high) - low, high - low
        most = int(5 * step / width) + 2
        killed *= sum(
            np.exp(-2 * k * width * (k * width + b - a) / step**2)
            - np.exp(-2 * (k * width + a) * (k * width + b) / step**2)
            for k in range(-most, most + 1)
        )
    everyone, alive = free[-1], killed[-1]
    total = c.accrued * math.exp(-m.rate * payment_time(c, 1))
    for j in range(1, c.fixings + 1):
        mass = everyone if j <= c.guaranteed else alive
        total += mass @ plain_cash_flow(c, m, j, m.spot * np.exp(y))
        everyone, alive = everyone @ free[:-1], alive @ killed[:-1]
    return total if c.position == "long" else -total


def plain_paths(m, times, count, seed=0):
    """Prices at `times`, one row a path, from pseudo-random steps."""
    dt = np.diff(times, prepend=0)
    growth = m.rate - m.dividend_yield if m.drift is None else m.drift
    shocks = np.random.default_rng(seed).standard_normal((count, dt.size))
    steps = (growth - m.volatility**2 / 2) * dt + m.volatility * np.sqrt(dt) * shocks
    return m.spot * np.exp(steps.cumsum(axis=1))


def black(forward, strike, deviation):
    """A call, undiscounted."""
    d = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation)


def repriced(market, expiry, strike):
    """The Black volatility of the library's price for a call."""
    call = Contract(quantity=1, strike=strike, gearing=0, maturity=expiry, fixings=1)
    value, forward = price(call, market) / market.discount(expiry), market.forward(expiry)
    return brentq(lambda x: black(forward, strike, x * math.sqrt(expiry)) - value, 1e-3, 5)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def stop(process):
    """End a process that a test started, and all that it started."""
    with suppress(psutil.Error):
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.Error):
                member.kill()
    process.wait()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def unavailable(reason):
    """Skip a test, except in CI, where nothing may be skipped."""
    (pytest.fail if os.environ.get("SOJOURN_FULL_TESTS") else pytest.skip)(reason)


AS_OF = "2026-12-18"


def reference_book(folder, **options):
    """A book in tests/reference. An option that names one of its files stands for that file."""
    place = ROOT / "tests" / "reference" / folder
    given = {k: place / x if str(x).endswith(".csv") else x for k, x in options.items()}
    return book.read(place / "trades.csv", place / "market.csv", **given)


def reference_table(folder, name):
    return pd.read_csv(ROOT / "tests" / "reference" / folder / f"{name}.csv", index_col=0)


def plain_ledger(c, closes):
    """What a dated trade has fixed along some closes, as (payment date, cash, shares) rows.

    It follows the term sheet one day at a time, and takes only the dates from the library.
    """
    side = (1 if c.position == "long" else -1) * (-1 if c.product == "decumulator" else 1)
    rows, dead = [], False
    fixings, payments = (dates.tolist() for dates in c.schedule)
    for j, (day, paid) in enumerate(zip(fixings, payments, strict=True)):
        if day not in closes:
            break
        s = closes[day]
        past = s >= (c.knock_out_up or np.inf) or s <= (c.knock_out_down or 0)
        dead = past if c.on_knock_out == "suspend" else dead or past
        if dead and c.on_knock_out == "settle":
            early = np.busday_offset(day, c.settlement_lag).item()  # these tests use weekdays
            rows = [(min(early, p) if p == paid else p, *rest) for p, *rest in rows]
            paid, units = min(early, paid), c.quantity * max(c.guaranteed - j, 0)
        elif dead and j >= c.guaranteed:
            continue
        else:
            units = abs(float(plain_units(c, s)))
            geared = c.strike and (s > c.strike if c.product == "decumulator" else s < c.strike)
            units += c.expiry_quantity if geared and not dead and day == fixings[-1] else 0
        if not c.strike:
            rows.append((paid, side * units, 0))
        elif c.delivery == "physical":
            rows.append((paid, -side * units * c.strike, side * units))
        else:
            rows.append((paid, side * units * (s - c.strike), 0))
        if dead and c.on_knock_out == "settle":
            break
    return rows


def random_dated_trade(rng, **fixed):
    """A few weeks of any mix of the terms, from Monday 2027-01-18, on a spot near 100."""

    def pick(*options):
        return options[rng.integers(len(options))]

    product = pick("accumulator", "accumulator", "decumulator", "range_accrual")
    terms = {
        "product": product,
        "position": pick("long", "short"),
        "quantity": 10,
        "start": "2027-01-18",
        "maturity": "2027-02-16",
        "frequency": pick("daily", "daily", "weekly"),
        "settlement": pick("fixing", "weekly", "monthly", "maturity", 3),
        "settlement_lag": pick(0, 1, 3),
        "knock_out_up": rng.uniform(102, 108),
        "knock_out_down": pick(None, rng.uniform(90, 97)),
        "on_knock_out": pick("stop", "settle", "settle", "suspend"),
        "guaranteed": pick(0, 2, 5),
    }
    if product == "range_accrual":
        terms |= {"range_low": 98.5, "range_high": 103.5}
    else:
        terms |= {"strike": rng.uniform(97, 102), "gearing": pick(0.5, 2, 3)}
        terms |= {"delivery": pick("cash", "physical"), "expiry_quantity": pick(0, 100)}
    return Contract(**terms | fixed)


# For tests that start many processes or compile afresh. `.ci/run` runs them.
slow = pytest.mark.skipif(
    not os.environ.get("SOJOURN_FULL_TESTS"), reason="slow: set SOJOURN_FULL_TESTS=1 to run it"
)


def with_peak_memory(function, *args, **kwargs):
    """A call's result, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        return function(*args, **kwargs), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
