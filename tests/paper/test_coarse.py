import numpy as np
import pytest
from numpy.testing import assert_allclose

from sojourn import local_time, paper
from sojourn.paper import coarse, recipes
from sojourn.paper.batch import Accumulators
from sojourn.workbook import timing

ACCURACY = 7.3e-6  # of the spot: that of the paper's printed LT


@pytest.mark.parametrize("function", [paper.fair_value, paper.epe])
def test_it_has_the_papers_accuracy_with_no_closed_form_and_no_fine_rule(function, monkeypatch):
    table = paper.printed(2)
    rows = {"spot": 5.7, "strike": table["K"], "volatility": table["sigma"], "rate": table["r"]}
    cases = [(inputs, function(**inputs)) for inputs in (rows, timing.batch(10_000))]
    monkeypatch.delattr(local_time.Law, "mean")
    for name in ("closed_form", "double_integral"):
        monkeypatch.setattr(recipes, name, None)
    for inputs, exact in cases:
        assert_allclose(function(**inputs, method="lt_coarse"), exact, rtol=0, atol=ACCURACY * 5.7)


def test_it_keeps_that_accuracy_to_the_edges_of_its_range():
    random, size = np.random.default_rng(0), 100_000
    maturity, deviation = random.uniform(0.01, 6, size), random.uniform(0.001, 1.3, size)
    volatility = deviation / np.sqrt(maturity)
    carry = random.uniform(-1.3, 1.3, size) * deviation / maturity + volatility**2 / 2
    rate = random.uniform(-0.1, 0.1, size)
    strike = np.exp(random.normal(0, 2, size) * deviation)
    gearing = random.uniform(0, 6, size)
    a = Accumulators(
        *np.broadcast_arrays(1, strike, volatility, rate, maturity, 1, gearing, rate - carry)
    )
    a = a.where(coarse.is_in_range(a))
    assert a.shape[0] > 10_000
    assert_allclose(recipes.lt_value(a, coarse.coarse), recipes.lt_value(a), rtol=0, atol=ACCURACY)


def test_outside_its_range_it_takes_the_fine_rule():
    case = {"spot": 1, "strike": 1.1, "volatility": np.array([0.02, 0.2, 2]), "rate": 0.05}
    case |= {"maturity": np.array([5, 1, 1])}
    values = paper.fair_value(**case, method="lt_coarse")
    is_fine = values == paper.fair_value(**case, method="lt_literal")
    assert is_fine.tolist() == [True, False, True]
    assert_allclose(values, paper.fair_value(**case), rtol=0, atol=ACCURACY)
