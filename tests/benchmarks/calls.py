"""Single calls of the library, each raced against a baseline."""

import itertools
import math
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import baselines
import numpy as np
import pandas as pd

import sojourn
from sojourn import Contract, Market
from sojourn.workbook import timing

ROOT = Path(__file__).parents[2]
MARKET = Market(spot=100, volatility=0.2, rate=0.03)
ON_THE_CLOSE = Contract(
    quantity=1, strike=90, maturity=250 / 365, fixings=250, knock_out_up=105, settlement="fixing"
)
race = partial(timing.race, budget=2)


def paper():
    batch = timing.batch(10_000)
    methods = ("lt", "lt_coarse", "bsd")
    calls = {m: partial(sojourn.paper.fair_value, **batch, method=m) for m in methods}
    calls["bare strip"] = partial(baselines.strip, **batch)
    np.testing.assert_allclose(calls["bare strip"](), calls["bsd"](), atol=1e-12)
    seconds = race(calls, budget=2)
    for name, took in seconds.items():
        error = np.abs(calls[name]() - calls["lt"]()).max() / batch["spot"]
        speeds = ", ".join(f"{seconds[s] / took:.2f} × {s}" for s in ("bsd", "bare strip"))
        print(f"{name}: {took * 1e3:.1f} ms, at a speed of {speeds}; {error:.1e} of spot from LT")


def pricing():
    continuous = replace(ON_THE_CLOSE, monitoring="continuous")
    calls = {"QuantLib": baselines.quantlib_strip()}
    calls["continuous"] = partial(sojourn.price, continuous, MARKET)
    calls["on the close"] = partial(sojourn.price, ON_THE_CLOSE, MARKET)
    for n in (250, 100_000):
        many = replace(continuous, fixings=n)
        calls[f"local time, {n}"] = partial(sojourn.price, many, MARKET, engine="local_time")
    for figure in (sojourn.greeks, sojourn.zero_cost_strike):
        calls[figure.__name__] = partial(figure, ON_THE_CLOSE, MARKET)
    np.testing.assert_allclose(calls["continuous"](), calls["QuantLib"](), atol=1e-8)
    for call in calls.values():
        call()  # compiles, or loads the compiled code
    seconds = race(calls)
    for name, took in seconds.items():
        strip, prices = seconds["QuantLib"] / took, took / seconds["on the close"]
        print(f"{name}: {took * 1e3:.2f} ms, QuantLib ÷ this = {strip:.1f}, {prices:.1f} prices")


def kiyosi():
    """A live trade that settles on a knock-out. Both count today as a fixing."""
    today = date(2027, 1, 4)
    last = today + timedelta(364)
    trade = Contract(
        quantity=1,
        strike=90,
        knock_out_up=105,
        start=today,
        maturity=last,
        delivery="physical",
        on_knock_out="settle",
        accrued_units=21,  # today's fixing is the 21st
    )
    calls = {"Sojourn": partial(sojourn.price, trade, replace(MARKET, as_of=today))}
    calls |= baselines.kiyosi_engines(today, last, accumulated=20)
    values = {name: call() for name, call in calls.items()}
    for name, took in race(calls).items():
        gap = values[name] - values["Sojourn"]
        print(f"{name}: {took * 1e3:.1f} ms, value {values[name]:.4f} ({gap:+.4f})")


def _real_market(folder):
    market, curve, quotes = (
        pd.read_csv(folder / f"{table}.csv") for table in ("market", "curve", "volatilities")
    )
    return Market(spot=market["spot"][0], curve=curve, volatilities=quotes)


def _repriced(market, quotes):
    """The volatility that each quote's call has, when it is priced as a one-fixing contract."""
    found = []
    for expiry, strike in zip(quotes["expiry"], quotes["strike"], strict=True):
        call = Contract(quantity=1, strike=strike, gearing=0, maturity=expiry, fixings=1)
        value = sojourn.price(call, market) / market.discount(expiry)
        found.append(baselines.implied(value, market.forward(expiry), strike, expiry))
    return np.array(found)


def smile():
    def fit(market):
        return replace(market).notes  # a copy is fitted afresh

    for folder in (ROOT / "notebooks/data/sx5e_2010", ROOT / "tests/reference/dax_2002"):
        market = _real_market(folder)
        quotes = market.fit()
        theirs = baselines.andreasen_huge(market, quotes)
        seconds = race({"Sojourn": partial(fit, market), "QuantLib": theirs}, budget=6)

        distance = np.abs(np.log(quotes["strike"] / market.forward(quotes["expiry"])))
        near = quotes[distance < 3 * quotes["quoted"] * np.sqrt(quotes["expiry"])]
        points = {
            "Sojourn, repriced": (_repriced(market, near) - near["quoted"]).abs().mean(),
            "Sojourn, every quote": (quotes["fitted"] - quotes["quoted"]).abs().mean(),
            "QuantLib, by its own measure": theirs(),
        }
        print(folder.name, *(f"{name}: {took:.2f} s" for name, took in seconds.items()), sep="; ")
        print(*(f"  {name}: {100 * error:.4f} points" for name, error in points.items()), sep="\n")

        levels = {"strike": 0.9 * market.spot, "knock_out_up": 1.05 * market.spot}
        trade = replace(ON_THE_CLOSE, maturity=1, **levels)
        seconds = race({0: partial(sojourn.price, trade, market), 1: baselines.quantlib_strip()})
        print(f"  a knock-out: {seconds[0] * 1e3:.1f} ms, {seconds[0] / seconds[1]:.1f} strips")


def exposure():
    def profile(barrier):
        daily = replace(ON_THE_CLOSE, maturity=1, fixings=365, knock_out_up=barrier)
        return sojourn.exposure(daily, MARKET, buckets=13)

    calls = {"no barrier": partial(profile, None), "on the close": partial(profile, 105)}
    profile(105)
    seconds = race({"QuantLib": baselines.quantlib_strip()} | calls)
    for name, took in seconds.items():
        print(f"{name}: {took * 1e3:.1f} ms, {took / seconds['QuantLib']:.1f} strips")

    # Errors are measured, over seeds, against a run of a million paths.
    contract, seeds = Contract(quantity=1, strike=100, maturity=1), itertools.count(1)
    truth = sojourn.exposure(contract, MARKET, buckets=20, paths=2**20)
    size = (truth.ee + truth.ene)[1:]

    def ours(paths, seed=None):
        seed = seed or next(seeds)
        return sojourn.exposure(contract, MARKET, buckets=20, paths=paths, seed=seed).ee[1:]

    def plain():
        return np.maximum(baselines.plain_simulation(100, 100, 0.2, 0.03, next(seeds)), 0).mean(1)

    calls = {"plain simulation": plain} | {f"{n} paths": partial(ours, n) for n in (256, 512)}
    errors = {}
    for name, call in calls.items():
        squares = [((call() - truth.ee[1:]) / size) ** 2 for _ in range(60)]
        errors[name] = f", error {math.sqrt(np.mean(squares)):.2%}"
    calls["512 paths, drawn already"] = partial(ours, 512, 1)
    steps = np.random.default_rng(0).normal(0, 0.2 / 250**0.5, (250, 20_000))
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), np.arange(1, 251) / 250)
    calls["20,000 given paths"] = partial(sojourn.exposure, contract, MARKET, prices=prices)
    calls["20,000 given paths"]()
    for name, took in race(calls).items():
        print(f"{name}: {took * 1e3:.1f} ms{errors.get(name, '')}")
