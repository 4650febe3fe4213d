import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from support import reference

from sojourn import Contract, InputError, Margin, Market, Profile, basel, exposure, price

MARKET = Market(spot=100, volatility=0.2, rate=0)


def forward(units, maturity, value, **terms):
    """One fixing on a spot of 100 at zero rates, struck to be worth `value`."""
    position = "long" if units > 0 else "short"
    return Contract(
        quantity=abs(units), strike=100 - value / units, gearing=1, maturity=maturity, fixings=1,
        position=position, **terms,
    )  # fmt: skip


def test_irb_table():
    for row in reference("irb_risk_weights"):
        weight = row.pop("risk_weight_pct")
        assert 12.5 * basel.irb_capital(ead=100, pd_floor=0.0003, **row) == pytest.approx(
            weight, abs=0.01
        )


def test_irb_options():
    case = {"ead": 100, "pd": 0.0005, "lgd": 0.45}
    assert basel.irb_capital(**case, scaling=1.06) == pytest.approx(1.06 * 19.65 / 12.5, abs=1e-3)
    assert basel.irb_capital(**case | {"pd": 0}) == basel.irb_capital(**case)
    assert basel.irb_capital(**case, maturity=9) == basel.irb_capital(**case, maturity=5)
    assert basel.irb_capital(**case | {"pd": 1}) == 0


def test_saccr_commodity_example_of_the_basel_committee():
    trades = [
        forward(100, 0.75, -50, underlying="oil"),
        forward(-200, 2, -30, underlying="oil"),
        forward(100, 5, 100, underlying="silver"),
    ]
    groups = {"oil": "energy", "silver": "metals"}
    markets = {
        k: replace(MARKET, asset_class="commodity", commodity_group=g) for k, g in groups.items()
    }
    ead = basel.ead_saccr(trades, markets)
    assert (round(ead), round(ead / 1.4 - 20)) == (5406, 3841)


def test_saccr_splits_an_accumulator_into_options():
    contract = Contract(quantity=3, strike=95, maturity=0.5, fixings=2, settlement="fixing")
    expiry = np.array([0.25, 0.5])
    d = (math.log(100 / 95) + 0.72 * expiry) / (1.2 * np.sqrt(expiry))
    deltas = 300 * (norm.cdf(d) + 2 * norm.cdf(-d))  # long a call, and short two puts
    value = price(contract, MARKET)
    assert value > 0
    assert basel.ead_saccr(contract, MARKET) == pytest.approx(
        1.4 * (value + 0.32 * deltas @ np.sqrt(expiry))
    )
    short, add_on = replace(contract, position="short"), 0.32 * deltas @ np.sqrt(expiry)
    multiplier = 0.05 + 0.95 * math.exp(-value / (1.9 * add_on))
    assert basel.ead_saccr(short, MARKET) == pytest.approx(1.4 * multiplier * add_on)
    margin = Margin(threshold=5, minimum_transfer=2, collateral=value)
    assert basel.ead_saccr(contract, MARKET, margin=margin) == pytest.approx(
        1.4 * (7 + 0.32 * 0.3 * deltas.sum())
    )
    loose = Margin(threshold=1e6)
    assert basel.ead_saccr(contract, MARKET, margin=loose) == basel.ead_saccr(contract, MARKET)


def test_saccr_digital_and_aggregation():
    digital = Contract(product="range_accrual", quantity=50, range_low=100, maturity=1, fixings=1)
    collar = 5 * np.diff(norm.cdf(np.log(100 / np.array([105, 95])) / 0.15 + 0.075))[0]
    wanted = 1.4 * (price(digital, MARKET) + 0.04 * 100 * collar)
    assert basel.ead_saccr(digital, replace(MARKET, asset_class="fx")) == pytest.approx(wanted)

    paid_late = replace(digital, fixings=500, guaranteed=1, knock_out_up=100)
    capped = 1.4 * (price(paid_late, MARKET) + 50)  # the add-on stops at the payoff
    assert basel.ead_saccr(paid_late, MARKET) == pytest.approx(capped)

    pair = [forward(1, 1, 0, underlying="a"), forward(-1, 1, 0, underlying="b")]
    equities = {"a": MARKET, "b": replace(MARKET, asset_class="index")}
    assert basel.ead_saccr(pair, equities) == pytest.approx(
        1.4 * math.sqrt(0.75 * 32**2 + 0.36 * 20**2)
    )
    assert basel.ead_saccr(
        pair, dict.fromkeys("ab", replace(MARKET, asset_class="fx"))
    ) == pytest.approx(1.4 * 8)


