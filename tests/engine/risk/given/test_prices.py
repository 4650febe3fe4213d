"""Exposure on a user's own paths."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import notional, random_dated_trade, random_trade, slow

from sojourn import Contract, InputError, Margin, Market, Pledge, basel, exposure, price

MARKET = Market(spot=100, volatility=0.3, rate=0.03)
TODAY = replace(MARKET, dividend_yield=0.02, as_of="2027-01-15")
SOLD = Contract(
    position="short", quantity=1, strike=92, maturity=0.2, knock_out_up=108, settlement=10
)
FORWARD = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)
SMILE = [(t, k, 0.3 - 0.2 * math.log(k / 100)) for t in (0.1, 0.3) for k in (75, 90, 100, 110, 125)]


def lognormal(paths, days=50, seed=0):
    steps = np.random.default_rng(seed).normal(-0.015 / 250, 0.3 / 250**0.5, (days, paths))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), np.arange(1, days + 1) / 250)


def handed_back(trades, markets, **options):
    own = exposure(trades, markets, paths=64, **options)
    sample = own.sample(300)
    prices = {name: pd.DataFrame(x, own.full.time) for name, x in sample.prices.items()}
    options.pop("correlations", None)
    return sample, exposure(trades, markets, prices=prices, **options).sample(300)


@slow
@pytest.mark.parametrize("seed", range(12))
def test_the_models_own_prices_give_its_own_values(seed):
    terms = {"fixings": 20, "maturity": 20 * (1 + seed % 3) / 250, "monitoring": "fixing"}
    contract, market = random_trade(np.random.default_rng(seed), **terms)
    if seed % 4 == 1:
        market = Market(spot=100, curve={0.05: 0.01, 1: 0.05}, volatilities=SMILE)
    if seed % 4 == 2:
        market = replace(market, dividends={0.05: 3})
    margin = [None, Margin(), Margin(threshold=20, minimum_transfer=30)][seed % 3]
    own, given = handed_back(contract, market, margin=margin)
    assert_array_equal(given.prices[""], own.prices[""])
    assert_allclose(given.value, own.value, atol=1e-4 * notional(contract, market))
    agree = np.isclose(given.collateral, own.collateral, atol=1e-4 * notional(contract, market))
    assert agree.mean() > 0.995  # a move that is just at the minimum transfer can go either way


def test_currencies_and_pledges_on_the_models_own_prices():
    markets = {
        "T": Market(spot=3000, volatility=0.3, rate=0.005, currency="JPY"),
        "N": MARKET,
        "USDJPY": Market(
            spot=150, volatility=0.1, rate=0.005, foreign_curve={1: 0.03}, asset_class="fx"
        ),
    }
    abroad = replace(SOLD, underlying="T", strike=2800, knock_out_up=3200, delivery="physical")
    trades = [abroad, replace(SOLD, underlying="N")]
    own, given = handed_back(
        trades, markets, currency="USD", pledges=Pledge(underlying="T", units=9)
    )
    assert_allclose(given.value, own.value, atol=0.5)
    assert_allclose(given.collateral, own.collateral, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:the price moves")
@pytest.mark.parametrize("seed", range(16))
def test_a_dated_trade_is_worth_its_price_on_each_day_of_any_path(seed):
    """The paths: an ordinary one, a crash and a leap unlike any split, and closes on levels."""
    rng = np.random.default_rng(seed)
    contract = random_dated_trade(rng, monitoring="continuous" if seed % 4 == 3 else "fixing")
    days = pd.bdate_range("2027-01-18", "2027-03-05")
    ordinary = 100 * np.exp(rng.normal(0, 0.012, days.size).cumsum())
    crashed = np.arange(days.size) >= rng.integers(1, 15)
    on_levels = np.resize([contract.strike or 98.5, contract.range_high or 101], days.size)
    on_levels[10] = contract.knock_out_up
    paths = [
        ordinary,
        ordinary * np.where(crashed, 0.058, 1),
        ordinary * (1 + 2.47 * crashed),
        on_levels,
    ]
    closes = pd.DataFrame(np.transpose(paths), days)
    values = exposure(contract, TODAY, prices=closes).sample_paths(4).iloc[1:]
    for path in closes:
        for row in rng.choice(days.size, 6, replace=False):
            market = replace(TODAY, as_of=days[row], spot=closes[path].iloc[row])
            wanted = price(contract, replace(market, history=closes[path]))
            assert values[path].iloc[row] == pytest.approx(
                wanted, abs=1e-4 * notional(contract, TODAY)
            )


@pytest.mark.parametrize("volatility", [0, 0.01, 0.3, SMILE])
def test_a_forward_is_linear_however_far_a_path_goes(volatility):
    kind = "volatilities" if volatility is SMILE else "volatility"
    market = Market(spot=100, rate=0.03, **{kind: volatility})
    prices = pd.DataFrame([[1, 10, 100, 400], [400, 100, 10, 1]], index=[0.01, 0.2])
    wanted = prices - 100 * np.exp(-0.03 * (1 - prices.index.to_numpy()))[:, None]
    assert_allclose(
        exposure(FORWARD, market, prices=prices).sample_paths(4).iloc[1:], wanted, atol=0.01
    )


@pytest.mark.parametrize("margin", [None, Margin(threshold=50)])
def test_lognormal_paths_agree_with_the_usual_run(margin):
    usual = exposure(SOLD, MARKET, margin=margin, paths=2**14).full
    given = exposure(SOLD, MARKET, margin=margin, prices=lognormal(20_000))
    assert (given.method, given.paths) == ("given paths", 20_000)
    assert_allclose(given.time, usual.time)
    assert (abs(given.ee - usual.ee) <= 4 * np.hypot(given.ee_se, usual.ee_se) + 1e-6).all()
    assert (abs(given.pfe - usual.pfe) <= 5 * np.hypot(given.pfe_se, usual.pfe_se) + 1e-6).all()


def test_the_figures_are_plain_means_and_quantiles_of_the_paths_in_order():
    prices = lognormal(5000)
    profile = exposure(SOLD, MARKET, prices=prices, pfe_level=0.9, margin=Margin(threshold=99))
    net = profile.sample_paths(5000)
    exposed = net.clip(lower=0)
    assert_allclose(profile.ee, exposed.mean(axis=1))
    assert_allclose(profile.ene, (exposed - net).mean(axis=1))
    assert_allclose(profile.pfe, exposed.quantile(0.9, axis=1))
    assert_allclose(profile.ee_se, exposed.sem(axis=1), atol=1e-9)
    assert_allclose(profile.fan([0.2])[0.2], net.quantile(0.2, axis=1))
    assert_array_equal(profile.sample(7).prices[""][1:], prices.iloc[:, :7])
    assert profile.sample_paths(9000).shape == net.shape


def test_one_path_is_allowed_and_says_what_it_cannot_show():
    profile = exposure(FORWARD, replace(MARKET, rate=0), prices=pd.Series({0.5: 90, 1: 130}))
    assert_allclose(
        [profile.ee, profile.pfe, profile.ene], [[0, 0, 30]] * 2 + [[0, 10, 0]], atol=1e-6
    )
    assert "one path" in profile.notes[0]
    with pytest.raises(InputError, match="risk-neutral"):
        basel.cva(profile, lgd=0.6, spread=0.01)


def test_the_margin_period_looks_back_to_the_last_row_that_is_early_enough():
    prices = pd.Series({0.02: 101, 0.05: 103, 0.06: 107, 0.095: 115, 0.2: 131})
    margin = Margin(collateral=0.5)
    profile = exposure(FORWARD, replace(MARKET, rate=0), prices=prices, margin=margin)
    assert_allclose(profile.sample(1).collateral[:, 0], [0.5, 0.5, 0, 1, 3, 15], atol=1e-5)
    assert "stretch the margin period to as much as 26" in str(profile.notes)
    sticky = replace(margin, minimum_transfer=2.4)
    profile = exposure(FORWARD, replace(MARKET, rate=0), prices=prices, margin=sticky)
    assert_allclose(profile.sample(1).collateral[:, 0], [0.5, 0.5, 0.5, 0.5, 3, 15], atol=1e-5)


def test_contributions_are_each_trades_mean_where_the_set_is_exposed():
    trades, prices = [SOLD, replace(SOLD, position="long", strike=99, quantity=0.5)], lognormal(700)
    profile = exposure(trades, MARKET, prices=prices, contributions=True)
    each = [exposure(trade, MARKET, prices=prices).sample_paths(700) for trade in trades]
    wanted = [(values * (sum(each) > 0)).mean(axis=1).iloc[1:].mean() for values in each]
    assert_allclose(profile.contributions()["epe"], wanted, rtol=1e-5)


def test_rows_may_come_in_any_order_hold_today_and_be_changed_afterwards():
    prices = lognormal(40, days=20)
    wanted = exposure(SOLD, MARKET, prices=prices)
    assert "stop before maturity" in wanted.notes[0]
    prices.loc[0.0] = 100.0
    found = exposure(SOLD, MARKET, prices={"": prices.iloc[::-1], "unused": None})
    prices[:] = 1.0
    assert found.to_frame().equals(wanted.to_frame())
    assert found.sample_paths(40).equals(wanted.sample_paths(40))


def test_memory_grows_no_faster_than_the_input():
    exposure(SOLD, MARKET, prices=lognormal(1))
    prices = lognormal(20_000)
    tracemalloc.start()
    exposure(SOLD, MARKET, prices=prices)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * prices.to_numpy().nbytes


GOOD = lognormal(3, days=5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paths": 64}, "paths cannot be given beside prices"),
        ({"buckets": 3}, "buckets cannot"),
        ({"times": GOOD.index * 2}, "times cannot be given beside prices"),
        ({"prices": GOOD.to_numpy(), "times": [0.004, 0.008]}, r"neither axis .* \(5, 3\)"),
        ({"prices": np.ones((2, 2, 2)), "times": [0.004, 0.008]}, "an axis of times"),
        ({"engine": "simulation"}, "engine cannot"),
        ({"default_correlation": 0}, "default_correlation cannot"),
        ({"correlations": {("a", "b"): 0}}, "correlations cannot"),
        ({"prices": GOOD.to_numpy()}, "must be a DataFrame"),
        ({"prices": GOOD.iloc[:0]}, "must have a path"),
        ({"prices": GOOD.iloc[:, :0]}, "must have a path"),
        ({"prices": GOOD.drop(0.008)}, "no row for the fixing at 0.008 years"),
        ({"prices": GOOD.reset_index(drop=True).iloc[1:]}, "look like row numbers"),
        ({"prices": GOOD.reset_index(drop=True)}, "look like row numbers"),
        ({"prices": GOOD.T}, "transpose"),
        ({"prices": GOOD.add_prefix("path ").T}, "transpose"),
        ({"prices": GOOD.set_axis(GOOD.index - 0.004)}, "must hold the spot, 100"),
        ({"prices": GOOD.assign(t=GOOD.index)}, "column 't' of prices is not a path"),
        ({"prices": -GOOD}, "zero or more"),
        ({"prices": GOOD.mask(GOOD.iloc[2, 1] == GOOD, 0)}, "stay at 0 .* path 1 is .* at 0.016"),
        ({"prices": pd.concat({"A": GOOD, "B": GOOD}, axis=1)}, "in a dict"),
        ({"prices": GOOD.set_axis(["", "B", "C"], axis=1)}, "in a dict"),
        ({"prices": GOOD.mask(GOOD.iloc[2, 1] == GOOD)}, "path 1 is missing at 0.012"),
        ({"prices": GOOD * 0}, "do not look like this market"),
        ({"prices": GOOD * np.inf}, "finite"),
        ({"prices": GOOD.assign(note="x")}, "must be numbers"),
        ({"prices": GOOD.assign(day=pd.Timestamp("2027-01-04"))}, "must be numbers"),
        ({"prices": GOOD > 0}, "must be numbers"),
        ({"prices": pd.concat([GOOD, GOOD])}, "one row at 0.004"),
        ({"prices": GOOD.set_axis(GOOD.index - 0.008)}, "start today or later"),
        ({"prices": GOOD.set_axis(pd.bdate_range("2027-01-04", periods=5))}, "give as_of"),
        ({"prices": {"other": GOOD}}, "no paths for ''"),
    ],
)
def test_bad_prices_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        exposure(SOLD, MARKET, **{"prices": GOOD} | changes)


def test_every_price_that_bears_on_the_set_must_be_there_on_the_same_rows():
    markets, pledge = {"": MARKET, "P": MARKET}, Pledge(underlying="P", units=1)
    for prices, message in (
        (GOOD, "in a dict"),
        ({"": GOOD}, "no paths for 'P'"),
        ({"": GOOD, "P": GOOD.iloc[:4]}, "same rows"),
        ({"": GOOD, "P": GOOD.iloc[:, :2]}, "as many columns"),
        ({"": GOOD[[0, 1]], "P": GOOD[[1, 2]]}, "differ or repeat at 0, 2"),
    ):
        with pytest.raises(InputError, match=message):
            exposure(SOLD, markets, pledges=pledge, prices=prices)
    dated = Contract(quantity=1, strike=90, start="2027-01-18", maturity="2027-02-16")
    with pytest.raises(InputError, match="no row for the fixing on 2027-01-19"):
        exposure(dated, TODAY, prices=pd.Series({"2027-01-18": 99, "2027-01-21": 98}))
    with pytest.raises(InputError, match="Give the trade a `start`, or label the rows in years"):
        exposure(SOLD, TODAY, prices=GOOD.set_axis(pd.bdate_range("2027-01-18", periods=5)))


def test_paths_with_the_same_labels_are_paired_by_them():
    options = {"markets": {"": MARKET, "P": MARKET}, "pledges": Pledge(underlying="P", units=9)}
    wanted, found = (
        exposure(SOLD, prices={"": GOOD, "P": pledged}, **options).sample_paths(3)
        for pledged in (GOOD, GOOD[[2, 0, 1]].rename(columns=str))
    )
    assert found.equals(wanted)


STEPS = np.arange(1, 253) / 252
DAILY = Contract(position="short", quantity=1, strike=90, maturity=1, fixings=252)
FLAT = Market(spot=100, volatility=0.2, rate=0)


def simulated(paths=500, volatility=0.2):
    daily = volatility / 252**0.5
    steps = np.random.default_rng(0).normal(-(daily**2) / 2, daily, (252, paths))
    return 100 * np.exp(steps.cumsum(axis=0))


def doubts(profile):
    return [note for note in profile.notes if "too few" not in note and "one path" not in note]


def owed_at_maturity(closes):
    return (np.where(closes < 90, 2, 1) * (90 - closes)).sum(axis=0).clip(0).mean()


@pytest.mark.parametrize("paths", [252, 500])
@pytest.mark.parametrize(
    "handed_over",
    [
        lambda x: {"prices": x, "times": STEPS},
        lambda x: {"prices": {"": x.tolist()}, "times": list(STEPS)},
        lambda x: {"prices": x if len(x) == len(x.T) else x.T, "times": STEPS},
        lambda x: {"prices": x[::-1], "times": STEPS[::-1]},
        lambda x: {"prices": pd.DataFrame(x), "times": STEPS},
        lambda x: {"prices": pd.DataFrame(x, STEPS.round(4))},
        lambda x: {"prices": pd.DataFrame(x, STEPS.round(6).astype(str))},
        lambda x: {"prices": pd.DataFrame(x, STEPS.astype("float32"))},
        lambda x: {"prices": pd.DataFrame(x, STEPS - 0.08 / 252)},
        lambda x: {"prices": pd.concat({"S": pd.DataFrame(x, STEPS)}, axis=1)},
    ],
)
def test_paths_are_taken_as_simulators_give_them(handed_over, paths):
    closes = simulated(paths)
    profile = exposure(DAILY, FLAT, **handed_over(closes))
    assert_allclose(profile.time[1:], STEPS)
    assert profile.ee[-1] == pytest.approx(owed_at_maturity(closes), rel=1e-6)
    assert profile.epe == exposure(DAILY, FLAT, prices=pd.DataFrame(closes, STEPS)).epe
    assert not doubts(profile)


def test_a_row_is_never_moved_by_more_than_a_tenth_of_a_step():
    with pytest.raises(InputError, match="no row for the fixing"):
        exposure(DAILY, FLAT, prices=simulated(), times=STEPS + 0.12 / 252)
    with pytest.raises(InputError, match=r"252 a year.*250 a year.*fixings=252 would fit"):
        exposure(replace(DAILY, fixings=250), FLAT, prices=simulated(), times=STEPS)
    profile = exposure(FORWARD, FLAT, prices=pd.Series({0.5: 90, 0.98: 130}))
    assert profile.time[-1] == 1
    assert "by up to 5 business days" in str(profile.notes)


@pytest.mark.parametrize("change", [lambda x: x / 100, lambda x: x * 100, np.log])
@pytest.mark.parametrize("paths", [1, 5, 500])
@pytest.mark.parametrize("rows", [slice(None), [-1]])
def test_paths_in_other_units_are_refused(change, paths, rows):
    prices = pd.DataFrame(change(simulated(paths)), STEPS).iloc[rows]
    with pytest.raises(InputError, match=r"do not look like this market.*a spot of 100 leads"):
        exposure(FORWARD, FLAT, prices=prices)


@pytest.mark.parametrize("shock", [0.8, 0.97, 1.05])
def test_a_shocked_start_needs_the_market_to_have_that_spot(shock):
    prices = pd.DataFrame(shock * simulated(), STEPS)
    for table in (prices, prices.reindex([0, *STEPS], fill_value=100)):
        with pytest.raises(InputError, match="give the market that spot"):
            exposure(DAILY, FLAT, prices=table)
    assert not doubts(exposure(DAILY, replace(FLAT, spot=100 * shock), prices=prices))


@pytest.mark.parametrize("times", [STEPS * 252, STEPS * 12, np.arange(1, 253)])
def test_times_in_days_or_months_are_refused(times):
    with pytest.raises(InputError, match="years"):
        exposure(FORWARD, FLAT, prices=simulated(), times=times)


def test_whole_years_and_paths_that_outlast_the_trade_are_taken():
    two_years = replace(FORWARD, maturity=2)
    assert exposure(two_years, FLAT, prices=pd.Series({0: 100, 1: 90, 2: 130})).ee[
        -1
    ] == pytest.approx(30)
    closes = simulated(volatility=0.2 * 6**0.5)
    profile = exposure(FORWARD, FLAT, prices=closes, times=6 * STEPS)
    assert profile.final_ee == pytest.approx((closes[41] - 100).clip(0).mean())
    assert not doubts(profile)


@pytest.mark.parametrize(
    ("volatility", "is_noted"), [(0.04, True), (0.1, False), (0.5, False), (1.0, True)]
)
def test_only_a_very_different_spread_is_noted(volatility, is_noted):
    profile = exposure(DAILY, FLAT, prices=simulated(volatility=volatility), times=STEPS)
    assert ("where the market has 20.0%" in str(profile.notes)) == is_noted


def test_a_history_may_crash_on_its_first_day():
    for path in ({1 / 252: 60}, {0: 100, 1 / 252: 3}):
        assert exposure(DAILY, FLAT, prices=pd.Series(path)).ee[-1] > 10_000


@pytest.mark.parametrize("market", [FLAT, Market(spot=100, rate=0, volatilities=SMILE)])
@pytest.mark.parametrize("first", [0, 100])
def test_a_price_of_zero_is_a_default(market, first):
    closes = simulated(60)
    closes[first:, :5] = 0
    profile = exposure(DAILY, market, prices=closes, times=STEPS)
    before = (np.where(closes < 90, 2, 1) * (90 - closes))[:first, :5].sum(axis=0)
    after = profile.sample_paths(5).iloc[first + 1 :]
    assert_allclose(after - before, 2 * 90 * (252 - first), rtol=1e-5)
    assert_array_equal(profile.sample(5).prices[""][-1], 0)
    assert not doubts(profile)


def test_a_continuous_barrier_needs_rows_that_are_close():
    watched = replace(DAILY, fixings=2, knock_out_up=105, monitoring="continuous")
    prices = pd.DataFrame(simulated(), STEPS)
    (note,) = doubts(exposure(watched, FLAT, prices=prices.iloc[[125, 251]]))
    assert "125 business days apart, and a continuous barrier" in note
    assert not doubts(exposure(watched, FLAT, prices=prices))


def test_times_in_days_on_the_models_own_paths_are_noted():
    assert "far past the last payment" in exposure(FORWARD, FLAT, times=[30, 60, 90]).notes[0]
    assert not exposure(FORWARD, FLAT, times=[0.5, 1, 2, 5]).notes
