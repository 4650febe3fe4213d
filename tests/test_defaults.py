"""Defaults that must not hide risk: the dates, the paths, the correlations and the margin terms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import random_trade, reference_book, reference_table

from sojourn import Contract, Margin, Market, basel, book, exposure

MARKET = Market(spot=100, volatility=0.2, rate=0)
FORWARD = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
MARGINED_EE = 1e5 * (2 * norm.cdf(0.02) - 1)  # an at-the-money option over ten days


def test_reference_figures_on_daily_dates():
    trades = reference_book("dates", rate=0.03, counterparties="counterparties.csv")
    results, wanted = book.exposure(trades, full_profiles=True), reference_table("dates", "figures")
    ratios = results.summary.set_index("netting_set").loc[wanted.index, list(wanted)] / wanted
    assert_allclose(ratios.drop(columns="peak_pfe"), 1, atol=0.03)
    assert_allclose(ratios["peak_pfe"], 1, atol=0.05)
    assert results.profiles.groupby("netting_set").size().max() == 22

    rows = results.full_profiles.query("netting_set == 'forwards' and time <= 1")
    by_hand = np.diff(rows["time"]) @ rows["ee"].cummax()[1:]
    assert by_hand == pytest.approx(results.summary.set_index("netting_set")["eepe"]["forwards"])
    coarse = book.exposure(trades, buckets=20, paths=512).summary.set_index("netting_set")["notes"]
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
    assert not daily.notes or "step over" not in daily.notes[0]


def test_a_payment_between_two_days_is_not_stepped_over():
    odd = replace(FORWARD, maturity=0.0059)
    profile = exposure([odd, replace(FORWARD, quantity=1e-6)], MARKET)
    assert profile.full.ee.max() == pytest.approx(1e5 * (2 * norm.cdf(0.1 * 0.0059**0.5) - 1), 1e-4)


def test_a_minimum_transfer_does_not_depend_on_the_dates():
    margin = Margin(minimum_transfer=8000)
    few, many = (exposure(FORWARD, MARKET, margin=margin, buckets=n, paths=2**14) for n in (2, 50))
    assert_allclose(few.ee, many.ee[::25], atol=4 * np.hypot(few.ee_se, many.ee_se[::25]).max())
    steps = np.random.default_rng(0).normal(-0.02 / 250, 0.2 / 250**0.5, (125, 100_000))
    values, held = 1e5 * np.expm1(steps.cumsum(axis=0)), 0
    for value in values[:115]:
        held = np.where(abs(value - held) >= 8000, value, held)
    assert few.ee[1] == pytest.approx(np.maximum(values[-1] - held, 0).mean(), rel=0.02)


def test_noise_does_not_lift_the_running_maximum():
    days = np.arange(1, 251)
    truth = np.mean(1e5 * (2 * norm.cdf(0.1 * np.sqrt(np.minimum(days, 10) / 250)) - 1))
    runs = [exposure(FORWARD, MARKET, margin=Margin(), paths=4096, seed=seed) for seed in range(6)]
    assert np.mean([run.eepe for run in runs]) == pytest.approx(truth, rel=0.01)
    assert not any(run.notes for run in runs)
    assert "too few" in exposure(FORWARD, MARKET, margin=Margin(), paths=128).notes[0]


def test_more_paths_are_taken_where_eepe_needs_them():
    pair = [replace(FORWARD, underlying="a"), replace(FORWARD, underlying="b", position="short")]
    case = {"margin": Margin(), "correlations": {("a", "b"): 0.5}}
    profile = exposure(pair, dict.fromkeys("ab", MARKET), **case)
    assert "paths were taken" in profile.notes[0]
    assert profile.eepe == pytest.approx(0.987 * MARGINED_EE, rel=0.012)


@pytest.mark.parametrize(
    ("terms", "least", "most"),
    [
        ({"strike": 97, "knock_out_up": 125}, 1024, 2048),
        ({"strike": 85, "knock_out_up": 104}, 3000, 65_536),
    ],
    ids=["stops early", "goes on"],
)
def test_default_paths_are_accurate_and_their_errors_cover_the_truth(terms, least, most):
    sold = Contract(position="short", quantity=1, maturity=0.2, settlement=10, **terms)
    trades = [replace(sold, underlying=name) for name in "ab"]
    case = {
        "markets": dict.fromkeys("ab", replace(MARKET, volatility=0.35)),
        "default_correlation": 0.5,
    }
    truth = exposure(trades, **case, paths=2**18, seed=1000)
    runs = [exposure(trades, **case, seed=seed) for seed in range(60)]
    assert least <= np.median([run.paths for run in runs]) <= most
    for figure, allowed in (("epe", 0.03), ("eepe", 0.03), ("peak_pfe", 0.05)):
        errors = np.array([getattr(run, figure) for run in runs]) - getattr(truth, figure)
        assert abs(errors).max() < allowed * getattr(truth, figure)
        if figure != "epe":
            in_errors = abs(errors) / [getattr(run, f"{figure}_se") for run in runs]
            assert 0.5 < (in_errors < 1).mean() < 0.9  # a normal error has 68%, and 95% within two
            assert (in_errors < 2).mean() > 0.85


def test_pfe_decides_when_only_it_depends_on_the_assumption():
    """Both are far in the money, so EE is the expected value under any correlation."""
    long, short = (
        replace(FORWARD, strike=1, underlying="a"),
        replace(FORWARD, strike=200, position="short", underlying="b"),
    )
    assumed, together, apart = (
        exposure([long, short], dict.fromkeys("ab", MARKET), default_correlation=correlation)
        for correlation in (None, 1, 0)
    )
    assert together.peak_pfe == pytest.approx(199_000)
    assert assumed.peak_pfe == pytest.approx(apart.peak_pfe, rel=0.01)
    assert "correlation 0 is taken" in assumed.notes[0]


def test_the_standard_errors_of_eepe_and_pfe_are_honest():
    sold = Contract(position="short", quantity=1, strike=92, maturity=0.5, knock_out_up=108)
    runs = [exposure(sold, MARKET, buckets=5, paths=1024, seed=seed) for seed in range(60)]
    for figure, error in (("eepe", "eepe_se"), ("peak_pfe", "peak_pfe_se")):
        claimed = np.sqrt(np.mean([getattr(run, error) ** 2 for run in runs]))
        assert np.std([getattr(run, figure) for run in runs]) == pytest.approx(claimed, rel=0.35)


@pytest.mark.parametrize("options", [{}, {"buckets": 7}, {"margin": Margin()}])
def test_a_dead_trade_changes_no_figure(options):
    live = replace(FORWARD, maturity=0.25, underlying="b")
    dead = Contract(quantity=5000, strike=90, maturity=3, knock_out_up=99, underlying="a")
    markets = dict.fromkeys("ab", MARKET)
    alone, both = (exposure(trades, markets, **options) for trades in ([live], [dead, live]))
    assert both.to_frame().equals(alone.to_frame())
    assert (*figures(both), both.notes) == (*figures(alone), alone.notes)
    for ead in (basel.ead_cem, basel.ead_saccr):
        assert ead([dead, live], markets) == ead(live, markets)


def test_positions_that_offset_are_not_taken_to_cancel():
    a, b, c = (replace(FORWARD, underlying=name) for name in "abc")
    short, markets = replace(c, position="short"), dict.fromkeys("abc", MARKET)

    def eepe(trades, **options):
        return exposure(trades, markets, buckets=4, **options).eepe

    assert eepe([a, short]) == eepe([a, short], correlations={("a", "c"): 0}) > 5000
    assert "positions offset" in exposure([a, short], markets).notes[0]
    assert eepe([a, short], default_correlation=1) == pytest.approx(0, abs=1e-6)
    assert eepe([a, short], default_correlation=0.4) == eepe(
        [a, short], correlations={("a", "c"): 0.4}
    )
    assert eepe([a, b]) == eepe([a, b], default_correlation=1)
    blocks = {("a", "b"): 1, ("a", "c"): 0, ("b", "c"): 0}
    assert eepe([a, b, short]) == eepe([a, b, short], correlations=blocks)
    # With both tied to b, a and c cannot be independent.
    tied = exposure([a, b, short], markets, correlations={("a", "b"): 0.9, ("b", "c"): 0.9})
    assert "correlation 0.65 is taken for a and c" in tied.notes[0]


def test_swapping_the_sides_of_an_agreement_swaps_ee_and_ene():
    terms = {"minimum_transfer": 500, "margin_period_days": 15}
    ours = Margin(
        threshold=2000, our_threshold=math.inf, independent_amount=700, collateral=90, **terms
    )
    theirs = Margin(
        threshold=math.inf, our_threshold=2000, independent_amount=-700, collateral=-90, **terms
    )
    one = exposure(FORWARD, MARKET, margin=ours, buckets=8)
    other = exposure(replace(FORWARD, position="short"), MARKET, margin=theirs, buckets=8)
    assert_allclose([one.ee, one.ene], [other.ene, other.ee], atol=1e-6)
    assert one.ene[-1] > 3 * one.ee[-1]


def test_an_independent_amount_is_kept_for_the_whole_life():
    fixed = Margin(threshold=math.inf, independent_amount=5000)
    profile = exposure(FORWARD, MARKET, margin=fixed, buckets=2)
    wanted = exposure(replace(FORWARD, strike=105), MARKET, buckets=2)
    assert_allclose(profile.ee, wanted.ee, atol=4 * profile.ee_se.max())
    assert basel.ead_cem(FORWARD, MARKET, margin=fixed) == pytest.approx(6000 - 5000)


def test_the_internal_model_takes_a_margin_period_of_ten_days_at_least():
    none, ten = (exposure(FORWARD, MARKET, margin=Margin(margin_period_days=n)) for n in (0, 10))
    assert none.eepe == 0
    assert "10 days" in none.notes[0]
    assert basel.ead_imm(none) == basel.ead_imm(ten) == pytest.approx(1.4 * MARGINED_EE, rel=0.02)