def test_cem_by_hand():
    trades = [forward(1, 1, 30), forward(-2, 3, -20), forward(1, 6, 10)]
    wanted = 20 + (0.4 + 0.6 * 20 / 40) * (6 + 16 + 10)
    assert basel.ead_cem(trades, MARKET) == pytest.approx(wanted)
    assert basel.ead_cem(trades, MARKET, margin=Margin(collateral=15)) == pytest.approx(wanted - 15)


def test_a_knocked_out_trade_needs_no_capital():
    dead = Contract(quantity=1, strike=90, maturity=1, knock_out_up=100)
    profile = exposure(dead, MARKET)
    assert (basel.ead_cem(dead, MARKET), basel.ead_saccr(dead, MARKET), basel.ead_imm(profile)) == (
        0,
        0,
        0,
    )


def test_cva_of_a_flat_profile():
    time, ee = np.linspace(0, 2, 2001), np.full(2001, 10.0)
    flat = Profile(time=time, ee=ee, ene=ee, pfe=ee, ee_se=ee, values=(10,), maturity=2, method="")
    wanted = 0.6 * 10 * 0.05 / 0.08 * -math.expm1(-0.16)
    assert basel.cva(flat, rate=0.03, lgd=0.6, spread=0.03, pd=0.9) == pytest.approx(wanted)
    assert basel.cva(flat, rate=0.03, lgd=0.6, pd=-math.expm1(-0.05)) == pytest.approx(wanted)
    assert basel.ead_imm(flat) == pytest.approx(14)
    with pytest.raises(InputError, match="spread or a pd"):
        basel.cva(flat, rate=0, lgd=0.6)
    with pytest.raises(InputError, match="risk-neutral"):
        basel.cva(exposure(forward(1, 1, 0), replace(MARKET, drift=0.1)), rate=0, lgd=0.6, pd=0.01)


def test_ba_cva_example_of_the_open_source_risk_engine():
    weight = basel.cva_risk_weight("financial", "investment_grade")
    charge = basel.scva(
        ead=1_690_482.55, maturity=10.907723, risk_weight=weight, internal_model=False
    )
    assert basel.ba_cva([charge]) == pytest.approx(329_943.97, abs=0.02)
    assert basel.ba_cva([3, 4]) == pytest.approx(0.65 * math.sqrt(3.5**2 + 0.75 * 25))


def committees_commodities(**types):
    trades = [
        forward(100, 0.75, -50, underlying="WTI"),
        forward(-200, 2, -30, underlying="Brent"),
        forward(100, 5, 100, underlying="silver"),
    ]
    oil = replace(MARKET, asset_class="commodity", commodity_group="energy", **types)
    silver = replace(MARKET, asset_class="commodity", commodity_group="metals")
    return trades, {"WTI": oil, "Brent": oil, "silver": silver}


def test_saccr_nets_one_commodity_type():
    assert round(basel.ead_saccr(*committees_commodities(commodity_type="crude oil"))) == 5406
    assert round(basel.ead_saccr(*committees_commodities())) == 7710


