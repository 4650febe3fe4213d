import math
from dataclasses import replace

import numpy as np
import pytest
from support.forwards import forward

from sojourn import Contract, InputError, Margin, Market, basel, exposure

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)


def test_cva_of_a_flat_profile():
    time, ee = np.linspace(0, 2, 2001), np.full(2001, 10.0)
    made = exposure(forward(1, 100, 0), replace(NO_INTEREST, rate=0.03), buckets=1)
    flat = replace(made, time=time, ee=ee, maturity=2)
    wanted = 0.6 * 10 * 0.05 / 0.08 * -math.expm1(-0.16)
    assert basel.cva(flat, lgd=0.6, spread=0.03, pd=0.9) == pytest.approx(wanted)
    assert basel.cva(flat, lgd=0.6, pd=-math.expm1(-0.05)) == pytest.approx(wanted)
    assert basel.ead_imm(flat) == pytest.approx(14)
    with pytest.raises(InputError, match="spread or a pd"):
        basel.cva(flat, lgd=0.6)
    with pytest.raises(InputError, match="risk-neutral"):
        basel.cva(exposure(forward(1, 1, 0), replace(NO_INTEREST, drift=0.1)), lgd=0.6, pd=0.01)


def test_ba_cva_example_of_the_open_source_risk_engine():
    weight = basel.cva_risk_weight("financial", "investment_grade")
    charge = basel.scva(
        ead=1_690_482.55, maturity=10.907723, risk_weight=weight, internal_model=False
    )
    assert basel.ba_cva([charge]) == pytest.approx(329_943.97, abs=0.02)
    assert basel.ba_cva([3, 4]) == pytest.approx(0.65 * math.sqrt(3.5**2 + 0.75 * 25))


def test_a_finished_trade_beside_a_posted_amount_has_no_maturity_or_cva():
    market = Market(spot=100, volatility=0.2, rate=0.03, as_of="2027-01-04")
    posted = Margin(threshold=math.inf, independent_amount=-1000)
    for terms in ({"maturity": 3}, {"start": "2026-06-01", "maturity": "2030-01-04"}):
        over = Contract(
            quantity=1, strike=90, knock_out_up=105, knocked_out=True, accrued=0, **terms
        )
        for buckets in (None, 5):
            profile = exposure(over, market, margin=posted, buckets=buckets)
            assert (profile.eepe, profile.effective_maturity()) == (1000, 1)
            assert basel.cva(profile, lgd=0.6, pd=0.02) == 0
