"""Chapter 17's two hedges, against a cash account, the library, and Tanaka's formula."""

from dataclasses import replace

import numpy as np
import pytest
from support.chapters import run_cells, said

from sojourn import greeks, local_time, price

FAR = {"K": 104.0, "sigma": 0.35, "r": 0.06, "gearing": 3.0}


@pytest.fixture(
    scope="module", params=[{}, FAR, {"K": 100.0}], ids=["defaults", "far", "at the money"]
)
def chapter(request):
    return run_cells("17_hedging", "greeks", "hedges", "local-time", "circle", **request.param)


def test_bsds_greeks_are_the_librarys_and_lts_gamma_is_the_local_time(chapter):
    value, delta, gamma, vega, _ = greeks(chapter.contract, chapter.market)
    wanted = [value, delta, gamma, vega / 100]
    assert chapter.slopes["BSD"].tolist() == pytest.approx(wanted, rel=1e-5)
    p, time_there = chapter.p, chapter.laws.mean[-1]
    wanted = (1 - p.gearing) * 250 * np.exp(-p.r) * (p.K / 100) ** 2 * time_there
    assert chapter.slopes.loc["gamma", "LT"] == pytest.approx(wanted, rel=1e-4)


def test_the_mean_shortfall_and_its_interest_are_the_time_value(chapter):
    total = chapter.mean_shortfall + chapter.mean_interest
    assert total == pytest.approx(chapter.time_value, abs=1e-3)


def test_the_delta_hedge_marks_and_sells_what_the_library_would(chapter):
    prices = chapter.simulate(3, chapter.p, steps=500)
    mark, slope = chapter.black_scholes(prices, chapter.p)
    rest = replace(chapter.contract, maturity=0.6)
    market = replace(chapter.market, spot=prices[200])
    growth = np.exp(0.6 * chapter.p.r)
    assert mark[200] == pytest.approx(growth * price(rest, market), abs=0.05)
    assert slope[200] == pytest.approx(growth * greeks(rest, market).delta, rel=1e-4)


def test_the_stop_loss_result_is_that_of_a_cash_account(chapter):
    p = chapter.p
    prices = chapter.simulate(5, p, steps=250)
    cash, short = np.zeros((2, 5))
    for day, close in enumerate(prices[:-1]):
        wanted = (250 - day) * np.where(close < p.K, p.gearing, 1) * np.exp(-p.r * (1 - day / 250))
        cash, short = (cash + (wanted - short) * close) * np.exp(p.r / 250), wanted
    payoffs = chapter.contract.payoff(prices)
    wanted = cash - short * prices[-1] + payoffs[1:].sum(axis=0) - 250 * payoffs[0]
    assert chapter.hedged(chapter.stop_loss, prices, p)[0][-1] == pytest.approx(wanted, abs=1e-6)


def test_the_paths_have_the_exact_means(chapter):
    ends = chapter.follow(chapter.simulate(4000, chapter.p, steps=250), chapter.p)
    p = chapter.p
    in_the_band = p.K + chapter.band(250, p) * np.linspace(-0.49, 0.49, 50)[:, None]
    laws = local_time.geometric(
        level=in_the_band, time=chapter.dates, spot=100, volatility=p.sigma, rate=p.r
    )
    blurred = (1 - p.gearing) * p.sigma**2 * p.K**2 / 2 * laws.mean.sum(axis=1).mean()
    assert blurred == pytest.approx(chapter.mean_shortfall, rel=0.06)
    means = {"stop-loss": chapter.mean_shortfall, "Tanaka's term": blurred}
    means |= {"its interest": chapter.mean_interest, "delta hedge": 0}
    for name, mean in means.items():
        assert ends[name][-1].mean() == pytest.approx(
            mean, abs=3 * ends[name][-1].std() / 4000**0.5
        )


def test_what_the_chapter_concludes():
    assert said(17, "the mean shortfall is #.") == said(17, "the time value is #.") == [-787.703]
    daily, _, often = said(17, "stop-loss | correlation | # | # | #")
    assert 0.85 < daily < 0.95 < often
    assert np.abs(said(17, "delta hedge | correlation | # | # | #")).max() < 0.1
    errors = np.array(said(17, "delta hedge | standard deviation | # | # | #"))
    assert errors[:-1] / errors[1:] == pytest.approx(2, rel=0.1)
    daily, _, often = said(17, "less Tanaka's term | standard deviation | # | # | #")
    assert daily / often == pytest.approx(2, rel=0.1)
