import dataclasses
import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import (
    notional,
    plain_cash_flow,
    plain_paths,
    plain_price,
    random_trade,
    reference,
    trade,
)

from sojourn import Contract, InputError, Market, greeks, knock_out, paper, price, zero_cost_strike

PRICES = {row["case"]: row for row in reference("prices")}
MARKET = Market(spot=100, volatility=0.2, rate=0.03)
both_monitorings = pytest.mark.parametrize("monitoring", ["fixing", "continuous"])


def accumulator(**terms):
    return Contract(**{"quantity": 1, "strike": 90, "maturity": 1, "settlement": "fixing"} | terms)


@pytest.mark.parametrize("case", PRICES)
def test_reference_prices(case):
    contract, market = trade(PRICES[case])
    wanted, size = PRICES[case]["value"], notional(contract, market)
    assert price(contract, market) == pytest.approx(wanted, abs=1e-9 * size)
    error = 1e-4 if contract.can_knock_out and contract.monitoring == "fixing" else 1e-8
    assert price(contract, market, engine="local_time") == pytest.approx(wanted, abs=error * size)


@pytest.mark.parametrize("seed", range(80))
def test_any_mix_of_terms(seed):
    contract, market = random_trade(np.random.default_rng(seed))
    wanted, size = plain_price(contract, market), notional(contract, market)
    assert price(contract, market) == pytest.approx(wanted, abs=1e-8 * size)


@pytest.mark.parametrize("seed", range(40))
def test_local_time_follows_the_exact_engine(seed):
    rng = np.random.default_rng(seed)
    contract, market = random_trade(rng, fixings=250, monitoring="continuous")
    exact, size = price(contract, market), notional(contract, market)
    assert price(contract, market, engine="local_time") == pytest.approx(exact, abs=2e-5 * size)


def test_engines_agree_without_a_barrier_and_with_the_paper():
    contract = Contract(quantity=1 / 250, strike=4.78, maturity=1, guaranteed=3)
    case = {"spot": 5.7, "volatility": 0.3, "rate": 0.01}
    for engine, method in [
        ("strip", "bsd"),
        ("induction", "bsd"),
        ("local_time_uncorrected", "lt"),
    ]:
        wanted = paper.fair_value(**case, strike=4.78, method=method)
        assert price(contract, Market(**case), engine=engine) == pytest.approx(wanted, abs=1e-9)


@both_monitorings
@pytest.mark.parametrize("engine", [None, "local_time"])
@pytest.mark.parametrize("spot", [105, 130, 80, 20])
def test_a_spot_at_or_past_a_barrier_leaves_what_is_guaranteed(monitoring, spot, engine):
    market = replace(MARKET, spot=spot)
    dead = accumulator(knock_out_up=105, knock_out_down=80, monitoring=monitoring)
    assert price(dead, market, engine=engine) == 0
    left = plain_price(accumulator(fixings=5, maturity=0.02, accrued=7), market)
    assert price(replace(dead, guaranteed=5, accrued=7), market, engine=engine) == pytest.approx(
        left
    )


@both_monitorings
@pytest.mark.parametrize("volatility", [0, 1e-12, 1e-7])
@pytest.mark.parametrize("rate", [0.1, 0, -0.1])
@pytest.mark.parametrize("strike", [90, 102.01])
def test_no_volatility_gives_the_deterministic_path(monitoring, volatility, rate, strike):
    terms = {"knock_out_up": 105, "knock_out_down": 93, "settlement": 21, "delivery": "physical"}
    contract = accumulator(**terms, strike=strike, monitoring=monitoring)
    market = Market(spot=100, volatility=volatility, rate=rate)
    path = 100 * np.exp(rate * np.arange(1, 251) / 250)
    wanted = sum(
        plain_cash_flow(contract, market, j + 1, s) for j, s in enumerate(path) if 93 < s < 105
    )
    assert price(contract, market) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("volatility", [5e-4, 1e-3, 3e-3])
def test_a_travelling_grid_against_a_plain_one(volatility):
    contract = accumulator(knock_out_up=105, knock_out_down=99.99, strike=102, fixings=6)
    market = Market(spot=100, volatility=volatility, rate=math.log(1.05) * 2)
    assert price(contract, market) == pytest.approx(plain_price(contract, market), abs=1e-6)


def test_the_ends_of_a_range_are_included():
    still = Market(spot=100, volatility=0, rate=0)
    for ends in ({"range_low": 100}, {"range_high": 100}, {}):
        for barrier in (None, 120):
            contract = Contract(
                product="range_accrual", quantity=1, maturity=1, knock_out_up=barrier, **ends
            )
            assert price(contract, still) == pytest.approx(250)


@both_monitorings
@pytest.mark.parametrize("volatility", [0.003, 0.2])
def test_a_far_barrier_changes_nothing(monitoring, volatility):
    market = replace(MARKET, volatility=volatility)
    far = accumulator(knock_out_up=1e6, monitoring=monitoring)
    for contract in (far, replace(far, knock_out_down=0.01)):
        for engine in (None, "local_time"):
            assert price(contract, market, engine=engine) == pytest.approx(
                price(accumulator(), market), abs=1e-5
            )


def test_the_two_barrier_series_is_not_cut_short():
    contract = Contract(
        product="range_accrual", quantity=1, maturity=30 / 365, fixings=1,
        knock_out_down=80, knock_out_up=125, monitoring="continuous",
    )  # fmt: skip
    assert price(contract, replace(MARKET, rate=0.02)) == pytest.approx(0.9981587590, abs=1e-10)
    narrow = replace(contract, knock_out_down=99.999, knock_out_up=100.001, fixings=250)
    assert price(narrow, MARKET) == pytest.approx(0, abs=1e-10)


