import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import (
    AS_OF,
    plain_price,
    random_dated_trade,
)
from support.accumulators import accumulator
from support.live_trades import TODAYS_MARKET, on
from support.smiles import call, skewed

from sojourn import (
    Contract,
    Market,
    Shock,
    book,
    greeks,
    outlook,
    price,
    stress,
)
from sojourn.workbook import sample


@pytest.mark.parametrize("seed", range(10))
def test_theta_is_the_change_in_value_as_the_dates_come_closer(seed):
    contract = random_dated_trade(
        np.random.default_rng(seed), start="2027-03-01", maturity="2027-04-15"
    )
    before, after = (price(contract, on(day)) for day in ("2027-01-14", "2027-01-16"))
    assert outlook(contract, TODAYS_MARKET).theta == pytest.approx(
        (after - before) * 365 / 2, rel=2e-3, abs=1
    )


@pytest.mark.parametrize(
    "volatility",
    [{"volatility": 0.3}, {"volatilities": {"2027-04-01": 0.35, "2028-01-03": 0.3}}],
    ids=["flat", "by expiry"],
)
@pytest.mark.parametrize("terms", [{}, {"knock_out_up": 110, "settlement": "monthly"}])
def test_theta_holds_the_amounts_of_dated_dividends(terms, volatility):
    contract = Contract(quantity=100, strike=90, start="2027-02-01", maturity="2027-12-31", **terms)
    dividends = {"2027-03-12": 3, "2027-09-12": 3}
    today = Market(spot=100, rate=0.03, as_of="2027-01-06", dividends=dividends, **volatility)

    def value_after(days):
        """Time passes, and each later day keeps its variance."""
        moved = {"as_of": today.as_of + timedelta(days)}
        if today.volatilities:
            moved["volatilities"] = {}
            for expiry, _, quote in today.volatilities:
                left = (expiry - today.as_of).days
                variance = quote**2 * left - 0.35**2 * days
                moved["volatilities"][expiry] = math.sqrt(variance / (left - days))
        return price(contract, replace(today, **moved))

    wanted = (value_after(1) - value_after(-1)) * 365 / 2
    assert outlook(contract, today).theta == pytest.approx(wanted, rel=5e-4)


@pytest.mark.parametrize("monitoring", ["fixing", "continuous"])
@pytest.mark.parametrize("barrier", [103, 106, 115])
@pytest.mark.parametrize("fixings", [52, 250])
def test_with_dividends_an_almost_flat_smile_has_the_flat_greeks(fixings, barrier, monitoring):
    terms = {"fixings": fixings, "knock_out_up": barrier, "monitoring": monitoring}
    contract = Contract(quantity=1, strike=90, maturity=1, **terms)
    dividends = {0.2: 1.6, 0.7: 1.5}
    smiling = skewed(level=0.3, skew=-1e-4, dividends=dividends)
    flat = Market(spot=100, volatility=0.3, rate=0.03, dividends=dividends)
    found, wanted = greeks(contract, smiling), greeks(contract, flat)
    assert found.value == price(contract, smiling)
    assert found.delta == pytest.approx(wanted.delta, rel=1e-3)
    assert found.gamma == pytest.approx(wanted.gamma, rel=0.03)
    assert outlook(contract, smiling).theta == pytest.approx(
        outlook(contract, flat).theta, rel=0.03
    )


def test_the_live_samples_gammas_are_those_of_wide_shocks():
    """Its first share has a smile and dividends. Shocks of 1% stand clear of the grid's error."""
    tables = ("history", "schedules", "curve", "dividends", "volatilities")
    files = {name: sample(f"live/{name}.csv") for name in ("trades", "market", *tables)}
    live = book.read(files.pop("trades"), files.pop("market"), as_of=AS_OF, **files)
    market = live.markets["Harbourlight Telecom"]
    shocks = {"down": Shock(spot=-0.01), "up": Shock(spot=0.01)}
    for name in ("L01", "L04", "L06"):
        trade = live.trades[name]
        value = stress(trade, market, shocks)["value"]
        wanted = (value["up"] - 2 * value["base"] + value["down"]) / (0.01 * market.spot) ** 2
        assert greeks(trade, market).gamma == pytest.approx(wanted, rel=3e-3)


CURVE = {0.25: 0.02, 1: 0.04, 2: 0.045}


