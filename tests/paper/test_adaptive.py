import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, slow

from sojourn import SojournWarning, paper
from sojourn.paper import adaptive
from sojourn.workbook import plots

ROW = {"spot": 5.7, "strike": 4.78, "volatility": 0.2, "rate": 0.01}


def rows(number, spot):
    table = paper.printed(number)
    return {"spot": spot, "strike": table["K"], "volatility": table["sigma"], "rate": table["r"]}


def test_it_gives_every_digit_of_table_2_and_no_warning():
    printed = paper.printed(2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lt = paper.epe(**rows(2, 5.7), method="lt_adaptive")
    assert_allclose(lt[:-1], printed["lt"][:-1], rtol=0, atol=6e-11)
    assert lt[-1] == pytest.approx(printed["lt"][-1], abs=6e-10)  # printed to nine decimals
    strips = {method: paper.epe(**rows(2, 5.7), method=method) for method in ("bsd", "bsc")}
    for name, delta in paper.deltas(**strips, lt=lt).items():
        assert delta.round(5).tolist() == printed[name].tolist()


def test_the_committed_table_has_its_column_and_its_deltas():
    table = pd.read_csv(ROOT / "figures" / "table2.csv")
    assert_allclose(table["lt_adaptive"], table["printed_lt"], rtol=0, atol=6e-10)
    for strip in ("bsc", "bsd"):
        computed = table[f"delta_{strip}_lt_adaptive_pct"].round(5)
        assert computed.tolist() == table[f"printed_delta_{strip}_lt_pct"].tolist()


def test_it_gives_table_1_at_the_low_volatility_only():
    printed = paper.printed(1)
    matches = paper.fair_value(**rows(1, 1), method="lt_adaptive").round(4) == printed["lt"]
    assert matches.tolist() == (printed["sigma"] == 0.15).tolist()


def test_the_integrator_on_an_integral_that_is_known():
    value = adaptive._shampine(lambda theta, phi: np.sin(phi) / (1e-4 + (theta - 1) ** 2))
    peak = 100 * (np.arctan(100 * (np.pi - 1)) + np.arctan(100))
    assert value == pytest.approx(2 * peak, rel=1e-6)


@pytest.mark.parametrize("scale", [0.01, 1000])
def test_it_serves_any_spot(scale):
    scaled = ROW | {"spot": 5.7 * scale, "strike": 4.78 * scale}
    value = paper.epe(**scaled, method="lt_adaptive")
    assert value == pytest.approx(scale * paper.printed(2)["lt"][1], rel=1e-6)


def test_it_follows_the_other_terms():
    case = ROW | {"maturity": 0.5, "gearing": 3, "dividend_yield": 0.03}
    value = paper.fair_value(**case, method="lt_adaptive")
    assert value == pytest.approx(paper.fair_value(**case), abs=2e-5 * 5.7)


@pytest.mark.parametrize(
    "change",
    [{"volatility": 0.01, "rate": 0.1}, {"volatility": 1.5}, {"rate": 0.1, "maturity": 5}],
)
def test_it_warns_where_it_is_far_from_the_exact_value(change):
    with pytest.warns(SojournWarning, match="lt_adaptive is as much as"):
        value = paper.epe(**ROW | change, method="lt_adaptive")
    assert abs(value - paper.epe(**ROW | change)) > 1e-4 * 5.7


@slow
@pytest.mark.parametrize("strike", [3.75, 4.78])
def test_its_curve_passes_through_the_printed_points(strike):
    (axes,) = plots.paper_figure(strike, adaptive=True).axes
    lines = {line.get_label(): line.get_data() for line in axes.lines}
    sigmas, curve = lines["Δ(BSD,LT), by the paper's recipe"]
    assert_allclose(sigmas, np.arange(10, 31) / 100)
    at, printed = lines["as printed in Table 2"]
    assert len(at) == 3
    assert_allclose(np.interp(at, sigmas, curve), printed, rtol=0, atol=5e-6)
    assert np.abs(np.interp(at, *lines["Δ(BSD,LT), exact"]) - printed).min() > 1e-4
