"""The dates of a profile, which must not hide risk."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import (
    random_trade,
    reference_book,
    reference_table,
)

from sojourn import Contract, InputError, Margin, Market, basel, book, exposure

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)
LARGE_FORWARD = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)


def test_reference_figures_on_daily_dates():
    trades = reference_book("dates", rate=0.03, counterparties="counterparties.csv")
    results, wanted = book.exposure(trades, full_profiles=True), reference_table("dates", "figures")
    ratios = results.summary.set_index("netting_set").loc[wanted.index, list(wanted)] / wanted
    assert_allclose(ratios.drop(columns="peak_pfe"), 1, atol=0.03)
    assert_allclose(ratios["peak_pfe"], 1, atol=0.05)
    short = results.profiles.groupby("netting_set")
    assert short.size().max() <= 22 + 2 * 21  # the steps, and a peak of EE and of PFE in each
    assert_allclose(short["pfe"].max()[wanted.index], wanted["peak_pfe"], rtol=0.05)

    rows = results.full_profiles.query("netting_set == 'forwards' and time <= 1")
    by_hand = np.diff(rows["time"]) @ rows["ee"].cummax()[1:]
    assert by_hand == pytest.approx(results.summary.set_index("netting_set")["eepe"]["forwards"])
    on_steps = book.exposure(trades, buckets=20, paths=512)
    shared = results.profiles.merge(on_steps.profiles, on=["netting_set", "time"])
    assert len(shared) == len(on_steps.profiles)
    assert shared.groupby("netting_set").size().max() == 22
    coarse = on_steps.summary.set_index("netting_set")["notes"]
    assert coarse.str.contains("step over").sum() == 4
    assert "step over" not in coarse["minimum_transfer"]


def figures(profile):
    cva = basel.cva(profile, lgd=0.6, spread=0.02)
    return np.array(
        [profile.epe, profile.eepe, cva, profile.effective_maturity(), profile.peak_pfe]
    )


@pytest.mark.parametrize("seed", range(14))
def test_default_dates_match_daily_ones_on_any_set(seed):
    rng, trades = np.random.default_rng(seed), []
    for _ in range(rng.integers(1, 4)):
        fixings, gap = rng.choice([1, 4, 21, 40]), rng.choice([1, 5, 10])
        terms = {"fixings": int(fixings), "maturity": fixings * gap / 250, "monitoring": "fixing"}
        terms |= {"quantity": 10 ** rng.uniform(0, 3)} | (
            {"settlement": 1} if seed % 4 == 0 else {}
        )
        trades.append(random_trade(rng, **terms)[0])
    margin = [None, None, Margin(), Margin(threshold=300, minimum_transfer=500)][seed % 4]
    market = Market(spot=100, volatility=0.3, rate=0.03)
    default = exposure(trades, market, margin=margin)
    days = np.arange(1, round(default.maturity * 250) + 1) / 250
    daily = exposure(trades, market, margin=margin, times=days, paths=2**16, seed=1)
    allowed = np.array([0.03, 0.03, 0.03, 0.03, 0.05]) * figures(daily)
    assert (abs(figures(default) - figures(daily)) <= allowed + 1e-9).all()
    assert "step over" not in str(daily.notes)
    assert daily.eepe + daily.ene.max() > 0


def test_a_payment_between_two_days_is_not_stepped_over():
    odd = replace(LARGE_FORWARD, maturity=0.0059)
    profile = exposure([odd, replace(LARGE_FORWARD, quantity=1e-6)], NO_INTEREST)
    assert profile.full.ee.max() == pytest.approx(1e5 * (2 * norm.cdf(0.1 * 0.0059**0.5) - 1), 1e-4)


@pytest.mark.parametrize("options", [{}, {"buckets": 7}, {"margin": Margin()}])
def test_a_dead_trade_changes_no_figure(options):
    live = replace(LARGE_FORWARD, maturity=0.25, underlying="b")
    dead = Contract(quantity=5000, strike=90, maturity=3, knock_out_up=99, underlying="a")
    markets = dict.fromkeys("ab", NO_INTEREST)
    alone, both = (exposure(trades, markets, **options) for trades in ([live], [dead, live]))
    assert both.to_frame().equals(alone.to_frame())
    assert (*figures(both), both.notes) == (*figures(alone), alone.notes)
    for ead in (basel.ead_cem, basel.ead_saccr):
        assert ead([dead, live], markets) == ead(live, markets)


MARKET = Market(spot=100, volatility=0.2, rate=0.03)
DAILY = Contract(quantity=1, strike=97, maturity=1, fixings=50, settlement="fixing")
PAPER = replace(DAILY, settlement="maturity")


def test_times_that_step_over_the_maturity():
    short = replace(PAPER, maturity=0.2)
    over, upto = (exposure(short, MARKET, times=times) for times in ([0.1, 0.5, 2], [0.1, 0.2]))
    assert over.time.tolist() == [0, 0.1, 0.5, 2]
    assert not over.ee[2:].any()
    assert (over.epe, over.eepe) == pytest.approx((upto.epe, upto.eepe), rel=5e-3)
    credit = {"lgd": 0.6, "spread": 0.02}
    assert basel.cva(over, **credit) == pytest.approx(basel.cva(upto, **credit), rel=5e-3)


def test_default_dates_include_one_year():
    long = exposure(replace(DAILY, maturity=2.4), MARKET, buckets=3)
    assert_allclose(long.time, [0, 0.8, 1, 1.6, 2.4])
    assert_allclose(exposure(replace(DAILY, maturity=0.5), MARKET, buckets=2).time, [0, 0.25, 0.5])


def test_buckets_beside_times_are_not_dropped():
    with pytest.raises(InputError, match="times and buckets"):
        exposure(LARGE_FORWARD, NO_INTEREST, times=[0.5, 1], buckets=10)
