"""Values on paths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import notional, random_trade

from sojourn import Contract, InputError, Market, book, exposure, price
from sojourn.engine.risk.simulation import revaluation

MARKET = Market(spot=100, volatility=0.2, rate=0.03)


@pytest.mark.parametrize("delivery", ["cash", "physical"])
def test_many_netted_trades_are_the_sum_of_each(delivery):
    trades = [
        Contract(quantity=k - 79, strike=k, maturity=1, fixings=12, settlement=3, delivery=delivery)
        for k in range(80, 125, 5)
    ]
    together, *each = (
        exposure(some, MARKET, buckets=4).sample_paths(64) for some in [trades, *trades]
    )
    assert_allclose(together, sum(each), atol=1e-6 * sum(notional(x, MARKET) for x in trades))


def test_sets_that_share_paths_and_lattices_have_the_figures_that_they_have_alone():
    rng = np.random.default_rng(0)
    trades = pd.DataFrame(
        {
            "trade_id": range(60),
            "counterparty": [f"C{i // 2}" for i in range(60)],
            "underlying": rng.choice(["A", "B"], 60, p=[0.8, 0.2]),
            "quantity": 1,
            "strike": rng.uniform(85, 105, 60),
            "maturity": rng.choice([0.5, 1], 60, p=[0.1, 0.9]),
            "fixings": 40,
            "knock_out_up": rng.choice([np.nan, 110], 60, p=[0.7, 0.3]),
            "delivery": rng.choice(["cash", "physical"], 60),
        }
    )
    market = pd.DataFrame({"underlying": ["A", "B"], "spot": 100, "volatility": [0.2, 0.3]})

    def summary(some):
        return book.exposure(book.read(some, market, rate=0.02), buckets=5, paths=64).summary

    alone = pd.concat([summary(own) for _, own in trades.groupby("counterparty")])
    pd.testing.assert_frame_equal(summary(trades), alone.reset_index(drop=True), check_exact=True)


def test_a_drift_that_overflows_is_an_error_and_not_a_hang():
    contract = Contract(quantity=1, strike=90, maturity=1, fixings=4)
    market = replace(MARKET, drift="500000%")
    with pytest.raises(InputError, match="overflows"), np.errstate(all="ignore"):
        exposure(contract, market, buckets=2, paths=32)


@pytest.mark.parametrize("seed", range(12))
def test_the_values_on_paths_are_prices_at_the_paths_own_spots(seed):
    terms = {"fixings": 150, "monitoring": "fixing", "settlement": "fixing", "guaranteed": 0}
    contract, market = random_trade(np.random.default_rng(seed), accrued=0, **terms)
    profile = exposure(contract, market, times=np.arange(1, 61) / 150 * contract.maturity)
    prices, value, _ = profile.sample(200)
    spots, alive = prices[""][-1], contract.alive(prices[""]).all(axis=0)
    rest = replace(contract, fixings=90, maturity=0.6 * contract.maturity)
    wanted = alive * (contract.payoff(spots) + price(rest, replace(market, spot=spots)))
    assert_allclose(value[-1], wanted, atol=1e-4 * notional(contract, market))


def test_tables_that_are_not_kept_are_made_again(monkeypatch):
    trades = [Contract(quantity=1, strike=90, maturity=1, knock_out_up=x) for x in (105, 110)]
    kept = exposure(trades, MARKET, buckets=4, paths=1024)
    monkeypatch.setattr(revaluation, "_TABLE_BYTES", 0)
    assert exposure(trades, MARKET, buckets=4, paths=1024).to_frame().equals(kept.to_frame())
