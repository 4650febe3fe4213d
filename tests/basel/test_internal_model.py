import weakref

import pytest
from scipy.stats import norm

from sojourn import Contract, Margin, Market, basel, exposure

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)
LARGE_FORWARD = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
MARGINED_EE = 1e5 * (2 * norm.cdf(0.02) - 1)  # an at-the-money option over ten days


def test_the_internal_model_takes_a_margin_period_of_ten_days_at_least():
    none, ten = (
        exposure(LARGE_FORWARD, NO_INTEREST, margin=Margin(margin_period_days=n)) for n in (0, 10)
    )
    assert none.eepe == 0
    assert "10 days" in none.regulatory.notes[0]
    assert basel.ead_imm(none) == basel.ead_imm(ten) == pytest.approx(1.4 * MARGINED_EE, rel=0.02)


def test_a_profile_is_freed_at_once_after_its_ead_is_taken():
    profile = exposure(LARGE_FORWARD, NO_INTEREST, buckets=2)
    basel.ead_imm(profile)
    kept = weakref.ref(profile)
    del profile
    assert kept() is None
