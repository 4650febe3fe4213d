import pytest
from support.forwards import forward

from sojourn import (
    Contract,
    Margin,
    Market,
    Pledge,
    basel,
    price,
)

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)


def test_cem_by_hand():
    trades = [forward(1, 1, 30), forward(-2, 3, -20), forward(1, 6, 10)]
    wanted = 20 + (0.4 + 0.6 * 20 / 40) * (6 + 16 + 10)
    assert basel.ead_cem(trades, NO_INTEREST) == pytest.approx(wanted)
    assert basel.ead_cem(trades, NO_INTEREST, margin=Margin(collateral=15)) == pytest.approx(
        wanted - 15
    )


def test_margin_that_we_have_posted_against_a_debt_is_no_loan():
    bought = Contract(quantity=1000, strike=88, maturity=1)
    market = Market(spot=70, volatility=0.3, rate=0.03)
    debt, add_on = -price(bought, market), 0.06 * 2 * 250 * 1000 * 70
    for posted, wanted in ((debt / 2, add_on), (debt, add_on), (debt + 5e5, add_on + 5e5)):
        for margin in (Margin(collateral=-posted), Margin(independent_amount=-posted)):
            assert basel.ead_cem(bought, market, margin=margin) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("maturity", "margin", "haircut"),
    [
        (1, None, 1),
        (0.124, None, 0.5),  # 31 days, and 9 more, are four times ten
        (1, Margin(), 0.25),
        (1, Margin(margin_period_days=40), 0.5),
    ],
)
def test_a_pledge_with_no_haircut_takes_the_supervisory_one(maturity, margin, haircut):
    trade = Contract(quantity=1000, strike=90, gearing=1, maturity=maturity, fixings=1)
    found = basel.ead_cem(trade, NO_INTEREST, margin=margin, pledges=Pledge(units=160))
    assert found == pytest.approx(10_000 + 6000 - (1 - haircut) * 16_000)
    in_full = Pledge(units=100, haircut=0)
    assert basel.ead_cem(trade, NO_INTEREST, margin=margin, pledges=in_full) == pytest.approx(6000)
