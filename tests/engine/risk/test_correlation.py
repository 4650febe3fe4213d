from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import random_correlation

from sojourn import Contract, InputError, Market, exposure
from sojourn.engine.risk import correlation

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)
LARGE_FORWARD = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)


def test_pfe_decides_when_only_it_depends_on_the_assumption():
    """Both are far in the money, so EE is the expected value under any correlation."""
    long, short = (
        replace(LARGE_FORWARD, strike=1, underlying="a"),
        replace(LARGE_FORWARD, strike=200, position="short", underlying="b"),
    )
    assumed, together, apart = (
        exposure([long, short], dict.fromkeys("ab", NO_INTEREST), default_correlation=correlation)
        for correlation in (None, 1, 0)
    )
    assert together.peak_pfe == pytest.approx(199_000)
    assert assumed.peak_pfe == pytest.approx(apart.peak_pfe, rel=0.01)
    assert "correlation 0 is taken" in assumed.notes[0]


def test_positions_that_offset_are_not_taken_to_cancel():
    a, b, c = (replace(LARGE_FORWARD, underlying=name) for name in "abc")
    short, markets = replace(c, position="short"), dict.fromkeys("abc", NO_INTEREST)

    def eepe(trades, **options):
        return exposure(trades, markets, buckets=4, **options).eepe

    assert eepe([a, short]) == eepe([a, short], correlations={("a", "c"): 0}) > 5000
    assert "positions offset" in exposure([a, short], markets).notes[0]
    assert eepe([a, short], default_correlation=1) == pytest.approx(0, abs=1e-6)
    assert eepe([a, short], default_correlation=0.4) == eepe(
        [a, short], correlations={("a", "c"): 0.4}
    )
    assert eepe([a, b]) == eepe([a, b], default_correlation=1)
    blocks = {("a", "b"): 1, ("a", "c"): 0, ("b", "c"): 0}
    assert eepe([a, b, short]) == eepe([a, b, short], correlations=blocks)
    # With both tied to b, a and c cannot be independent.
    tied = exposure([a, b, short], markets, correlations={("a", "b"): 0.9, ("b", "c"): 0.9})
    assert "moved by up to 0.62 to fit" in tied.notes[1]  # The least is cos 2θ, if cos θ is 0.9.


MARKET = Market(spot=100, volatility=0.2, rate=0.03)
FORWARD = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)


THREE, MARKETS = [replace(FORWARD, underlying=name) for name in "abc"], dict.fromkeys("abc", MARKET)


def test_impossible_correlations_are_refused():
    impossible = {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}
    for names in ("abc", "abcd"):  # with a pair that could give way too
        with pytest.raises(InputError, match="not positive semi-definite"):
            correlation.by_class(dict.fromkeys(names, MARKET), impossible)


def test_one_stated_pair_stands_and_the_default_gives_way():
    """The third is as close to both as it can be: half of the angle between them away."""
    matrix, _ = correlation.by_class(MARKETS, {("a", "b"): 0.6})
    assert matrix[np.triu_indices(3, 1)] == pytest.approx([0.6, 0.8**0.5, 0.8**0.5])
    matrix, _ = correlation.by_class(MARKETS, {("a", "b"): 1, ("a", "c"): 0.5})
    assert matrix[np.triu_indices(3, 1)] == pytest.approx([1, 0.5, 0.5], abs=5e-3)


@pytest.mark.parametrize("seed", range(20))
def test_any_part_of_a_possible_matrix_stands(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 25)
    true = random_correlation.rvs(size * rng.dirichlet(np.full(size, 0.5)), rng, tol=1e-9)
    pairs = np.argwhere(np.triu(rng.random((size, size)) < rng.random(), 1))
    given = {(f"n{i}", f"n{j}"): true[i, j] for i, j in pairs}
    matrix, _ = correlation.by_class({f"n{i}": MARKET for i in range(size)}, given)
    assert matrix[*pairs.T] == pytest.approx(true[*pairs.T], abs=1e-4)
    assert matrix.diagonal() == pytest.approx(1)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


def test_returns_corr_is_taken_as_it_comes():
    returns = pd.DataFrame(
        np.random.default_rng(0).normal(size=(9, 5)), columns=[*"cba", "XYZ", "d"]
    )
    matrix = returns.assign(d=1.0).corr()  # A constant has none, not even with itself.
    pairs = {(x, y): matrix.loc[x, y] for x, y in ("ab", "ac", "bc")}
    wanted = exposure(THREE, MARKETS, correlations=pairs, buckets=2)
    for given in (matrix, matrix.to_dict(), matrix.stack(), matrix.iloc[::-1]):
        found = exposure(THREE, MARKETS, correlations=given, buckets=2)
        assert found.epe == pytest.approx(wanted.epe)
        assert found.notes[0] == "no market is named XYZ, so those correlations are ignored"
    with pytest.raises(InputError, match="are they covariances"):
        exposure(THREE, MARKETS, correlations=returns.cov() / 100)


def test_a_name_that_nearly_matches_a_markets_is_refused():
    trades = [replace(FORWARD, underlying=name) for name in ("Quill", "Kumo")]
    markets = dict.fromkeys(("Quill", "Kumo"), MARKET)
    for slip in ("Quil", "QUILL"):
        with pytest.raises(InputError, match=f"{slip}.*did you mean 'Quill'"):
            exposure(trades, markets, correlations={(slip, "Kumo"): 0.2})


FX = replace(NO_INTEREST, asset_class="fx")


def on_two_rates(correlations):
    names = ["USDJPY", "EURJPY"]
    trades = [replace(LARGE_FORWARD, underlying=name) for name in names]
    markets = dict.fromkeys(names, FX)
    return exposure(trades, markets, correlations=correlations, buckets=2, paths=512)


def test_a_correlation_under_the_inverse_rates_name_counts_with_no_conversion_too():
    direct = on_two_rates({("USDJPY", "EURJPY"): -0.9})
    assert on_two_rates({("JPYUSD", "EURJPY"): 0.9}).eepe == direct.eepe
    assert direct.eepe < on_two_rates({}).eepe / 3


def test_two_names_for_one_rate_must_agree_on_its_correlation():
    both = {("USDJPY", "EURJPY"): -0.9, ("EURJPY", "JPYUSD"): 0.899}
    assert on_two_rates(both).eepe == on_two_rates({("USDJPY", "EURJPY"): -0.9}).eepe
    with pytest.raises(InputError, match="state only one of them"):
        on_two_rates(both | {("USDJPY", "EURJPY"): 0.9})


def test_where_positions_offset_the_other_pairs_defaults_are_noted_too():
    sides = {"a": "long", "b": "long", "c": "short"}
    trades = [replace(LARGE_FORWARD, underlying=x, position=side) for x, side in sides.items()]
    notes = exposure(trades, dict.fromkeys(sides, NO_INTEREST), buckets=2).notes
    assert "correlation 0 is taken for a and c, b and c" in notes[0]
    assert notes[1] == "default correlation 1 assumed for a and b"
