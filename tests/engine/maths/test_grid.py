"""Functions on a grid, against plain references."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from sojourn import Contract, InputError, Market, exposure, price
from sojourn.engine.maths import grid


@pytest.mark.parametrize("level", [-100, -1.234, 0, 1 / 3, 0.5, 2.9, 100])
def test_a_cut_between_nodes_integrates_a_normal_density(level):
    heights = grid.Grid(-40, 1 / 3, norm.pdf(np.arange(-40, 41)[None] / 3))
    assert grid.weights_above(heights, level) @ heights.values[0] / 3 == pytest.approx(
        norm.sf(level), abs=1e-9
    )
    assert grid.read(heights.values, np.array([40 + 3.0 * level]))[0, 0] == pytest.approx(
        norm.pdf(level), abs=1e-8
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("function", [price, exposure])
@pytest.mark.parametrize(
    "terms", [{"quantity": 1e307}, {"rate": "90000%"}, {"rate": "-90000%"}, {"volatility": "6000%"}]
)
def test_overflow_inside_compiled_code_is_an_error(function, terms):
    terms = dict(terms)
    contract = Contract(quantity=terms.pop("quantity", 1), strike=90, maturity=1, knock_out_up=105)
    with pytest.raises(InputError, match=r"overflows|over the limit"):
        function(contract, replace(Market(spot=100, volatility=0.2, rate=0.03), **terms))


def test_a_nan_is_no_index():
    assert math.isfinite(grid.read(np.ones((1, 30)), np.array([math.nan]))[0, 0])
