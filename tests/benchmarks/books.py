"""Generated books for the benchmarks: the paper's bank, a live one and a private one."""

import numpy as np
import pandas as pd

from sojourn import Contract


def write(folder, deals):
    """Write trades.csv and market.csv: one to six deals a counterparty, on one underlying."""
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
    trades.to_csv(folder / "trades.csv", index=False)
    market.to_csv(folder / "market.csv", index=False)
    return trades, market


AS_OF = "2026-12-18"


def _shares(rng, count, volatilities, common=0.0):
    """A year of Hong Kong closes, as (day, share); and each share's volatility."""
    year = Contract(quantity=1, strike=1, start="2025-12-22", maturity=AS_OF, calendar="XHKG")
    days, names = year.schedule[0], [f"U{i}" for i in range(count)]
    volatility = pd.Series(rng.uniform(*volatilities, count).round(4), names)
    shocks = rng.normal(0, 250**-0.5, (count, days.size)) * (1 - common) ** 0.5
    if common:
        market = rng.normal(0, 250**-0.5, days.size)
        shocks += (market - market.mean()) * common**0.5
    levels = rng.uniform(20, 200, (count, 1)) * np.exp(
        (volatility.to_numpy()[:, None] * shocks).cumsum(axis=1)
    )
    return pd.DataFrame(levels.round(2).T, days, names), volatility


def _save(folder, trades, closes, volatility, counterparties):
    """Write a bank of one-year Hong Kong trades, with quotes for a smile. Return its flags."""
    terms = {"calendar": "XHKG", "settlement": "monthly", "settlement_lag": 2}
    terms |= {"delivery": "physical", "on_knock_out": "settle", "guaranteed": 20}
    trades = trades.assign(maturity=trades["start"] + pd.Timedelta(days=364), **terms)
    market = pd.DataFrame({"spot": closes.iloc[-1], "volatility": volatility})
    grid = pd.MultiIndex.from_product([[1 / 12, 0.25, 0.5, 1], np.arange(-4, 3) / 2])
    quotes = market.reset_index(names="underlying").merge(
        grid.to_frame(name=["expiry", "z"]), "cross"
    )
    logs = quotes["volatility"] * np.sqrt(quotes["expiry"]) * quotes["z"]
    quotes["strike"] = (quotes.pop("spot") * np.exp(logs)).round(3)
    quotes["volatility"] = (quotes["volatility"] * (1 - 0.08 * quotes.pop("z"))).round(5)
    tables = {
        "trades": trades.reset_index(names="trade_id"),
        "market": market.reset_index(names="underlying"),
        "history": closes.reset_index(names="date").melt("date", None, "underlying", "close"),
        "volatilities": quotes,
        "counterparties": pd.DataFrame(counterparties),
    }
    for role, table in tables.items():
        table.to_csv(folder / f"{role}.csv", index=False)
    return ["--as-of", AS_OF, "--history", "history.csv"]


def write_live(folder, deals, names=None, parties=None):
    """Daily accumulators of every age, which knock out on the close and then settle early.

    All are still running: the barrier is drawn above every close so far. Each counterparty has one
    to six, on one underlying; or else the deals are spread over `parties` counterparties and all
    the underlyings. The counterparties file puts a third of them under margin.
    """
    rng, names = np.random.default_rng(2), names or max(deals // 10, 1)
    closes, volatility = _shares(rng, names, (0.15, 0.45))
    highest_since = closes[::-1].cummax()[::-1].to_numpy()
    party = np.repeat(np.arange(deals), rng.integers(1, 7, deals))[:deals]
    name, first = rng.integers(names, size=deals)[party], rng.integers(len(closes), size=deals)
    if parties:
        party, name = rng.integers(parties, size=deals), rng.integers(names, size=deals)
    trades = {
        "counterparty": [f"C{i}" for i in party],
        "underlying": closes.columns[name],
        "position": rng.choice(["long", "short"], deals, p=[0.2, 0.8]),
        "quantity": rng.integers(1, 50, deals) * 10,
        "strike": (closes.to_numpy()[first, name] * rng.uniform(0.8, 0.95, deals)).round(2),
        "knock_out_up": (highest_since[first, name] * rng.uniform(1.02, 1.08, deals)).round(2),
        "start": closes.index[first],
    }
    margined = {"counterparty": [f"C{i}" for i in np.unique(party)[::3]], "threshold": 0}
    return _save(folder, pd.DataFrame(trades), closes, volatility, margined)


def write_private(folder, clients, seed):
    """Such trades as a private bank has them: up to eight a client, on several of 60 shares.

    Many are dealt, on the popular shares most often, and those that have not knocked out are kept.
    One in seven is a decumulator, and one in ten was bought. A third of the clients post margin.
    """
    rng = np.random.default_rng(seed)
    closes, volatility = _shares(rng, 60, (0.2, 0.5), common=0.5)
    party = np.repeat(np.arange(clients), rng.integers(1, 9, clients))
    dealt, odds = 20 * party.size, 1 / np.arange(1, 61)
    name, first = rng.choice(60, dealt, p=odds / odds.sum()), rng.integers(len(closes), size=dealt)
    buys, initial = rng.random(dealt) < 6 / 7, closes.to_numpy()[first, name]
    gap, discount = np.where(buys, 1, -1) * rng.uniform(
        [[0.03], [0.06]], [[0.07], [0.2]], (2, dealt)
    )
    barrier = (initial * (1 + gap)).round(2)
    highest, lowest = (
        x[::-1].to_numpy()[first, name] for x in (closes[::-1].cummax(), closes[::-1].cummin())
    )
    trades = {
        "underlying": closes.columns[name],
        "product": np.where(buys, "accumulator", "decumulator"),
        "position": np.where(rng.random(dealt) < 0.9, "short", "long"),
        "quantity": 100 * rng.integers(1, 20, dealt),
        "strike": (initial * (1 - discount)).round(2),
        "knock_out_up": np.where(buys, barrier, np.nan),
        "knock_out_down": np.where(buys, np.nan, barrier),
        "start": closes.index[first],
    }
    running = pd.DataFrame(trades)[np.where(buys, highest < barrier, lowest > barrier)]
    running = running[: party.size].assign(counterparty=[f"C{i}" for i in party])
    credit = {"counterparty": [f"C{i}" for i in range(clients)], "pd": 0.01, "lgd": 0.6}
    credit["threshold"] = [None if i % 3 else 500_000 for i in range(clients)]
    return [
        *_save(folder, running, closes, volatility, credit),
        "--counterparties",
        "counterparties.csv",
    ]
