from dataclasses import replace

import pandas as pd
import pytest
from support import ROOT, slow
from support.sample_book import FILES, assert_same, frame, run

import sojourn
from sojourn import book

LIVE = ROOT / "notebooks" / "data" / "live"
LIVE_FILES = {path.stem: path for path in LIVE.glob("*.csv")}


@slow
def test_a_varied_book_has_its_own_figures_and_vouches_for_no_file(sample_results):
    sample = book.read(**FILES, rate=0.03)
    assert set(sample_results.record["files"]) == set(FILES)
    lower = {
        name: replace(market, spot=0.8 * market.spot) for name, market in sample.markets.items()
    }
    varied = book.exposure(replace(sample, markets=lower), paths=256)
    assert_same(
        varied, run({"market": frame("market").assign(spot=lambda rows: 0.8 * rows["spot"])})
    )

    three = {name: sample.trades[name] for name in ("T01", "T03", "T04")}
    cut_down = book.exposure(replace(sample, trades=three), paths=256)
    assert_same(cut_down, run({"trades": frame("trades").query("trade_id in @three")}))
    sample.markets.update(lower)
    for changed in (varied, cut_down, book.exposure(sample, paths=32, buckets=1)):
        assert changed.record["files"] == {}
        assert "changed after it was read" in changed.record["notes"][0]


def test_a_trade_that_is_added_needs_a_netting_set():
    sample = book.read(**FILES, rate=0.03)
    more = replace(sample, trades=sample.trades | {"NEW": sample.trades["T01"]})
    with pytest.raises(sojourn.InputError, match="no netting set for NEW"):
        book.exposure(more)
    with pytest.raises(sojourn.InputError, match="no market for underlying"):
        book.price(replace(sample, markets={}))


def test_rows_for_what_has_been_left_out_are_notes():
    trades = pd.read_csv(LIVE / "trades.csv", dtype=str)[:1]
    notes = " ".join(book.read(**LIVE_FILES | {"trades": trades}, as_of="2026-12-18").notes)
    assert "schedules.csv: not among the trades, so ignored" in notes
    assert "counterparties.csv: no trades, so ignored" in notes
    credit = frame("counterparties").assign(
        netting_set=lambda rows: rows["counterparty"] + " ISDA 2"
    )
    assert "ignored: netting set" in " ".join(
        book.read(**FILES | {"counterparties": credit}, rate=0).notes
    )


def one_forward(market=(), **credit):
    terms = {"quantity": 1, "strike": 160, "gearing": 1, "maturity": 1, "fixings": 1}
    trades = pd.DataFrame([{"trade_id": "T", "counterparty": "C", "underlying": "A"} | terms])
    markets = pd.DataFrame([{"underlying": "A", "spot": 100, "volatility": 0.2} | dict(market)])
    parties = pd.DataFrame([{"counterparty": "C", "pd": 0.01, "lgd": 0.6} | credit])
    return book.read(trades, markets, counterparties=parties, rate=0)


def test_credit_data_that_are_changed_in_place_vouch_for_no_file():
    portfolio = one_forward()
    assert book.exposure(portfolio, buckets=2).record["files"]
    portfolio.agreements["C"].credit["pd"] = 0.2
    assert not book.exposure(portfolio, buckets=2).record["files"]


def test_a_misspelt_key_of_credit_is_refused():
    with pytest.raises(sojourn.InputError, match="did you mean 'pd'"):
        book.Agreement("C", credit={"PD": 0.01, "lgd": 0.6})


def test_the_notes_have_a_doubt_that_only_the_cva_has_and_a_floor_on_pd():
    portfolio = one_forward({"drift": "60%"}, independent_amount=1, pd=0.0001)
    (notes,) = book.exposure(portfolio, buckets=2).summary["notes"]
    assert "for CVA, 4,096 paths are too few" in notes
    assert "capital takes pd at its floor of 0.05%" in notes
