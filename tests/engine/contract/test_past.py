"""Dated trades, in mid-life."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import (
    AS_OF,
    plain_ledger,
    random_dated_trade,
    reference_book,
    reference_table,
    slow,
)
from support.live_trades import TODAYS_MARKET, dated, history, on

import sojourn
from sojourn import Contract, Market, basel, book, exposure, greeks, outlook, price

PAST = {"as_of": AS_OF, "history": "history.csv", "schedules": "schedules.csv"}
CURVES = {
    "curve": "curve.csv",
    "dividends": "dividends.csv",
    "volatilities": "term_volatilities.csv",
}
VALUES, PROFILES = reference_table("live", "values"), reference_table("live", "profiles")


@pytest.fixture(scope="module")
def live():
    return reference_book("live", rate=0.03, **PAST)


@pytest.mark.filterwarnings("ignore:the price moves from")  # one history has such a day
@pytest.mark.parametrize("column", ["flat", "with_curves"])
def test_reference_values(column):
    trades = reference_book("live", **PAST, **CURVES if column == "with_curves" else {"rate": 0.03})
    table = book.price(trades).set_index("trade_id")
    assert_allclose(
        table["value"] / VALUES["notional"], VALUES[column] / VALUES["notional"], 0, 1e-9
    )
    for name, trade in trades.trades.items():
        by_local_time = price(trade, trades.markets[trade.underlying], engine="local_time")
        assert by_local_time == pytest.approx(
            VALUES[column][name], abs=1e-9 * VALUES["notional"][name]
        )
    statuses = table["status"][
        ["fresh_1", "running_1", "knocked_out_earlier_1", "last_payment_left_1"]
    ]
    assert statuses.tolist() == ["not started", "running", "knocked out", "awaiting payment"]


@pytest.mark.parametrize("name", PROFILES.index.unique())
def test_reference_profiles(live, name):
    trade, wanted = live.trades[name], PROFILES.loc[name]
    profile = exposure(trade, live.markets, times=wanted["day"] / 365, paths=2**15)
    for side in ("ee", "ene"):
        error = np.hypot(profile.ee_se[1:], wanted[f"{side}_se"])
        assert (abs(getattr(profile, side)[1:] - wanted[side]) <= 4 * error + 1e-6).all()


@slow
@pytest.mark.parametrize("seed", range(16))
def test_value_plus_payments_is_a_martingale_from_each_day_to_the_next(seed):
    rng = np.random.default_rng(seed)
    contract, closes = random_dated_trade(rng), history(rng)
    levels = [contract.strike, contract.range_low, contract.range_high, *contract.barriers]
    deviation, (nodes, weights) = 0.35 / math.sqrt(365), np.polynomial.legendre.leggauss(16)
    known = {}
    for day, spot in closes.items():
        known[day] = spot
        today = price(contract, on(day, spot, history=known))
        due = sum(cash + n * spot for paid, cash, n in plain_ledger(contract, known) if paid == day)

        centre = math.log(spot) + 0.06 / 365 - deviation**2 / 2
        cuts = [(math.log(level) - centre) / deviation for level in levels if level]
        edges = np.unique(np.clip([-7, -2, 2, 7, *cuts], -7, 7))
        half = np.diff(edges)[:, None] / 2
        z, dz = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        tomorrow = on(day + timedelta(1), np.exp(centre + deviation * z), history=known)
        expected = price(contract, tomorrow) @ (dz * np.exp(-z * z / 2)) / math.sqrt(2 * math.pi)
        assert today - due == pytest.approx(math.exp(-0.08 / 365) * expected, abs=1e-3)
    assert today == 0


@pytest.mark.parametrize("seed", range(30))
def test_replaying_a_history_is_stating_its_outcome(seed):
    rng = np.random.default_rng(seed)
    contract = random_dated_trade(rng, settlement="maturity")
    closes = history(rng, np.datetime64("2027-01-20") + rng.integers(25))
    today = max(closes)
    unpaid = [row for row in plain_ledger(contract, closes) if row[0] >= today]
    units, cash = abs(sum(row[2] for row in unpaid)), contract.sign * sum(row[1] for row in unpaid)
    fixed = [day for day in contract.schedule[0].tolist() if day <= today]
    out = [day for day in fixed if contract.can_knock_out and not contract.alive(closes[day])]
    amounts = {"accrued_units": units} if units else {"accrued": cash}
    stated = replace(contract, **amounts, knocked_out=out[0] if out else "no")
    replayed, misleading = on(today, closes[today], history=closes), dict.fromkeys(closes, 99.0)
    for market in (replace(replayed, history=None), replace(replayed, history=misleading)):
        assert_allclose(greeks(stated, market), greeks(contract, replayed), 1e-7, 1e-6)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("monitoring", ["fixing", "continuous"])
def test_simulated_values_keep_the_mean_of_simulated_cash_flows(seed, monitoring):
    """The paths have no control here, so this ties the loops to an independent ledger."""
    rng = np.random.default_rng(seed)
    contract = random_dated_trade(rng, monitoring=monitoring)
    profile = exposure(contract, TODAYS_MARKET)
    mean, spread = (profile.sample_paths(2**14).agg(how, axis=1) for how in ("mean", "std"))
    assert (abs(mean - (profile.full.ee - profile.full.ene)) <= 3 * spread / 2**7 + 1e-6).all()
    if monitoring == "continuous":
        return
    days = np.arange(np.datetime64("2027-01-16"), np.datetime64("2027-02-25")).tolist()
    steps = rng.normal((0.06 - 0.35**2 / 2) / 365, 0.35 / 365**0.5, (1500, len(days)))
    values = []
    for path in 100 * np.exp(steps.cumsum(axis=1)):
        closes = dict(zip(days, path, strict=True))
        rows = [row for row in plain_ledger(contract, closes) if row[0] >= days[20]]
        values.append(
            sum(
                math.exp(-0.08 * (p - days[20]).days / 365) * (c + n * closes[p])
                for p, c, n in rows
            )
        )
    assert abs(mean.iloc[21] - np.mean(values)) <= 4 * np.std(values) / 1500**0.5 + 1e-6


def test_a_continuous_touch_settles_at_the_next_fixing():
    terms = {"knock_out_up": 103, "monitoring": "continuous", "on_knock_out": "settle"}
    terms |= {"start": "2026-12-01", "accrued": 0, "knocked_out": "no"}  # Two fixings are past.
    contract = dated(**terms, frequency="monthly", guaranteed=6, settlement_lag=2)
    forward, discount = 104 * math.exp(0.06 * 17 / 365), math.exp(-0.08 * 19 / 365)
    assert price(contract, on("2027-01-15", 104)) == pytest.approx(40 * (forward - 95) * discount)
    next_to_it = price(contract, on("2027-01-15", 103 - 1e-7))
    assert next_to_it == pytest.approx(price(contract, on("2027-01-15", 103)), abs=1e-3)
    # With nothing guaranteed and no interest, to settle early changes no value.
    market = replace(TODAYS_MARKET, rate=0, dividend_yield=0)
    plain = replace(contract, guaranteed=0)
    assert price(plain, market) == pytest.approx(price(replace(plain, on_knock_out="stop"), market))


def test_undelivered_units_carry_delta_exposure_and_capital():
    running = dated(delivery="physical", settlement="monthly", knocked_out="no", accrued=0)
    holding, wait = replace(running, accrued_units=12_500), 14 / 365
    extra = np.subtract(greeks(holding, TODAYS_MARKET), greeks(running, TODAYS_MARKET))
    assert extra[1] == pytest.approx(12_500 * math.exp(-0.02 * wait))
    assert extra[0] == pytest.approx(100 * extra[1] - 12_500 * 95 * math.exp(-0.08 * wait))
    over = replace(holding, knock_out_up=110, knocked_out="2027-01-14")
    value = price(over, TODAYS_MARKET)
    assert value == pytest.approx(extra[0])
    assert exposure(over, TODAYS_MARKET).maturity == pytest.approx(wait)
    assert basel.ead_cem(over, TODAYS_MARKET) == pytest.approx(value + 0.06 * 1_250_000)
    assert basel.ead_saccr(over, TODAYS_MARKET) == pytest.approx(
        1.4 * (value + 0.32 * 0.2 * 1_250_000)
    )


def test_a_barrier_is_not_tested_between_fixings():
    contract = dated(frequency="monthly", knock_out_up=105, accrued=0)
    below, above = (price(contract, on("2027-01-15", spot)) for spot in (104.99, 105.01))
    assert above == pytest.approx(below, rel=0.01)
    assert above != 0
    assert price(contract, on("2027-02-04", 105.01)) == 0


@pytest.mark.parametrize("terms", [{"maturity": "2027-01-15"}, {"start": None, "maturity": 0}])
def test_what_is_due_today_is_still_owed(terms):
    contract = dated(**terms, accrued=250_000)
    profile = exposure(contract, TODAYS_MARKET, margin=sojourn.Margin(collateral=50_000))
    assert price(contract, TODAYS_MARKET) == 250_000
    assert profile.eepe == profile.peak_pfe == 200_000
    assert basel.ead_imm(exposure(contract, TODAYS_MARKET)) == 350_000
    assert outlook(contract, TODAYS_MARKET).status == "awaiting payment"


def test_a_finished_trade_needs_no_past_and_is_worth_nothing():
    contract, market = dated(knock_out_up=105), on("2027-07-01")
    assert greeks(contract, market) == (0, 0, 0, 0, 0)
    assert outlook(contract, market) == (0, "finished", 0, 0, 0)
    assert basel.ead_imm(exposure(contract, market)) == basel.ead_saccr(contract, market) == 0


def test_an_undated_trade_that_settles_at_todays_spot():
    terms = {"knock_out_up": 100, "on_knock_out": "settle", "guaranteed": 20, "accrued": 7}
    contract = Contract(quantity=10, strike=95, maturity=1, settlement_lag=2, **terms)
    assert price(contract, TODAYS_MARKET) == pytest.approx(
        (200 * 5 + 7) * math.exp(-0.08 * 2 / 250)
    )
    assert price(replace(contract, knocked_out=True), TODAYS_MARKET) == pytest.approx(7, rel=1e-3)


SETTLES = {"knock_out_up": 105, "on_knock_out": "settle", "guaranteed": 40, "settlement_lag": 2}


@pytest.mark.parametrize("delivery", ["physical", "cash"])
def test_a_row_that_says_it_is_running_keeps_the_guarantee_that_todays_close_takes(delivery):
    trade = dated(**SETTLES, delivery=delivery)
    closes = {date(2027, 1, 4) + timedelta(days): 100 for days in range(11)}
    ten_fixings = {"accrued_units": 100} if delivery == "physical" else {"accrued": 9 * 50 + 110}
    stated = replace(trade, knocked_out="no", **ten_fixings)
    replayed = price(trade, on("2027-01-15", 106, history=closes))
    assert replayed > 30 * 110
    assert price(stated, on("2027-01-15", 106)) == pytest.approx(replayed, rel=1e-12)


@pytest.mark.parametrize("monitoring", ["continuous", "fixing"])
def test_a_trade_that_only_awaits_its_payment_can_be_simulated(monitoring):
    terms = {"start": "2026-06-18", "maturity": "2026-12-17", "settlement_lag": 2, "accrued": 5000}
    ended = Contract(quantity=100, strike=90, knock_out_up=110, monitoring=monitoring, **terms)
    market = Market(spot=100, volatility=0.3, rate=0, as_of="2026-12-18")
    assert exposure(ended, market, engine="simulation", paths=32).eepe == pytest.approx(5000)


YEAR = {"quantity": 100, "strike": 90, "start": "2027-01-04", "maturity": "2027-12-31"}


@pytest.mark.parametrize("knocked_out", ["2027-01-11", "yes"])
def test_guaranteed_fixings_after_a_knock_out_are_not_lost(knocked_out):
    terms = {"knock_out_up": 105, "guaranteed": 60, "settlement": "monthly"}
    trade = Contract(**YEAR, **terms, knocked_out=knocked_out)
    market = Market(spot=80, volatility=0.3, rate=0, as_of="2027-02-19")
    with pytest.raises(sojourn.InputError, match="past fixings that are still unpaid"):
        price(trade, market)
    # Once the guarantee has been paid for, nothing is missing.
    assert price(trade, replace(market, as_of="2027-04-05")) == 0


@pytest.mark.parametrize("delivery", ["cash", "physical"])
@pytest.mark.parametrize(
    ("terms", "spot"),
    [
        ({"knocked_out": "no"}, 80),
        ({"knocked_out": "no", "guaranteed": 60}, 110),
        ({"knocked_out": "no", "guaranteed": 60, "on_knock_out": "settle"}, 110),
        ({"knocked_out": "2027-01-11", "guaranteed": 60}, 80),
        ({"knocked_out": "2027-01-11"}, 80),
    ],
)
def test_todays_fixing_needs_no_history(terms, spot, delivery):
    """On the first day of a period, the older closes decide nothing. So they may be left out."""
    trade = Contract(**YEAR, **terms, knock_out_up=105, settlement="monthly", delivery=delivery)
    market = Market(spot=spot, volatility=0.3, rate=0.03, as_of="2027-02-01")
    closes = dict.fromkeys(trade.schedule[0][:20].tolist(), 100)
    assert price(trade, market) == pytest.approx(price(trade, replace(market, history=closes)))
