import numpy as np
import pytest
from numpy.testing import assert_allclose

from sojourn import Contract, InputError, Market, SojournWarning, exposure, paper

ROW = {"spot": 5.7, "strike": 4.78, "volatility": 0.3, "rate": 0.01}


@pytest.mark.parametrize(
    ("strike", "maturity", "fixings", "gearing", "drift", "dates"),
    [(4.78, 1, 250, 2, None, 10), (5.7, 2, 12, 3, 0.08, 5), (6, 0.5, 3, 0.5, -0.05, 7)],
)
def test_it_agrees_with_the_engine(strike, maturity, fixings, gearing, drift, dates):
    terms = {"strike": strike, "maturity": maturity, "fixings": fixings, "gearing": gearing}
    market = {"spot": 5.7, "volatility": 0.3, "rate": 0.03, "drift": drift}
    ours = paper.expected_exposure(**terms, **market, dates=dates)
    trade = Contract(quantity=maturity / fixings, **terms)
    engine = exposure(trade, Market(**market), buckets=dates, paths=32_768)
    assert list(ours) == ["time", "ee", "ee_se"]
    assert_allclose(ours["time"], maturity * np.arange(1, dates + 1) / dates)
    rows = engine.time.searchsorted(ours["time"] - 1e-9)  # the engine adds today, and one year
    assert_allclose(ours["time"], engine.time[rows])
    assert (
        abs(ours["ee"] - engine.ee[rows]) < 4 * np.hypot(ours["ee_se"], engine.ee_se[rows])
    ).all()


def test_with_no_gearing_the_value_is_positive_and_ee_grows_with_interest():
    case = ROW | {"gearing": 0, "fixings": 12, "rate": 0.05}
    profile = paper.expected_exposure(**case)
    grown = paper.fair_value(**case, method="bsd") * np.exp(0.05 * profile["time"])
    assert (abs(profile["ee"] - grown) < 4 * profile["ee_se"]).all()


def test_with_no_volatility_it_is_exact():
    profile = paper.expected_exposure(spot=5, strike=4, volatility=0, rate=0, paths=32, dates=4)
    assert_allclose(profile[["ee", "ee_se"]], [[1, 0]] * 4, atol=1e-12)


def test_the_standard_error_is_the_spread_between_seeds():
    runs = [
        paper.expected_exposure(**ROW, fixings=4, dates=1, paths=2000, seed=s) for s in range(200)
    ]
    _, ee, error = np.vstack(runs).T
    assert ee.std() == pytest.approx(error.mean(), rel=0.15)


def test_a_large_error_is_warned_of():
    with pytest.warns(SojournWarning, match="32 paths are too few"):
        paper.expected_exposure(**ROW, paths=32)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("strike", [4, 5]),
        ("dates", 0),
        ("paths", 1),
        ("maturity", 0),
        ("drift", 5),
        ("seed", -1),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(InputError, match=name):
        paper.expected_exposure(**ROW | {name: value})