@both_monitorings
@pytest.mark.parametrize("function", [price, greeks, knock_out])
def test_arrays_give_one_value_each(monitoring, function):
    contract = accumulator(knock_out_up=105, monitoring=monitoring, fixings=20)
    spots, volatilities = [0.01, 60, 100, 104.9, 110], [0.1, 0.3]
    together = function(contract, replace(MARKET, spot=spots, volatility=np.c_[volatilities]))
    apart = [
        [function(contract, replace(MARKET, spot=s, volatility=v)) for s in spots]
        for v in volatilities
    ]
    if function is not price:
        together = np.moveaxis(together, 0, -1)
    assert_allclose(together, apart, rtol=1e-5, atol=2e-2 if function is greeks else 1e-6)


@both_monitorings
@pytest.mark.parametrize(
    "terms", [{"strike": 120}, {"gearing": 0}, {"fixings": 1}, {"strike": 105}]
)
def test_unusual_terms(monitoring, terms):
    contract = accumulator(**{"knock_out_up": 105, "monitoring": monitoring, "fixings": 20} | terms)
    assert price(contract, MARKET) == pytest.approx(plain_price(contract, MARKET), abs=1e-6)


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


@pytest.mark.parametrize(
    ("case", "strike"), [("sample_on_close", 4.766958), ("sample_continuous", 4.740676)]
)
def test_zero_cost_strike(case, strike):
    assert zero_cost_strike(*trade(PRICES[case])) == pytest.approx(strike, abs=5e-7)


def test_zero_cost_strike_of_a_decumulator_and_where_there_is_none():
    contract = accumulator(product="decumulator", knock_out_down=95, fixings=12, accrued=5)
    solved = replace(contract, strike=zero_cost_strike(contract, MARKET))
    assert plain_price(solved, MARKET) == pytest.approx(0, abs=1e-6)
    for hopeless in (accumulator(gearing=0), accumulator(knock_out_up=99)):
        with pytest.raises(InputError, match="no strike"):
            zero_cost_strike(hopeless, MARKET)


def test_knock_out_on_the_close_against_simulation():
    contract, market = (
        accumulator(knock_out_up=110, knock_out_down=85, fixings=12),
        replace(MARKET, drift=0.1),
    )
    paths = plain_paths(market, contract.schedule[0], 200_000)
    alive = np.cumprod((paths > 85) & (paths < 110), axis=1)
    life = (1 + alive[:, :-1].sum(axis=1)) / 12
    assert_allclose(
        knock_out(contract, market), [1 - alive[:, -1].mean(), life.mean()], atol=2.5e-3
    )


def test_continuous_knock_out_is_the_first_passage_law():
    t = (np.arange(200_000) + 0.5) / 200_000
    gap, root = math.log(1.05), 0.2 * np.sqrt(t)
    passage = gap / (root * t) * norm.pdf((gap - 0.01 * t) / root)
    wanted = passage.mean(), (t * passage).mean() + 1 - passage.mean()
    assert_allclose(
        knock_out(accumulator(knock_out_up=105, monitoring="continuous"), MARKET), wanted
    )
    assert_allclose(knock_out(accumulator(), MARKET), (0, 1), atol=1e-14)
    assert knock_out(accumulator(knock_out_up=100), MARKET) == (1, 0)


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"knock_out_up": 90, "knock_out_down": 95}, "knock_out_down.*knock_out_up"),
        ({"guaranteed": 251}, "guaranteed.*fixings"),
        ({"range_low": 80}, "accumulator.*range_low"),
        ({"product": "range_accrual"}, "range_accrual.*strike"),
        ({"product": "range_accrual", "strike": None, "delivery": "physical"}, "physical delivery"),
        (
            {"product": "range_accrual", "strike": None, "range_low": 9, "range_high": 8},
            "range_low",
        ),
        ({"strike": None}, "strike is required"),
        ({"maturity": 0}, "matured"),
        ({"maturity": 1e-10}, "maturity.*between fixings"),
        ({"maturity": 1e9}, "maturity"),
        ({"quantity": -1}, "quantity"),
        ({"quantity": None}, "quantity"),
        ({"gearing": math.nan}, "gearing"),
        ({"strike": [90, 95]}, "strike.*single"),
        ({"settlement": 0}, "settlement"),
        ({"settlement": "weekly"}, "settlement"),
        ({"monitoring": "continous"}, "did you mean 'continuous'"),
    ],
)
def test_bad_terms_are_named(terms, named):
    with pytest.raises(InputError, match=named):
        accumulator(**terms)


def test_a_contract_is_immutable_and_an_unfit_engine_is_refused():
    contract = accumulator(knock_out_up=105)
    with pytest.raises(dataclasses.FrozenInstanceError):
        contract.strike = 1
    with pytest.raises(InputError, match=r"strip.*monitoring"):
        price(contract, MARKET, engine="strip")
    with pytest.raises(InputError, match="engine"):
        price(contract, MARKET, engine="magic")


@pytest.mark.parametrize("seed", range(8))
def test_the_zero_cost_strike_of_a_knock_out_makes_a_plain_price_zero(seed):
    rng = np.random.default_rng(seed)
    contract, market = random_trade(rng, monitoring="fixing", knock_out_up=rng.uniform(101, 130))
    terms = {"product": "accumulator", "strike": 1, "gearing": 2, "guaranteed": 0}
    contract = replace(contract, range_low=None, range_high=None, **terms)
    solved = replace(contract, strike=zero_cost_strike(contract, market))
    assert abs(plain_price(solved, market)) < 1e-8 * notional(contract, market)
