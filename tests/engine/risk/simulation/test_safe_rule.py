"""What is reported is no lower than under any assumption, and is accurate or carries a note."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import random_trade

from sojourn import Contract, Margin, Market, Pledge, SojournWarning, basel, exposure

MARKET = Market(spot=100, volatility=0.3, rate=0.03)
ACCURACY = {"eepe": 0.03, "epe": 0.03, "peak_pfe": 0.05}
YEN = {
    "A": Market(spot=3000, volatility=0.35, rate=0.005, currency="JPY"),
    "USDJPY": Market(
        spot=150, volatility=0.15, rate=0.005, foreign_curve={1: 0.04}, asset_class="fx"
    ),
}


def held(amount):
    return Margin(threshold=math.inf, independent_amount=amount)


def is_noted(profile, figure):
    name = {"eepe": "EEPE", "epe": " EPE", "peak_pfe": "PFE"}[figure]
    return any("too few" in note and name in note for note in profile.notes)


def random_set(seed):
    """A long and a short on two shares. An amount that is held leaves only their tail."""
    rng = np.random.default_rng(seed)
    terms = {"fixings": 12, "maturity": 24 / 250, "monitoring": "fixing", "accrued": 0}
    terms |= {"product": "accumulator", "range_low": None, "range_high": None, "gearing": 2}
    trades = [
        random_trade(rng, underlying=name, position=side, strike=rng.uniform(95, 105), **terms)[0]
        for name, side in (("a", "long"), ("b", "short"))
    ]
    options = {"trades": trades, "markets": dict.fromkeys("ab", MARKET)}
    peak = exposure(**options).peak_pfe
    margin = [None, Margin(threshold=50), held(0.5 * peak), held(0.75 * peak)][seed % 4]
    return options | {"margin": margin}


@pytest.mark.parametrize("case", range(8))
def test_no_assumption_gives_more_and_each_figure_is_accurate(case):
    options = random_set(case)
    truths = [exposure(**options, default_correlation=x, paths=2**17, seed=99) for x in (1, 0)]
    highest = max(truths, key=lambda truth: truth.eepe)
    level = [truth for truth in truths if truth.eepe >= 0.999 * highest.eepe]
    wanted = {
        "eepe": highest.eepe,
        "epe": max(truth.epe for truth in level),
        "peak_pfe": max(truth.peak_pfe for truth in truths),
    }
    assert min(wanted.values()) > 1
    for seed in range(3):
        profile = exposure(**options, seed=seed)
        for figure, accuracy in ACCURACY.items():
            assert getattr(profile, figure) == pytest.approx(wanted[figure], rel=accuracy), seed
        assert "too few" not in str(profile.notes)


def test_a_rival_that_is_level_at_zero_on_the_first_paths_is_not_dropped():
    terms = {"quantity": 1000, "strike": 88, "maturity": 1, "knock_out_up": 105, "settlement": 21}
    trades = [
        Contract(underlying="a", position="short", **terms),
        Contract(underlying="b", **terms),
    ]
    options = {"margin": held(10e6), "paths": 32768, "seed": 3, "pfe_level": 0.999, "buckets": 12}
    assumed, apart = (
        exposure(trades, dict.fromkeys("ab", MARKET), default_correlation=x, **options)
        for x in (None, 0)
    )
    assert (assumed.eepe, assumed.peak_pfe) == (apart.eepe, apart.peak_pfe)
    assert assumed.eepe > 0


def test_a_set_with_much_collateral_does_not_stop_early():
    terms = {"product": "decumulator", "position": "short", "knock_out_down": 90}
    sold = Contract(quantity=1000, strike=115, maturity=0.3, fixings=36, **terms)
    volatile = replace(MARKET, volatility=0.3 * 10**0.5, rate=0.3)  # three years, in 75 days
    profile = exposure(sold, volatile, margin=held(6e6), pfe_level=0.99)
    assert profile.paths == 65_536
    assert profile.peak_pfe == pytest.approx(792_623, rel=0.12)
    assert is_noted(profile, "peak_pfe")


def test_an_exposure_that_no_path_meets_is_noted_and_a_certain_zero_is_not():
    forward = Contract(quantity=1, strike=100, gearing=1, maturity=0.1, fixings=1)
    assert is_noted(exposure(forward, MARKET, margin=held(80)), "eepe")
    hedged = exposure([forward, replace(forward, position="short")], MARKET, margin=held(80))
    assert (hedged.notes, hedged.paths) == ((), 1024)


def test_pfe_comes_from_another_assumption_if_that_has_the_higher_peak():
    """Each pays 1,000 with a chance of 4%. Together that is under PFE's 5%, and apart over it."""
    terms = {"product": "range_accrual", "quantity": 1000, "maturity": 1, "fixings": 1}
    rare = [Contract(underlying=name, range_low=139, range_high=999, **terms) for name in "ab"]
    markets = dict.fromkeys("ab", Market(spot=100, volatility=0.2, rate=0))
    profile = exposure(rare, markets, margin=held(500), buckets=1)
    assert profile.peak_pfe == pytest.approx(500)
    assert profile.eepe == pytest.approx(0.0403 * 1500, rel=0.03)
    assert "other unstated correlations than EE: 0 for a and b" in str(profile.notes)


