"""Each quick route, against the plain one that it stands for."""

import io
import math
import weakref
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, qmc
from support import notional, plain_price, random_trade

from sojourn import Contract, InputError, Market, book, exposure, greeks, price, zero_cost_strike
from sojourn.book.csv_text import to_csv
from sojourn.common.memory import keeps_last
from sojourn.contract.terms import contract_of
from sojourn.maths import grid, sobol
from sojourn.pricing import induction, strip
from sojourn.pricing.broadcast import Case
from sojourn.pricing.sensitivities import by_differences
from sojourn.risk import simulation
from sojourn.risk.profile import Figures, effective_epe, time_average
from sojourn.risk.simulation import noise_of
from sojourn.risk.simulation.quantiles import add_quantiles

MARKET = Market(spot=100, volatility=0.2, rate=0.03)


@numba.njit
def weigh_between(nodes, low, high, weights):
    grid.weigh_between(nodes, low, high, weights)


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


@pytest.mark.parametrize("seed", range(10))
def test_the_strip_at_todays_spot_is_the_strip_at_any(seed):
    contract, market = random_trade(np.random.default_rng(seed), on_knock_out="suspend")
    valuation = Case.of(contract, market, None, 100.0).valuation
    inputs = valuation.fixings, valuation.dynamics
    (plain,) = strip.fixing_values(*inputs, np.array([100.0]), contingent=False)
    assert_allclose(strip.certain_values(*inputs), plain, atol=1e-11)


@pytest.mark.parametrize("delivery", ["cash", "physical"])
@pytest.mark.parametrize("stated", [{"accrued": 50}, {"accrued_units": 7}])
def test_what_is_stated_is_paid_at_the_knock_out_or_at_the_end_of_its_period(delivery, stated):
    """Two fixings make the period, so there is one chance to be paid early: Black's formula."""
    terms = {"settlement": 2, "on_knock_out": "settle", "delivery": delivery}
    bare = Contract(quantity=1, strike=90, maturity=2, fixings=4, knock_out_up=105, **terms)
    market = replace(MARKET, rate=0.08, dividend_yield=0.03)
    cash, shares = stated.get("accrued", -90 * 7), stated.get("accrued_units", 0)

    def worth(paid, drift):
        out = math.erfc((math.log(1.05) - drift / 2) / 0.2) / 2
        return out * math.exp(-paid / 2) + (1 - out) * math.exp(-paid)

    wanted = cash * worth(0.08, 0.03) + 100 * shares * worth(0.03, 0.07)
    held = replace(bare, **stated)
    assert price(held, market) - price(bare, market) == pytest.approx(wanted, abs=1e-6)
    with_it, without = (exposure(each, market, buckets=4, paths=256) for each in (held, bare))
    assert with_it.value - without.value == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("power", [0, 1, 5, 11])
def test_the_sobol_points_are_scipys(power):
    (own,) = np.random.default_rng(power).spawn(1)  # as scipy does with the one that it is given
    theirs = qmc.Sobol(128, bits=12, rng=np.random.default_rng(power)).random_base2(power)
    assert_array_equal(sobol.scrambled_points(own, power), theirs.T)


@pytest.mark.parametrize("level", [0, 0.1, 0.5, 0.95, 0.999, 1])
@pytest.mark.parametrize("paths", [32, 512, 4096])
def test_quantiles_without_sorting_everything(level, paths):
    normal = np.random.default_rng(paths).normal(size=paths)
    awkward = [normal - 2, -abs(normal), np.exp(9 * normal), normal.round(), 1e-200 * normal]
    values = np.array([normal, normal + 1e6, normal * 0 + 3, normal.clip(max=1), *awkward])
    quantiles, variances = np.zeros((2, len(values)))
    add_quantiles(quantiles, variances, values, level)

    for row, quantile, variance in zip(values, quantiles, variances, strict=True):
        wanted = np.quantile(row.clip(min=0), level, method="hazen")
        below = (row <= wanted).reshape(-1, sobol.REPLICATES).mean(axis=0)
        shares = np.clip(level + np.array([-1, 1]) * below.std(ddof=1) / 4, 0, 1)
        down, up = np.quantile(row.clip(min=0), shares, method="hazen")
        assert quantile / paths == pytest.approx(wanted, rel=1e-9, abs=0)
        assert math.sqrt(variance) / paths == pytest.approx((up - down) / 2, rel=1e-6, abs=1e-99)


