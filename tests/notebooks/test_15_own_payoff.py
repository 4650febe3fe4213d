"""Chapter 15's target redemption forward, against a simulation of our own and the library."""

from dataclasses import replace

import numpy as np
import pytest
from support.chapters import run_cells, run_chapter, said

from sojourn import InputError, Profile, exposure, knock_out, price

FAR = {"sigma": 0.45, "r": 0.05, "gearing": 3.0}


@pytest.fixture(scope="module", params=[{}, FAR], ids=["defaults", "far"])
def chapter(request):
    tags = ("product", "follow", "grid", "paths", "pair")
    return run_cells("15_own_payoff", *tags, paths=2000, **request.param)


def simulated(p, strike, target, paths=400_000):
    """The bank's discounted receipts and the life on each path, by the running total of gains."""
    rng = np.random.default_rng(5)
    close, gained, receipts, life = np.full(paths, 100.0), *np.zeros((3, paths))
    for week in range(1, 51):
        close *= rng.lognormal((p.r - p.sigma**2 / 2) / 50, p.sigma / 50**0.5, paths)
        is_running = gained < target
        amount = np.where(close > strike, 1, p.gearing) * (close - strike) / 50
        receipts -= is_running * np.minimum(amount, target - gained) * np.exp(-p.r * week / 50)
        gained += amount.clip(0)
        life += is_running / 50
    return receipts, life


def test_with_no_target_it_is_the_accumulator_in_price_and_on_every_path(chapter):
    plain = replace(chapter.accumulator, strike=93)
    assert chapter.value(0, 100, np.inf, 93) == pytest.approx(
        price(plain, chapter.market), abs=0.01
    )
    ours = chapter.values_on_paths(93, np.inf)
    librarys = exposure(plain, chapter.market, prices=chapter.prices, times=chapter.times[1:])
    assert ours.to_numpy() == pytest.approx(librarys.sample(2000).value, abs=0.02)
    assert Profile.from_values(ours).epe == pytest.approx(librarys.epe, rel=1e-3)


def test_the_matched_trades_cost_nothing_and_have_one_expected_life(chapter):
    with_barrier, strike, target = chapter.matched(108)
    assert price(with_barrier, chapter.market) == pytest.approx(0, abs=1e-6)
    lifetime = knock_out(with_barrier, chapter.market).expected_life
    for sample, wanted in zip(simulated(chapter.p, strike, target), (0, lifetime), strict=True):
        assert sample.mean() == pytest.approx(wanted, abs=3 * sample.std() / sample.size**0.5)


def test_a_later_value_is_the_mean_of_what_is_paid_afterwards(chapter):
    payments, _ = chapter.follow(chapter.prices, 95, 3.0)
    discounts = np.exp(-chapter.p.r * (chapter.times[10:] - chapter.times[10]))
    values = chapter.values_on_paths(95, 3.0).iloc[10]
    surprises = discounts @ payments[9:] - values
    for half in (surprises[values > values.median()], surprises[values <= values.median()]):
        assert half.mean() == pytest.approx(0, abs=3 * half.sem())


@pytest.mark.parametrize("barrier", [102, 105, 110, 115])
def test_the_target_leaves_the_larger_exposure(barrier):
    _, _, _, _, epe, targets_epe, pfe, targets_pfe = said(15, f"\n{barrier}" + " | #" * 8)
    assert targets_epe > epe
    assert targets_pfe > pfe


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("np.maximum(strike - close, 0)", "(close < 85) * (strike - close)", "scale"),
        ("np.where(room > 0, loss - gain, 0)", "loss - gain", "pay nothing"),
        ("room - gain", "room - gain + loss", "leave a room"),
    ],
)
def test_a_product_that_the_grid_cannot_value_is_refused(old, new, broken):
    with pytest.raises(InputError, match=f"^fixing must {broken}"):
        run_chapter(15, lambda source: source.replace(old, new), paths=32)
