"""Chapter 13's own functions, against option prices that are found by other routes."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import norm, poisson
from support import slow
from support.chapters import run_cells, run_chapter, said

from sojourn import InputError, exposure, price

HESTON = {"sigma": 0.3, "r": 0.01, "xi": 0.8, "rho": -0.7}
OTHER_HESTON = {"sigma": 0.2, "r": 0.06, "xi": 0.3, "rho": 0.5}
STRIKES = np.array([70.0, 90, 100, 110, 125])


@pytest.fixture(scope="module")
def chapter():
    return run_cells("13_other_models", "heston", "smile", "local-time", "merton")


def inputs(paths, seed, *, sigma, r, xi=None, rho=None, fall=None, rate=None):
    """The chapter's `p`, from the symbols of the formulas below."""
    return SimpleNamespace(
        paths=paths,
        seed=seed,
        sigma=sigma,
        r=r,
        vol_of_vol=xi,
        correlation=rho,
        fall=fall,
        jump_rate=rate,
    )


def riccati_calls(years, *, sigma, r, xi, rho, kappa=2.0):
    """Heston's two probabilities, with his characteristic function solved for numerically."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    u, weights = 75 * (nodes + 1), 75 * weights
    z = 1j * np.concatenate([u - 1j, u])

    def slopes(_, state):
        b = state[: z.size]
        of_b = (z * z - z) / 2 + (rho * xi * z - kappa) * b + (xi * b) ** 2 / 2
        return np.concatenate([of_b, kappa * sigma**2 * b])

    solved = solve_ivp(slopes, (0, years), np.zeros(2 * z.size, complex), rtol=1e-9, atol=1e-11)
    b, a = solved.y[:, -1].reshape(2, 2, -1)
    discounted = STRIKES * math.exp(-r * years)
    waves = np.exp(1j * np.outer(np.log(100 / discounted), u)) / (1j * u)
    shares, cash = (0.5 + (waves * phi).real @ weights / np.pi for phi in np.exp(a + b * sigma**2))
    return 100 * shares - discounted * cash


def series_calls(years, *, sigma, r, fall, rate, spread=0.1):
    """Merton's series: a Black-Scholes price for each number of jumps."""
    n = np.arange(40)[:, None]
    jump_variance = (math.log(1 - fall) - spread**2 / 2) ** 2 + spread**2
    deviation = np.sqrt((sigma**2 - rate * jump_variance) * years + n * spread**2)
    forward = 100 * math.exp((r + rate * fall) * years) * (1 - fall) ** n
    d1 = np.log(forward / STRIKES) / deviation + deviation / 2
    calls = forward * norm.cdf(d1) - STRIKES * norm.cdf(d1 - deviation)
    return math.exp(-r * years) * (poisson.pmf(n, rate * years) * calls).sum(axis=0)


def assert_prices_options(closes, years, r, calls):
    """Both calls and puts, so that the forward is tested too."""
    gains = math.exp(-r * years) * (closes.to_numpy()[:, None] - STRIKES)
    puts = calls - 100 + STRIKES * math.exp(-r * years)
    for paid, wanted in ((gains.clip(0), calls), ((-gains).clip(0), puts)):
        errors = paid.std(axis=0) / math.sqrt(len(paid))
        assert (abs(paid.mean(axis=0) - wanted) < 3.5 * errors).all()


@slow
@pytest.mark.parametrize(("model", "kappa"), [(HESTON, 2.0), (OTHER_HESTON, 1.0)])
def test_hestons_paths_and_formula_give_the_calls_of_his_equations(chapter, model, kappa):
    p = inputs(40_000, 1, **model)
    prices = chapter.heston(p, kappa)
    for years in (0.4, 1.0):
        calls = riccati_calls(years, **model, kappa=kappa)
        assert_allclose(chapter.heston_calls(STRIKES, years, p, kappa), calls, atol=1e-5)
        assert_prices_options(prices.loc[years], years, model["r"], calls)


@pytest.mark.parametrize(("fall", "rate"), [(0.25, 0.25), (0.25, 0), (-0.1, 3)])
def test_mertons_paths_give_his_series_and_keep_the_total_volatility(chapter, fall, rate):
    model = {"sigma": 0.3, "r": 0.04, "fall": fall, "rate": rate}
    prices = chapter.merton(inputs(30_000, 1, **model))
    for years in (0.2, 1.0):
        assert_prices_options(prices.loc[years], years, 0.04, series_calls(years, **model))
    squares = (np.diff(np.log(prices.to_numpy()), axis=0) ** 2).mean(axis=0) * 250
    assert squares.mean() == pytest.approx(0.09, abs=3.5 * squares.std() / math.sqrt(30_000))


