from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import slow
from support.smiles import call, skewed

import sojourn
from sojourn import Contract, InputError, Market, basel, exposure, paper, price

MARKET = Market(spot=100, volatility=0.2, rate=0.03)


@pytest.mark.parametrize("volatility", [0, 0.003, 0.2, 1.5])
def test_a_payoff_of_ones_own(volatility):
    market, case = replace(MARKET, volatility=volatility), {"spot": 100, "rate": 0.03}
    wanted = paper.fair_value(**case, strike=101, volatility=volatility)
    for payoff in (
        lambda x: np.minimum(x - 101, 2 * (x - 101)),
        lambda x: min(x - 101, 2 * (x - 101)),
    ):
        assert sojourn.price_payoff(payoff, market, maturity=1) == pytest.approx(wanted, abs=1e-7)
    ranged = Contract(
        product="range_accrual", quantity=1 / 250, range_low=99, range_high=102, maturity=1
    )
    wanted = price(ranged, market, engine="local_time_uncorrected")
    found = sojourn.price_payoff(lambda x: 99 <= x <= 102, market, maturity=1)
    assert found == pytest.approx(wanted, abs=1e-8)
    with pytest.raises(InputError, match="not finite"):
        sojourn.price_payoff(lambda x: np.where(x > 101, np.nan, 0), market, maturity=1)


@pytest.mark.parametrize("function", [price, sojourn.greeks, exposure, basel.ead_saccr])
def test_a_subclass_with_its_own_payoff_is_not_priced_as_an_accumulator(function):
    class Capped(Contract):
        def payoff(self, spot):
            return np.minimum(super().payoff(spot), 5)

    with pytest.raises(InputError, match=r"Capped has its own payoff.*price_payoff"):
        function(Capped(quantity=1, strike=90, maturity=1), MARKET)


CURVE = {0.25: 0.02, 1: 0.04, 2: 0.045}


def test_option_prices_are_local_time_weighted_by_local_variance():
    """Tanaka's formula. With one expiry and no carry, the local volatility is constant in time."""
    market = skewed(expiries=[1], rate=0)
    strikes = np.array([75.0, 90, 100, 110, 125])
    time_there = sojourn.expected_local_time(strikes, market, maturity=1)
    time_value = (market.local_volatility(strikes, 0.5) * strikes) ** 2 * time_there / 2
    calls = price([call(strike, 1) for strike in strikes], market)
    assert_allclose(time_value, calls - np.maximum(100 - strikes, 0), rtol=2e-3)


@slow
@pytest.mark.parametrize(
    "market", [skewed(), Market(spot=100, curve=CURVE, volatility=0.2, dividends={0.4: 5})]
)
def test_one_forward_solve_values_any_payoff(market):
    assert sojourn.price_payoff(lambda x: 1, market, maturity=1) == pytest.approx(
        market.discount(1), 1e-4
    )
    for strike in (85, 100, 110):
        dense = Contract(quantity=1 / 4000, strike=strike, maturity=1, fixings=4000)
        value = sojourn.price_payoff(replace(dense, quantity=1).payoff, market, maturity=1)
        assert value == pytest.approx(price(dense, market), abs=5e-3)
        daily = replace(dense, fixings=250, settlement=21)
        assert price(daily, market, engine="local_time") == pytest.approx(
            price(daily, market), abs=1e-4
        )


INDEX = Market(spot=6600, volatility=0.16, rate=0.02, dividend_yield=0.035)


def band_by_closed_form(low, high):
    """A range accrual with very many fixings, which the strip values by Black's formula."""
    terms = {"product": "range_accrual", "quantity": 6.5 / 50_000, "fixings": 50_000}
    return price(Contract(**terms, maturity=6.5, range_low=low, range_high=high), INDEX)


@pytest.mark.parametrize(("low", "width"), [(6620, 10), (7003.3, 0.71), (4000, 0.41), (9000, 1)])
def test_a_band_of_one_basis_point_is_found(low, width):
    found = sojourn.price_payoff(lambda x: (x >= low) & (x < low + width), INDEX, maturity=6.5)
    assert found == pytest.approx(band_by_closed_form(low, low + width), rel=1e-4)


def test_three_hundred_bands_add_up():
    def bands(shift):
        return lambda x: (abs(x - 6000) < 3000) * ((x + shift) % 20 < 10)

    halves = [sojourn.price_payoff(bands(shift), INDEX, maturity=6.5) for shift in (0, 10)]
    assert sum(halves) == pytest.approx(band_by_closed_form(3000, 9000), rel=1e-4)
    assert halves[0] == pytest.approx(halves[1], rel=0.01)


def test_breaks_find_a_narrower_band_and_are_asked_for():
    def band(x):
        return (x >= 6700) & (x < 6700.001)

    with pytest.raises(InputError, match=r"0 at every price that was tried.*breaks"):
        sojourn.price_payoff(band, INDEX, maturity=6.5)
    found = sojourn.price_payoff(band, INDEX, maturity=6.5, breaks=[6700, 6700.001])
    assert found == pytest.approx(band_by_closed_form(6700, 6700.001), rel=1e-4)
    assert sojourn.price_payoff(lambda x: x > 1e9, INDEX, maturity=1, breaks=1e9) == 0


def test_a_payoff_that_makes_one_number_of_many_prices_is_refused():
    with pytest.raises(InputError, match=r"np\.maximum"):
        sojourn.price_payoff(lambda x: np.max(x - 6600, 0), INDEX, maturity=1)
    assert sojourn.price_payoff(lambda x: 1, INDEX, maturity=1) == pytest.approx(np.exp(-0.02))
