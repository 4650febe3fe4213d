import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.paper_cases import CASES

from sojourn import InputError, paper

BASE = {"spot": 5.7, "strike": 4.78, "volatility": 0.2, "rate": 0.01}


def inputs(table, spot):
    return {"spot": spot, "strike": table["K"], "volatility": table["sigma"], "rate": table["r"]}


@pytest.mark.parametrize("method", ["bsd", "bsc"])
def test_table_1_rounds_to_print(method):
    table = paper.printed(1)
    values = paper.fair_value(**inputs(table, 1), method=method)
    assert len(values) == 8
    assert values.round(4).tolist() == table[method].tolist()


def test_table_1_local_time_is_the_limit_and_not_the_print():
    table = paper.printed(1)
    lt = paper.fair_value(**inputs(table, 1))
    coarse, fine = (
        paper.fair_value(**inputs(table, 1), method="bsd", fixings=n) for n in (5000, 10_000)
    )
    assert_allclose(lt, 2 * fine - coarse, atol=5e-8)
    assert_allclose(lt, table["lt"], atol=1e-3)
    assert round(lt[3], 5) == -0.05851


def test_table_2():
    table = paper.printed(2)
    values = {m: paper.epe(**inputs(table, 5.7), method=m) for m in paper.METHODS}
    assert len(values["lt"]) == 18
    assert_allclose(values["bsd"], table["bsd"], rtol=0, atol=1e-10)
    assert_allclose(values["bsc"], table["bsc"], rtol=0, atol=1e-10)
    assert_allclose(values["lt"], table["lt"], rtol=3.5e-5)


def test_deltas_of_the_printed_values_are_the_printed_deltas():
    table = paper.printed(2)
    for name, delta in paper.deltas(**{m: table[m] for m in paper.METHODS}).items():
        assert_allclose(delta, table[name], atol=5.1e-6)


@given(CASES, st.sampled_from(paper.METHODS))
def test_value_scales_with_prices_and_falls_with_the_strike(case, method):
    value = paper.fair_value(**case, method=method)
    scaled = case | {"spot": 7 * case["spot"], "strike": 7 * case["strike"]}
    assert paper.fair_value(**scaled, method=method) == pytest.approx(7 * value, abs=1e-8)
    assert paper.fair_value(**case | {"strike": case["strike"] + 0.1}, method=method) < value + 1e-9


def test_gearing_one_is_a_strip_of_forwards():
    case = BASE | {"gearing": 1, "maturity": 2, "dividend_yield": 0.04}
    forwards = 5.7 * np.exp(-0.03 * np.arange(1, 13) / 6) - 4.78
    assert paper.fair_value(**case, method="bsd", fixings=12) == pytest.approx(
        2 * math.exp(-0.02) * forwards.mean(), abs=1e-13
    )
    dense = math.exp(-0.02) * (5.7 * math.expm1(-0.06) / -0.03 - 2 * 4.78)
    assert paper.fair_value(**case) == pytest.approx(dense, abs=1e-13)


@pytest.mark.parametrize("method", [*paper.METHODS, "lt_literal", "lt_coarse", "lt_adaptive"])
@pytest.mark.parametrize("function", [paper.fair_value, paper.epe])
def test_limits_and_broadcasting(function, method):
    assert function(**BASE, maturity=0, method=method) == 0
    still = function(spot=1, strike=[0.9, 1, 1.1], volatility=0, rate=0, method=method)
    assert_allclose(still, [0.1, 0, -0.2], atol=1e-9)
    grid = {"strike": [[4], [5], [6]], "fixings": [12, 250], "maturity": [[[0.5]], [[2]]]}
    values = function(**BASE | grid, method=method)
    assert values.shape == (2, 3, 2)
    one = function(**BASE | {"strike": 6}, fixings=12, maturity=2, method=method)
    assert values[1, 2, 0] == pytest.approx(one, abs=1e-12)
    assert function(**BASE | {"strike": []}, method=method).shape == (0,)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *itertools.product(["spot", "strike", "volatility", "maturity", "gearing"], [-1, [1, -1]]),
        *itertools.product(["spot", "volatility", "rate", "dividend_yield"], [math.nan, math.inf]),
        ("fixings", 2.5),
        ("fixings", 0),
        ("strike", "4.78"),
        ("rate", None),
        ("method", "LTT"),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(InputError, match=name):
        paper.epe(**BASE | {name: value})


def test_shapes_that_clash_are_named():
    with pytest.raises(InputError, match=r"strike \(2,\).*volatility \(3,\)"):
        paper.epe(spot=1, strike=[1, 2], volatility=[0.1, 0.2, 0.3], rate=0)
