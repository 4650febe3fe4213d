"""The Greeks and the zero-cost strike that come from the local time, against plain routes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import notional, plain_price, random_trade

from sojourn import Contract, Market, greeks, price, zero_cost_strike
from sojourn.pricing.broadcast import Case
from sojourn.pricing.sensitivities import by_differences

MARKET = Market(spot=100, volatility=0.2, rate=0.03)


def knock_out_on_the_close(seed):
    rng = np.random.default_rng(seed)
    contract, market = random_trade(rng, monitoring="fixing", knock_out_up=rng.uniform(101, 130))
    return replace(contract, guaranteed=min(contract.guaranteed, contract.fixings - 1)), market


@pytest.mark.parametrize("seed", range(24))
def test_greeks_from_the_local_time_are_those_by_differences(seed):
    contract, market = knock_out_on_the_close(seed)
    contract = replace(contract, settlement_lag=seed % 3)
    if contract.strike:
        contract = replace(contract, expiry_quantity=seed % 2 * 20)
    if seed % 4 == 0:
        quotes = {0.25: 0.3, 1: 0.22, 2: 0.25}
        market = Market(spot=100, curve={0.3: 0.01, 1: 0.04}, volatilities=quotes)
    case = Case.of(contract, market, None, 100.0)
    assert case.valuation.has_occupation
    scales = notional(contract, market) / np.array([100, 100, 100, 1, 1])
    found, wanted = np.array(greeks(contract, market)), np.ravel(by_differences(case))
    assert_allclose(found / scales, wanted / scales, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_strike_from_the_local_time_makes_a_plain_price_zero(seed):
    contract, market = knock_out_on_the_close(seed)
    contract = replace(
        contract, product="accumulator", strike=1, gearing=2, range_low=None, range_high=None
    )
    solved = replace(contract, strike=zero_cost_strike(contract, market))
    assert abs(plain_price(solved, market)) < 1e-8 * notional(contract, market)
    assert abs(price(solved, market)) < 1e-11 * notional(contract, market)


def test_too_many_densities_are_not_kept():
    contract = Contract(quantity=1, strike=90, maturity=1, fixings=100_000, knock_out_up=105)
    assert not Case.of(contract, MARKET, None, 100.0).valuation.has_occupation
