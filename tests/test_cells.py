"""How the library's objects behave in a notebook's cell."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from numpy.testing import assert_allclose
from scipy.stats import norm

import sojourn
from sojourn import Contract, InputError, Market, basel, book, exposure, local_time, paper, price
from sojourn.workbook import plots, sample

MARKET = Market(spot=100, volatility=0.2, rate=0.03)
CONTRACT = Contract(quantity=1, strike=90, maturity=1, knock_out_up=105, fixings=50)
FORWARD = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)


def test_summaries_are_short():
    trades = book.read(sample("trades.csv"), sample("market.csv"), rate=0.03)
    shown = {
        "EEPE": exposure(CONTRACT, MARKET),
        "Elverby Mutual": book.exposure(trades, paths=64, buckets=2),
        "knock_out_up=105": CONTRACT,
        "spot=<500 values>": replace(MARKET, spot=np.arange(1, 501)),
        "atom": local_time.brownian(level=np.linspace(0, 1, 500), time=1),
    }
    for wanted, thing in shown.items():
        assert wanted in repr(thing)
        assert len(repr(thing)) < 450
    assert eval(repr(CONTRACT)) == CONTRACT


def test_a_figure_shows_itself():
    for figure in (plots.canvas()[0], exposure(FORWARD, MARKET, buckets=2).plot()):
        data, _ = DisplayFormatter().format(figure)
        assert data["image/png"].startswith(b"\x89PNG")


def test_a_profile_gives_its_rows_its_plot_its_paths_and_its_fan():
    profile = pickle.loads(pickle.dumps(exposure(FORWARD, MARKET)))
    assert (len(profile.to_frame()), len(profile.full.to_frame())) == (21, 251)
    assert_allclose(profile.plot().axes[0].lines[2].get_ydata(), profile.full.ee)
    assert profile.sample_paths(7).shape == (251, 7)
    levels = np.array([0.1, 0.5, 0.9])
    wanted = 100 * np.exp(0.01 + 0.2 * norm.ppf(levels)) - 100
    assert_allclose(profile.fan(levels).loc[1.0], wanted, atol=0.1)  # two paths' gap in the tail


@pytest.mark.parametrize(
    "function", [price, sojourn.greeks, sojourn.knock_out, sojourn.zero_cost_strike]
)
def test_a_list_of_contracts_is_one_call(function):
    contracts = [replace(CONTRACT, strike=strike) for strike in (85, 90, 95)]
    apart = np.array([function(contract, MARKET) for contract in contracts])
    assert_allclose(np.array(function(contracts, MARKET)).T, apart)
    assert np.shape(function(contracts, replace(MARKET, spot=[99, 100])))[-2:] == (3, 2)


def test_a_series_comes_out_with_its_index():
    spots = pd.Series([95, 100], index=["low", "high"])
    flat = {"volatility": 0.2, "rate": 0.03}
    results = [
        price(CONTRACT, replace(MARKET, spot=spots)),
        sojourn.greeks(spots.map(lambda k: replace(CONTRACT, strike=k)), MARKET).delta,
        paper.fair_value(spot=spots, strike=90, **flat),
        paper.deltas(bsd=spots, bsc=1, lt=1)["delta_bsd_lt_pct"],
        local_time.geometric(level=spots, time=1, spot=100, **flat).mean,
        local_time.geometric(level=spots, time=1, spot=100, **flat).pdf(0.01),
        sojourn.expected_local_time(spots, MARKET, maturity=1),
        basel.irb_capital(ead=spots, pd=0.01, lgd=0.45),
    ]
    assert all(list(result.index) == ["low", "high"] for result in results)
    assert results[0]["high"] == pytest.approx(price(CONTRACT, MARKET))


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


def test_a_percentage_that_has_lost_its_sign_gets_a_warning():
    with pytest.warns(UserWarning, match="did you mean 20%"):
        Market(spot=100, volatility=20, rate=0.03)