@pytest.mark.parametrize("pledged", [0, 10_000])
def test_an_exchange_rate_is_tried_with_both_signs(pledged):
    terms = {"underlying": "A", "position": "short", "quantity": 1000, "maturity": 1, "fixings": 50}
    trades = [Contract(product="decumulator", strike=3400, knock_out_down=2850, **terms)]
    trades += [] if pledged else [Contract(strike=3300, knock_out_up=3900, **terms)]
    options = {"currency": "USD", "pledges": Pledge(underlying="A", units=pledged), "buckets": 10}
    assumed, *stated = (
        exposure(trades, YEN, correlations=given, **options).peak_pfe
        for given in (None, {("A", "USDJPY"): 1}, {("A", "USDJPY"): -1})
    )
    assert assumed == pytest.approx(max(stated))
    assert min(stated) < 0.8 * assumed


def test_an_exchange_rate_is_tied_to_the_positions_by_their_sizes():
    terms = {"position": "short", "maturity": 1, "fixings": 50, "settlement": 4}
    big = Contract(underlying="A", quantity=10000, strike=3400, knock_out_up=4000, **terms)
    tiny = Contract(underlying="B", product="decumulator", quantity=10, strike=3300, **terms)
    options = {"currency": "USD", "margin": held(4e6), "buckets": 10, "paths": 16384}
    alone, both = (
        exposure(trades, YEN | {"B": YEN["A"]}, correlations={("A", "B"): 0.8}, **options).eepe
        for trades in ([big], [big, tiny])
    )
    assert both == pytest.approx(alone, rel=0.02)


FORWARD = Contract(underlying="a", quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)


def test_the_highest_peak_is_sought_among_the_dates_that_are_reported():
    other = replace(FORWARD, underlying="b")
    trades = [FORWARD, replace(other, position="short", maturity=0.5), replace(other, quantity=1)]
    assumed, apart = (
        exposure(trades, dict.fromkeys("ab", MARKET), times=[0.5, 1.5], default_correlation=x)
        for x in (None, 0)
    )
    assert assumed.peak_pfe == apart.peak_pfe > 10_000


def test_the_profile_behind_capital_is_the_full_ones_too_and_its_noise_is_noted():
    profile = exposure(
        FORWARD, MARKET, margin=Margin(margin_period_days=2, collateral="called"), paths=1024
    )
    assert profile.full.regulatory.eepe == profile.regulatory.eepe > 2 * profile.eepe
    rare = Margin(margin_period_days=0, independent_amount=20_000)
    profile = exposure(FORWARD, MARKET, margin=rare, buckets=25)
    assert profile.notes == ()
    with pytest.warns(SojournWarning, match="4,096 paths are too few"):
        basel.ead_imm(profile)