def test_saccr_margined_example_of_the_basel_committee():
    """The Committee's example also has interest rate trades, worth 60 and with an add-on of 123.

    That class is a hedging set of its own, so an FX forward with the same two figures stands in.
    """
    trades, markets = committees_commodities(commodity_type="crude oil")
    trades.append(
        forward(123 / (0.04 * 1.5 * math.sqrt(14 / 250)) / 100, 5, 60, underlying="rates")
    )
    markets["rates"] = replace(MARKET, asset_class="fx")
    margin = Margin(
        minimum_transfer=5, margin_period_days=14, collateral=50, independent_amount=150
    )
    assert round(basel.ead_saccr(trades, markets, margin=margin)) == 1879


def test_saccr_one_way_agreements():
    trade = forward(1, 1, 30)
    only_we_post = Margin(threshold=math.inf, our_threshold=0)
    assert basel.ead_saccr(trade, MARKET, margin=only_we_post) == basel.ead_saccr(trade, MARKET)
    only_they_post = Margin(
        threshold=9, our_threshold=math.inf, collateral=26, independent_amount=4
    )
    assert basel.ead_saccr(trade, MARKET, margin=only_they_post) == pytest.approx(1.4 * (5 + 9.6))


def test_the_supervisory_delta_uses_the_forward():
    call = Contract(quantity=1000, strike=1.107, gearing=0, maturity=1, fixings=1)
    market = Market(spot=1.085, volatility=0.08, rate=0.04, dividend_yield=0.02, asset_class="fx")
    assert round(basel.ead_saccr(call, market), 1) == 79.6


def test_saccr_warns_of_an_offset_that_is_about_to_knock_out():
    hedge = Contract(position="short", quantity=1, strike=90, maturity=1, knock_out_up=100.5)
    with pytest.warns(UserWarning, match="next to its barrier"):
        basel.ead_saccr([forward(300, 1, 0), hedge], MARKET)
    with warnings.catch_warnings(action="error"):
        basel.ead_saccr([forward(-300, 1, 0), hedge], MARKET)
        basel.ead_saccr([forward(300, 1, 0), replace(hedge, knock_out_up=130)], MARKET)


def test_irb_for_a_financial_firm():
    correlation = 1.25 * (0.24 - 0.12 * math.expm1(-0.5) / math.expm1(-50))
    stressed = norm.cdf(
        (norm.ppf(0.01) + correlation**0.5 * norm.ppf(0.999)) / (1 - correlation) ** 0.5
    )
    found = basel.irb_capital(ead=1, pd=0.01, lgd=1, maturity=1, correlation_multiplier=1.25)
    assert found == pytest.approx(stressed - 0.01)


def test_a_cap_on_maturity_holds_under_one_year_too():
    profile = exposure(forward(1, 0.5, 0), MARKET, buckets=2)
    assert (profile.effective_maturity(), profile.effective_maturity(0, cap=0.5)) == (1, 0.5)


def test_a_linear_product_is_not_split():
    """CRE52.1, FAQ 3: one trade on 1,200 shares, with the maturity factor of one year."""
    market = Market(spot=100, volatility=0.2, rate=0)
    terms = {"quantity": 100, "strike": 100, "maturity": 1, "fixings": 12, "settlement": "fixing"}
    linear = Contract(gearing=1, **terms)
    assert basel.ead_saccr(linear, market) == pytest.approx(1.4 * 0.32 * 120_000)
    assert basel.ead_saccr(Contract(gearing=1.0001, **terms), market) < 40_000


def test_a_finished_trade_beside_a_posted_amount_has_no_maturity_or_cva():
    market = Market(spot=100, volatility=0.2, rate=0.03, as_of="2027-01-04")
    posted = Margin(threshold=math.inf, independent_amount=-1000)
    for terms in ({"maturity": 3}, {"start": "2026-06-01", "maturity": "2030-01-04"}):
        over = Contract(quantity=1, strike=90, knock_out_up=105, knocked_out=True, **terms)
        for buckets in (None, 5):
            profile = exposure(over, market, margin=posted, buckets=buckets)
            assert (profile.eepe, profile.effective_maturity()) == (1000, 1)
            assert basel.cva(profile, lgd=0.6, pd=0.02) == 0