@pytest.mark.parametrize("maturity", [0.4, 1.0, 3.0])
def test_the_noise_of_a_profile_against_the_profiles_own_averages(maturity):
    rng = np.random.default_rng(0)
    times, replicates = np.linspace(0, 3, 31), rng.uniform(1, 2, (31, 16))
    ee, pfe = replicates.mean(axis=1), rng.uniform(2, 3, 31)
    figures = Figures(ee, ee, pfe, ee / 9, pfe / 7, replicates)
    noise = noise_of(figures, np.arange(31), times, maturity)

    set_on = [ee[: row + 1].argmax() for row in range(31)]
    error = time_average(replicates[set_on], times, min(maturity, 1)).std(ddof=1) / 4
    eepe, epes = effective_epe(ee, times, maturity), time_average(replicates, times, maturity)
    lift = (effective_epe(replicates, times, maturity).mean() / eepe - 1) / 3
    shares = {"lift": lift, "EEPE": error / eepe, "EPE": epes.std(ddof=1) / 4 / epes.mean()}
    assert noise.eepe_se == pytest.approx(error)
    assert noise.shares == pytest.approx(shares | {"peak PFE": 1 / 7})


@pytest.mark.parametrize("seed", range(12))
def test_coarse_grids_move_a_simulation_far_less_than_its_error(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    free = {"knock_out_up": None, "knock_out_down": None} if seed % 3 else {}
    contract, market = random_trade(rng, fixings=150, **free)
    options = {"engine": "simulation", "buckets": 20, "paths": 512}
    coarse = exposure(contract, market, **options)
    monkeypatch.setattr(induction, "for_scenarios", lambda paths: induction.EXACT)
    exact = exposure(contract, market, **options)
    least = 1e-7 * notional(contract, market)
    assert abs(coarse.ee - exact.ee).max() < exact.ee_se.max() / 10 + least
    assert abs(coarse.pfe - exact.pfe).max() < exact.pfe_se.max() / 10 + least


@pytest.mark.parametrize("delivery", ["cash", "physical"])
def test_many_netted_trades_are_the_sum_of_each(delivery):
    trades = [
        Contract(quantity=k - 79, strike=k, maturity=1, fixings=12, settlement=3, delivery=delivery)
        for k in range(80, 125, 5)
    ]
    together, *each = (
        exposure(some, MARKET, buckets=4).sample_paths(64) for some in [trades, *trades]
    )
    assert_allclose(together, sum(each), atol=1e-7)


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


@pytest.mark.parametrize(("buckets", "held_at_once"), [(4, 2), (None, 1)])
def test_only_small_tables_wait_while_other_sets_take_their_turn(
    buckets, held_at_once, monkeypatch
):
    alive, counts = weakref.WeakSet(), []

    class Counted(simulation.Simulation):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            alive.add(self)
            counts.append(len(alive))

    monkeypatch.setattr(simulation, "Simulation", Counted)
    terms = {"underlying": "A", "quantity": 1, "strike": 90, "maturity": 1}
    trades = pd.DataFrame({"trade_id": range(128), "counterparty": range(128), **terms})
    market = pd.DataFrame({"underlying": ["A"], "spot": 100, "volatility": 0.2})
    book.exposure(book.read(trades, market, rate=0.02), buckets=buckets, paths=32)
    assert max(counts) == held_at_once  # a task here has two sets


def test_a_kept_result_serves_only_equal_arguments():
    calls = []
    total = keeps_last(2)(lambda *arrays: calls.append(arrays) or sum(map(np.sum, arrays)))
    one, other = np.ones(2), np.full(2, 3.0)
    asked = [(one,), (one,), (one, other), (one.copy(),), (other,), (one, other)]
    assert [total(*arrays) for arrays in asked] == [2, 2, 8, 2, 6, 8]
    assert len(calls) == 4


@pytest.mark.parametrize(
    "terms",
    [
        {"quantity": 1, "strike": 90, "maturity": 0.5, "accrued": 3},
        {"knock_out_up": "105%", "initial_spot": 20, "strike": "90%", "maturity": 1, "quantity": 2},
        {"quantity": 1, "strike": 9, "start": "2027-01-04", "maturity": "2027-06-30", "accrued": 0},
        {"quantity": 1, "product": "range_accrual", "range_low": 5, "maturity": 1, "currency": "x"},
    ],
)
def test_a_books_contracts_are_those_of_the_constructor(terms):
    assert list(vars(contract_of(terms)).items()) == list(vars(Contract(**terms)).items())
    with pytest.raises(InputError, match="gearing"):
        contract_of(terms | {"gearing": -1})


@pytest.mark.parametrize(
    "levels", [(-3.1, 2.4), (0.2, 0.3), (0.2, 0.2), (-math.inf, 0.7), (-50, 50)]
)
def test_jumps_written_from_left_to_right_integrate_a_density_between_them(levels):
    """The nodes around two close levels overlap."""
    x = np.arange(-60, 61) / 6
    nodes, weights = grid.Grid(-60, 1 / 6, norm.pdf(x)[None]), np.empty(x.size)
    weigh_between(nodes, *map(float, levels), weights)
    assert weights @ nodes.values[0] / 6 == pytest.approx(np.diff(norm.cdf(levels))[0], abs=1e-12)


def test_a_profiles_times_are_its_own():
    contract = Contract(quantity=1, strike=90, maturity=1, fixings=4)
    exposure(contract, MARKET, buckets=2, paths=32).time[:] = 9
    assert_array_equal(exposure(contract, MARKET, buckets=2, paths=32).time, [0, 0.5, 1])


def test_a_drift_that_overflows_is_an_error_and_not_a_hang():
    contract = Contract(quantity=1, strike=90, maturity=1, fixings=4)
    with pytest.warns(UserWarning, match="drift"):
        market = replace(MARKET, drift=5000)
    with pytest.raises(InputError, match="overflows"), np.errstate(all="ignore"):
        exposure(contract, market, buckets=2, paths=32)


@pytest.mark.parametrize("rows", [0, 8, 25_000])
def test_csv_reads_back_as_pandas_own_does(rows):
    table = pd.DataFrame(
        {
            "finite": [0.1 + 0.2, -0.0, 1e-7, 1e22, 5e-324, math.nan, 1.0, -2.5],
            "empty": math.nan,
            "number": [0.1 + 0.2, -0.0, 1e-7, 1e22, 5e-324, math.nan, math.inf, -math.inf],
            "a, b": ["plain", 'a "b"', "a,b", "a\nb", "", None, "滙豐", "plain"],
            "mixed": [1, 1.0, True, None, "x", 2.5, math.nan, (1, 2)],
            "whole": range(-4, 4),
            "flag": [True, False] * 4,
            "day": pd.date_range("2027-01-01", periods=8).date,
        }
    )
    table = table.iloc[np.arange(rows) % len(table)]
    ours, theirs = (
        pd.read_csv(io.StringIO(text), dtype=str).astype({"finite": float, "number": float})
        for text in (to_csv(table), table.to_csv(index=False))
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_too_many_densities_are_not_kept():
    contract = Contract(quantity=1, strike=90, maturity=1, fixings=100_000, knock_out_up=105)
    assert not Case.of(contract, MARKET, None, 100.0).valuation.has_occupation