def test_heston_and_its_local_volatility_share_a_value_but_not_a_knock_out(chapter):
    """The mean price is a control variate here, which makes this sharper than the chapter."""
    p = inputs(30_000, 2, **HESTON)
    prices, smile = chapter.heston(p), chapter.fitted_to_heston(p)
    closes, discount = prices.to_numpy(), math.exp(-0.01)
    control = closes.mean(axis=0) - 100 * np.exp(0.01 * prices.index.to_numpy()).mean()
    gains = discount * np.where(closes < 90, 2, 1) * (closes - 90) / 250

    time_there = chapter.local_time_of(closes, 0.25)
    levels = time_there.index.to_numpy()
    payoff = np.where(levels < 90, 2, 1) * (levels - 90)
    assert 0.25 * time_there.sum() == pytest.approx(1)
    assert discount * 0.25 * payoff @ time_there == pytest.approx(250 * gains.mean(), abs=1e-3)

    def gap_in_errors(paid, trade):
        paid = paid - np.polyfit(control, paid, 1)[0] * control
        return (price(trade, smile) - paid.mean()) / paid.std() * math.sqrt(paid.size)

    assert abs(gap_in_errors(gains.sum(axis=0), chapter.contract)) < 3
    to_bank = -(gains * (np.maximum.accumulate(closes) < 105)).sum(axis=0)
    assert gap_in_errors(to_bank, chapter.sold) > 6

    few = exposure(chapter.sold, smile, prices=prices.iloc[:, :500])
    assert few.ee[-1] == pytest.approx(to_bank[:500].clip(0).mean() / discount, rel=1e-4)


def test_the_recipes_capped_accumulator_pays_a_capped_gain(chapter):
    capped = [chapter.sold, replace(chapter.sold, position="long", strike=100, gearing=0)]
    prices = chapter.black_scholes(inputs(10_000, 3, sigma=0.3, r=0.01))
    closes = prices.to_numpy()
    gains = np.where(closes < 90, 2 * (closes - 90), np.minimum(closes, 100) - 90) / 250
    to_bank = -(gains * (np.maximum.accumulate(closes) < 105)).sum(axis=0)
    value = price(capped, chapter.flat).sum() * math.exp(0.01)
    assert value == pytest.approx(to_bank.mean(), abs=3 * to_bank.std() / 100)
    at_the_end = exposure(capped, chapter.flat, prices=prices.iloc[:, :500]).sample_paths(500)
    assert_allclose(at_the_end.iloc[-1], to_bank[:500], atol=1e-3)


def test_jumps_that_need_too_much_of_the_volatility_are_made_rarer(chapter):
    p = inputs(30_000, 0, sigma=0.15, r=0, fall=0.25, rate=0.25)
    squares = (np.diff(np.log(chapter.merton(p).to_numpy()), axis=0) ** 2).mean(axis=0) * 250
    assert squares.mean() == pytest.approx(0.15**2, abs=3.5 * squares.std() / math.sqrt(30_000))
    assert np.median(squares) == pytest.approx(0.2 * 0.15**2, rel=0.05)
    assert "room for only 0.19 such jumps" in chapter.if_rarer(p)


def test_more_paths_than_it_can_hold_are_refused():
    with pytest.raises(InputError, match="paths must be a whole number from 32 to 100,000"):
        run_cells("13_other_models", paths=1_000_000)


@slow
@pytest.mark.parametrize("entry", ['"Heston": heston,', ""], ids=["added", "in Heston's place"])
def test_a_readers_model_is_everywhere_under_its_own_name(entry):
    mine = '"Mine $1": lambda p: black_scholes(p).to_numpy().T,'
    titles = []

    def edit(source):
        return source.replace('"Heston": heston,', entry + mine) + "\nlook(globals().get('figure'))"

    def look(figure):
        if figure is not None:
            titles.append(" ".join(figure.axes[0].get_legend_handles_labels()[1]))

    names, printed = run_chapter(13, edit, paths=2000, sigma=0.15, look=look)
    text = "".join(printed)
    assert text.count("Mine $1") == text.count("Merton") == text.count("Black-Scholes") > 10
    assert ("Heston" in text) == bool(entry)
    assert titles
    assert all("Mine" in labels for labels in titles)
    assert "Mine $1" in names["panel"].view.table.index
    assert names["worth"].loc["Mine $1"].equals(names["worth"].loc["Black-Scholes"])
    assert "mine_1_final_ee" in text


def test_the_stored_outputs_bear_out_the_prose():
    paper, paper_error, bank, bank_error, chance, error = said(
        13, "\nHeston | # | # | # | # | # | #"
    )
    local = said(13, "local volatility, by the library | # |  | # |  | #")
    assert paper == pytest.approx(local[0], abs=2 * paper_error)
    assert bank + 4 * bank_error < local[1]
    assert chance + 4 * error < local[2]
    (flat,) = said(13, "flat volatility, by the library | # |  | #")[1:]
    ee, error, pfe, pfe_error = said(13, f"\nHeston | {flat:.2f} | {bank:.2f} | # | # | # | #")
    *_, local_ee, _, local_pfe = said(13, "local volatility, by the library | # | # | # | # | #")
    assert ee + 3 * error < local_ee
    assert pfe == pytest.approx(local_pfe, abs=3 * pfe_error)

    without, with_jumps = (
        np.array([said(13, f"\n{amount} | {name} | #")[0] for amount in (0, 5, 10, 15)])
        for name in ("Black-Scholes", "Merton")
    )
    ratios = with_jumps / without
    assert 0.85 < ratios[0] < 1 < ratios[1] < ratios[2] < 10 < ratios[3]
    assert (without[:-1] > 5 * without[1:]).all()
    *_, on_paths, error = said(13, "coin toss | # | # | # | #")
    assert on_paths == pytest.approx(said(13, "for the bank's trade is #.")[0], abs=3 * error)