def test_greeks_move_the_inputs_that_they_name():
    quotes = {0.5: 0.3, 1: 0.25}
    market = Market(spot=100, curve=CURVE, dividends={0.4: 5}, volatilities=quotes)
    contract = Contract(quantity=1, strike=90, maturity=1, knock_out_up=110, settlement=21)

    def moved(h):
        return [
            price(contract, replace(market, spot=100 + 100 * h)),
            price(contract, replace(market, volatilities={t: x + h for t, x in quotes.items()})),
            price(contract, replace(market, curve={t: x + h for t, x in CURVE.items()})),
        ]

    up, down, found = np.array(moved(1e-4)), np.array(moved(-1e-4)), greeks(contract, market)
    assert_allclose([100 * found.delta, found.vega, found.rho], (up - down) / 2e-4, rtol=1e-4)
    assert found.gamma == pytest.approx((up[0] + down[0] - 2 * found.value) / 1e-4, rel=1e-3)


def test_under_a_smile_vega_and_rho_of_a_quoted_option_are_blacks():
    market = skewed()
    row = market.fit().iloc[24]
    forward, deviation = market.forward(1), row["quoted"]
    d = math.log(forward / row["strike"]) / deviation + deviation / 2
    found = greeks(call(row["strike"], 1), market)
    assert found.vega == pytest.approx(100 * norm.pdf(d), rel=2e-3)
    rho = row["strike"] * math.exp(-0.03) * norm.cdf(d - deviation)
    assert found.rho == pytest.approx(rho, rel=2e-3)
    assert 0.5 < found.delta < norm.cdf(d)  # the volatility falls as the price rises


MARKET = Market(spot=100, volatility=0.2, rate=0.03)
both_monitorings = pytest.mark.parametrize("monitoring", ["fixing", "continuous"])


def test_greeks_are_black_scholes():
    call = greeks(accumulator(gearing=0, fixings=1), MARKET)
    d1 = (math.log(100 / 90) + 0.05) / 0.2
    cash = 90 * math.exp(-0.03) * norm.cdf(d1 - 0.2)
    wanted = 100 * norm.cdf(d1) - cash, norm.cdf(d1), norm.pdf(d1) / 20, 100 * norm.pdf(d1), cash
    assert_allclose(call, wanted, rtol=1e-6)


@both_monitorings
@pytest.mark.parametrize("spot", [95, 104.9, 105 - 1e-9, 80 + 1e-9])
def test_greeks_next_to_a_barrier(monitoring, spot):
    contract = accumulator(knock_out_up=105, knock_out_down=80, monitoring=monitoring, fixings=25)
    market = replace(MARKET, spot=spot)
    offsets = np.arange(7) * (-0.1 if spot > 90 else 0.1)
    values = [plain_price(contract, replace(market, spot=spot + x)) for x in offsets]
    _, delta, half_gamma = np.polynomial.polynomial.polyfit(offsets, values, 6)[:3]

    def slope(name):
        at = getattr(market, name)
        up, down = (plain_price(contract, replace(market, **{name: at + x})) for x in (1e-5, -1e-5))
        return (up - down) / 2e-5

    wanted = delta, 2 * half_gamma, slope("volatility"), slope("rate")
    assert_allclose(greeks(contract, market)[1:], wanted, rtol=1e-4, atol=1e-4)


@both_monitorings
@pytest.mark.parametrize("volatility", [0, 1e-9])
def test_delta_between_the_jumps_of_a_deterministic_knock_out(monitoring, volatility):
    spots, contract = np.linspace(99, 101, 21), accumulator(knock_out_up=102, monitoring=monitoring)
    days = np.ceil(np.log(102 / spots) / 0.03 * 250).clip(max=251) - 1  # each has a delta of 1
    risk = greeks(contract, replace(MARKET, spot=spots, volatility=volatility))
    assert_allclose(risk.delta, days, rtol=1e-5)


def test_greeks_after_a_knock_out_and_without_volatility():
    assert greeks(accumulator(knock_out_up=100), MARKET) == (0, 0, 0, 0, 0)
    left = greeks(accumulator(knock_out_up=100, guaranteed=10), MARKET)
    assert_allclose(left, greeks(accumulator(maturity=0.04), MARKET), atol=1e-5)
    still = greeks(accumulator(knock_out_up=105), Market(spot=100, volatility=0, rate=0))
    assert_allclose(still[:3], [2500, 250, 0], atol=1e-3)
