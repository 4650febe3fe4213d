"""Each trade's part of the exposure, wrong-way risk, and correlations from a history."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AS_OF, ROOT, reference_book, reference_table

from sojourn import Contract, InputError, Margin, Market, Pledge, basel, book, exposure
from sojourn.basel.wrong_way import default_chances
from sojourn.cli import main

FIGURES, WEEKS = reference_table("client", "figures"), np.arange(7, 148, 7) / 365
CREDIT = {"lgd": 0.6, "spread": 0.02}


def client(**tables):
    files = {name: f"{name}.csv" for name in ("counterparties", "correlations")}
    return reference_book("client", rate=0.03, as_of=AS_OF, **files | tables)


def test_reference_values():
    results = book.exposure(client(), times=WEEKS, paths=2**16, contributions=True)
    found = dict(results.summary.iloc[0])
    found |= {f"epe of {row.trade_id}": row.epe for row in results.contributions.itertuples()}
    pledged = book.exposure(client(pledges="pledges.csv"), times=WEEKS, paths=2**16)
    found["epe with pledges"] = pledged.summary["epe"][0]
    for name, (wanted, error) in FIGURES.iterrows():
        assert found[name] == pytest.approx(wanted, abs=4 * error), name


MARKETS = {name: Market(spot=100, volatility=x, rate=0.03) for name, x in (("A", 0.3), ("B", 0.2))}
TERMS = {"quantity": 100, "maturity": 0.5, "settlement": 21, "position": "short", "underlying": "A"}
TRADES = [
    Contract(strike=95, knock_out_up=108, **TERMS),
    Contract(strike=99, **TERMS | {"underlying": "B", "maturity": 1.2, "fixings": 30}),
    Contract(strike=90, knock_out_up=99, **TERMS),  # it has knocked out
    Contract(strike=104, **TERMS | {"position": "long", "quantity": 30}),
]
RUN = {"correlations": {("A", "B"): 0.4}, "paths": 4096}
COVERS = {
    "none": {},
    "full margin": {"margin": Margin(collateral="called")},
    "a minimum transfer": {"margin": Margin(threshold=1e4, minimum_transfer=2e4)},
    "a stale balance": {"margin": Margin(collateral=-5e4, margin_period_days=5)},
    "pledges": {"pledges": Pledge(underlying="A", units=300)},
    "an amount": {"margin": Margin(threshold=0, independent_amount=1e4)},
}


def figures(trades, **more):
    profile = exposure(trades, MARKETS, **RUN | more)
    return np.array([profile.epe, profile.eepe, basel.cva(profile, **CREDIT)])


def parts(trades=TRADES, markets=MARKETS, **more):
    profile = exposure(trades, markets, contributions=True, **RUN | more)
    return profile.contributions().assign(cva=basel.cva_by_trade(profile, **CREDIT))


@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize("dates", [{}, {"times": [0.1, 0.7, 2]}])
def test_they_add_up(cover, dates):
    table = parts(**COVERS[cover], **dates)
    assert_allclose(table.sum()[1:], figures(TRADES, **COVERS[cover], **dates), rtol=1e-6)
    assert not table.loc[2].any()
    if cover != "a minimum transfer":
        assert ("(collateral)" in table.index) == (cover not in ("none", "full margin"))


@pytest.mark.parametrize("cover", ["none", "full margin", "pledges"])
def test_they_are_the_change_as_one_trade_is_scaled(cover):
    table = parts(**COVERS[cover]).iloc[:, 1:]
    for place in (0, 1, 3):
        up, down = (
            figures(
                [
                    replace(t, quantity=t.quantity * (scale if i == place else 1))
                    for i, t in enumerate(TRADES)
                ],
                **COVERS[cover],
            )
            for scale in (1.001, 0.999)
        )
        assert (abs((up - down) / 0.002 - table.loc[place]) < 0.005 * table.abs().sum()).all()


def test_under_a_threshold_copies_of_a_trade_share_by_size():
    copies = [replace(TRADES[0], quantity=size) for size in (100, 300)]
    table = parts(copies, **COVERS["a minimum transfer"])
    assert_allclose(table.loc[1], 3 * table.loc[0])


def test_where_the_set_needs_no_paths():
    paid_at_once = [replace(TRADES[i], settlement="fixing") for i in (0, 3)]
    table = parts(paid_at_once, buckets=10)
    assert_allclose(table.sum()[1:], figures(paid_at_once, buckets=10))
    simulated = parts(paid_at_once, buckets=10, engine="simulation", paths=2**15)
    assert_allclose(table, simulated, rtol=0.02)


def test_asking_for_them_changes_no_figure():
    plain, with_parts = (
        exposure(TRADES, MARKETS, buckets=4, paths=512, contributions=wanted) for wanted in (0, 1)
    )
    assert plain.to_frame().equals(with_parts.to_frame())


def test_they_must_be_asked_for():
    with pytest.raises(InputError, match="contributions=True"):
        exposure(TRADES[0], MARKETS, buckets=2).contributions()


def test_the_command_with_a_real_world_drift(tmp_path):
    folder = ROOT / "tests" / "reference" / "client"
    pd.read_csv(folder / "market.csv").assign(drift=0.1).to_csv(tmp_path / "m.csv", index=False)
    files = [f"--{name}={folder / name}.csv" for name in ("counterparties", "pledges")]
    command = ["exposure", f"{folder}/trades.csv", f"{tmp_path}/m.csv", *files, "--contributions"]
    assert (
        main([*command, "--rate=3%", f"--as-of={AS_OF}", "--paths=1024", f"--out={tmp_path}"]) == 0
    )
    table, summary = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("contributions", "summary")
    )
    assert list(table) == ["netting_set", "trade_id", "value", "epe", "eepe", "cva"]
    assert table["trade_id"].tolist() == ["T1", "T2", "T3", "(collateral)"]
    assert_allclose(table.iloc[:, 2:].sum(), summary.loc[0, list(table)[2:]].tolist())
    assert summary["cva_wrong_way"][0] > summary["cva"][0]


@pytest.mark.parametrize("b", [-30, 0, 0.5, 4, 1000])
def test_any_b_keeps_the_chance_of_default(b):
    values = np.random.default_rng(0).normal(size=(40, 2000)).cumsum(axis=0) / 6
    survivals = np.exp(-0.3 * np.linspace(0, 2, 41))
    chances = default_chances(b * values, survivals)
    assert_allclose(1 - chances.cumsum(axis=0).mean(axis=1), survivals[1:], rtol=1e-9)
    assert chances.min() >= 0
    assert chances.sum(axis=0).max() <= 1 + 1e-12


def test_a_small_chance_of_default_tilts_the_law_of_the_value():
    """Over one interval the paths are weighted by exp(b·V), so the ratio is a plain integral."""
    sold = Contract(position="short", quantity=5e4, strike=100, gearing=1, maturity=1, fixings=1)
    profile = exposure(sold, Market(spot=100, volatility=0.3, rate=0), times=[1])
    z = np.linspace(-6, 6, 4001)
    weights = np.exp(-(z**2) / 2)
    millions = 5 * (1 - np.exp(0.3 * z - 0.045))
    plain, terms = basel.cva(profile, lgd=0.6, pd=1e-5), {"lgd": 0.6, "pd": 1e-5}
    assert basel.cva_wrong_way(profile, wrong_way=0, **terms) == plain
    for b in (-0.1, 0.5):
        tilted = np.average(np.maximum(millions, 0), weights=weights * np.exp(b * millions))
        ratio = tilted / np.average(np.maximum(millions, 0), weights=weights)
        assert basel.cva_wrong_way(profile, wrong_way=b, **terms) == pytest.approx(
            ratio * plain, rel=5e-3
        )
    with pytest.warns(UserWarning, match="few paths"):
        basel.cva_wrong_way(profile, wrong_way=100, **terms)


def with_history(short, **tables):
    rng, days = np.random.default_rng(1), pd.bdate_range(end=AS_OF, periods=200)
    returns = 0.01 * (rng.normal(size=(200, 3)) + rng.normal(size=(200, 1)))
    closes = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B", "C"])
    closes.iloc[:100, 0] *= 4  # a split
    if short:
        closes.iloc[:-10, 2] = math.nan
    inputs = {"history": closes, "estimate_correlations": True, "correlations": None}
    return client(**inputs | tables), np.corrcoef(np.delete(returns, [0, 100], axis=0).T)


def test_correlations_from_the_history():
    stated = pd.DataFrame({"underlying_a": ["C"], "underlying_b": "B", "correlation": 0.6})
    loaded, true = with_history(short=False, correlations=stated)
    assert loaded.correlations["B", "A"] == pytest.approx(true[0, 1])
    assert loaded.correlations["B", "C"] == 0.6
    assert f"2 correlations are estimated from the daily returns from 2026-03-16 to {AS_OF}" in str(
        loaded.notes
    )
    assert book.exposure(loaded, buckets=3).summary["notes"][0].count("correlation") == 0


def test_pairs_with_too_little_history_come_as_near_to_the_default_as_they_can():
    loaded, _ = with_history(short=True)
    assert "default correlation, for A and C, B and C" in str(loaded.notes)
    assert book.exposure(loaded, buckets=3).summary["epe"][0] > 0
    with pytest.raises(InputError, match="give one"):
        client(estimate_correlations=True)
