"""Generated books for the benchmarks: the paper's bank and a live one, at any size."""

import numpy as np
import pandas as pd

from sojourn import Contract


def write(folder, deals, mixed=False):
    """Write trades.csv and market.csv: one to six deals a counterparty, on one underlying.

    In a mixed book a third of the deals knock out on the close, and maturities and settlement vary.
    """
    rng, names = np.random.default_rng(1), max(deals // 10, 1)
    market = pd.DataFrame(
        {
            "underlying": [f"U{i}" for i in range(names)],
            "spot": rng.uniform(5, 200, names).round(2),
            "volatility": rng.uniform(0.15, 0.45, names).round(4),
        }
    )
    party = np.repeat(np.arange(deals), rng.integers(1, 7, deals))[:deals]
    name = rng.integers(names, size=deals)[party]
    spot = market["spot"].to_numpy()[name]
    trades = pd.DataFrame(
        {
            "trade_id": [f"T{i}" for i in range(deals)],
            "counterparty": [f"C{i}" for i in party],
            "underlying": market["underlying"].to_numpy()[name],
            "position": rng.choice(["long", "short"], deals),
            "quantity": rng.integers(1, 50, deals) * 10,
            "strike": (spot * rng.uniform(0.8, 1.05, deals)).round(2),
            "maturity": 1.0,
        }
    )
    if mixed:
        barrier = (spot * rng.uniform(1.03, 1.15, deals)).round(2)
        trades["knock_out_up"] = np.where(rng.random(deals) < 1 / 3, barrier, np.nan)
        trades["settlement"] = rng.choice(["maturity", "fixing", "21"], deals)
        trades["maturity"] = rng.integers(90, 450, deals) / 365
    trades.to_csv(folder / "trades.csv", index=False)
    market.to_csv(folder / "market.csv", index=False)
    return trades, market


AS_OF = "2026-12-18"


def write_live(folder, deals, names=None, parties=None):
    """Write a live bank, and return the flags that it needs.

    Each deal is a one-year daily accumulator on the Hong Kong calendar, of any age, that knocks out
    on the close, settles early and delivers monthly. All are still running: the barrier is drawn
    above every close so far. Each counterparty has one to six, on one underlying; or else the deals
    are spread over `parties` counterparties and all the underlyings. Quotes for a smile and a file
    that puts a third of the counterparties under margin are written too.
    """
    rng, names = np.random.default_rng(2), names or max(deals // 10, 1)
    year = Contract(quantity=1, strike=1, start="2025-12-22", maturity=AS_OF, calendar="XHKG")
    days, underlyings = year.schedule[0], np.array([f"U{i}" for i in range(names)])
    volatility = rng.uniform(0.15, 0.45, names).round(4)
    steps = volatility[:, None] * rng.normal(0, 250**-0.5, (names, days.size))
    closes = (rng.uniform(20, 200, (names, 1)) * np.exp(steps.cumsum(axis=1))).round(2)
    highest_since = np.maximum.accumulate(closes[:, ::-1], axis=1)[:, ::-1]

    party = np.repeat(np.arange(deals), rng.integers(1, 7, deals))[:deals]
    name, first = rng.integers(names, size=deals)[party], rng.integers(days.size, size=deals)
    if parties:
        party, name = rng.integers(parties, size=deals), rng.integers(names, size=deals)
    trades = {
        "trade_id": [f"T{i}" for i in range(deals)],
        "counterparty": [f"C{i}" for i in party],
        "underlying": underlyings[name],
        "position": rng.choice(["long", "short"], deals, p=[0.2, 0.8]),
        "quantity": rng.integers(1, 50, deals) * 10,
        "strike": (closes[name, first] * rng.uniform(0.8, 0.95, deals)).round(2),
        "knock_out_up": (highest_since[name, first] * rng.uniform(1.02, 1.08, deals)).round(2),
        "start": days[first],
        "maturity": days[first] + 364,
        "calendar": "XHKG",
        "settlement": "monthly",
        "settlement_lag": 2,
        "delivery": "physical",
        "on_knock_out": "settle",
        "guaranteed": 20,
    }
    expiry, deviations = (
        x.ravel() for x in np.meshgrid([1 / 12, 0.25, 0.5, 1], np.arange(-4, 3) / 2)
    )
    logs = volatility[:, None] * np.sqrt(expiry) * deviations
    margined = np.unique(party)[::3]
    tables = {
        "trades": trades,
        "market": {"underlying": underlyings, "spot": closes[:, -1], "volatility": volatility},
        "history": {
            "underlying": underlyings.repeat(days.size),
            "date": np.tile(days, names),
            "close": closes.ravel(),
        },
        "volatilities": {
            "underlying": underlyings.repeat(expiry.size),
            "expiry": np.tile(expiry, names),
            "strike": (closes[:, -1:] * np.exp(logs)).round(3).ravel(),
            "volatility": (volatility[:, None] * (1 - 0.08 * deviations)).round(5).ravel(),
        },
        "counterparties": {"counterparty": [f"C{i}" for i in margined], "threshold": 0},
    }
    for role, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{role}.csv", index=False)
    return ["--as-of", AS_OF, "--history", "history.csv"]
