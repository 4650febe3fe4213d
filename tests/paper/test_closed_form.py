import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtr
from support.paper_cases import CASES

from sojourn import paper
from sojourn.common.checks import Meant


def by_quadrature(spot, strike, volatility, rate, maturity=1.0, gearing=2.0, dividend_yield=0.0):
    """exp(−rT) ∫ (call − gearing × put) dt, adaptively in √t, by put-call parity."""
    carry, side = rate - dividend_yield, 1 if strike > spot else -1

    def option(root):
        forward, deviation = spot * math.exp(carry * root**2), volatility * root
        d = math.log(forward / strike) / deviation + deviation / 2
        return 2 * root * side * (forward * ndtr(side * d) - strike * ndtr(side * (d - deviation)))

    end = math.sqrt(maturity)
    crossing = math.sqrt(max(math.log(strike / spot) / carry, 0)) if carry else 0
    points = [x for x in (crossing, *(end / 4**k for k in range(1, 8))) if 0 < x < end]
    options = quad(option, 0, end, points=points, epsabs=1e-12, epsrel=1e-12, limit=300)[0]
    grown = math.expm1(carry * maturity) / carry if carry else maturity
    forwards = (spot * grown - strike * maturity) * (gearing if side > 0 else 1)
    return math.exp(-rate * maturity) * (forwards + (1 - gearing) * options)


@pytest.mark.parametrize("volatility", [1e-3, 0.01, 0.2, 0.7, 2.0])
@pytest.mark.parametrize("maturity", [0.02, 1.0, 10.0])
def test_closed_form_where_naive_ones_fail(volatility, maturity):
    half = volatility**2 / 2
    rates = [0, 1e-12, 1e-7, 2e-5, -3e-5, 0.03, -0.05]
    rates += [sign * half * x for sign in (1, -1) for x in (1, 1 + 1e-8, 1.001, 1.04)]
    strikes = [1e-4, 0.5, 0.97, 1 - 1e-9, 1, 1.0001, math.exp(0.03), 3, 1e3]
    cases = [(k, r) for k, r in itertools.product(strikes, rates) if abs(r) * maturity < 2.5]
    strike, rate = np.transpose(cases)
    common = {"spot": 1.0, "volatility": volatility, "maturity": maturity}
    wanted = [by_quadrature(strike=k, rate=r, **common) for k, r in cases]
    assert_allclose(
        paper.fair_value(strike=strike, rate=list(map(Meant, rate)), **common),
        wanted,
        rtol=0,
        atol=1e-9,
    )


@given(CASES)
def test_closed_form_double_integral_and_quadrature_agree(case):
    wanted = by_quadrature(**case)
    assert paper.fair_value(**case) == pytest.approx(wanted, abs=1e-9 * case["spot"])
    assert paper.fair_value(**case, method="lt_literal") == pytest.approx(wanted, abs=1e-6)


def test_zero_volatility_with_a_path_that_crosses_the_strike():
    def payoff(t):
        gain = math.exp(0.1 * t) - 1.04
        return min(gain, 2 * gain)

    wanted = math.exp(-0.1) * quad(payoff, 0, 1, points=[math.log(1.04) / 0.1])[0]
    assert paper.fair_value(spot=1, strike=1.04, volatility=0, rate=0.1) == pytest.approx(
        wanted, abs=1e-13
    )
