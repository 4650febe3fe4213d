"""A book's runs, on one core or on many."""

import pandas as pd
import pytest
from support import ROOT, slow
from support.sample_book import FILES, assert_same, frame, run

import sojourn
from sojourn import Margin, basel, book
from sojourn.cli import main

ARGUMENTS = [str(FILES["trades"]), str(FILES["market"]), "--rate", "3%"]


@slow
def test_the_command_writes_the_files_that_the_library_does(sample_results, tmp_path):
    more = [f"--{name}={FILES[name]}" for name in ("counterparties", "correlations")]
    assert main(["exposure", *ARGUMENTS, *more, "--paths=256", f"--out={tmp_path}"]) == 0
    for path in sample_results.write(tmp_path / "library"):
        assert path.read_bytes() == (tmp_path / path.name).read_bytes()


@pytest.mark.parametrize("place", [0, 3, -1])
def test_an_ignored_column_may_hold_arrays(place):
    trades = frame("trades")
    tags = [trades["quantity"].to_numpy()] * len(trades)
    trades.insert(place % (trades.shape[1] + 1), "tags", tags)
    found, plain = (book.read(x, FILES["market"], rate=0.03) for x in (trades, frame("trades")))
    assert found.trades == plain.trades
    assert "columns ignored: tags" in " ".join(found.notes)


def test_figures_are_the_librarys(sample_results):
    sample, row = book.read(**FILES, rate=0.03), sample_results.summary.set_index("netting_set")
    row, trades = row.loc["Brindlemoor Capital"], [sample.trades[f"T0{i}"] for i in (3, 4, 5)]
    margin = Margin(threshold=50_000, minimum_transfer=10_000, collateral=490_000)
    pair = {("Kestrel Motors", "Meridian 50"): 0.6}
    profile = sojourn.exposure(trades, sample.markets, margin=margin, correlations=pair, paths=256)
    ead, maturity = 1.4 * profile.eepe, profile.effective_maturity()
    wanted = {
        "value": sum(sojourn.price(trade, sample.markets[trade.underlying]) for trade in trades),
        "ead_imm": ead,
        "ead_cem": basel.ead_cem(trades, sample.markets, margin=margin),
        "ead_saccr": basel.ead_saccr(trades, sample.markets, margin=margin),
        "cva": basel.cva(profile, lgd=0.45, spread=0.018),
        "capital": basel.irb_capital(
            ead=ead, pd=0.008, lgd=0.45, maturity=maturity, correlation_multiplier=1.25
        ),
        "scva": 0.12 / 1.4 * maturity * ead,
    }
    assert row[list(wanted)].to_dict() == pytest.approx(wanted)
    corvane = sample_results.summary[sample_results.summary["counterparty"] == "Corvane Cables"]
    totals = sample_results.by_counterparty.set_index("counterparty")
    assert totals.loc["Corvane Cables", "capital"] == pytest.approx(corvane["capital"].sum())


def test_row_order_and_other_sets_do_not_matter(sample_results):
    assert_same(run({name: frame(name)[::-1] for name in FILES}), sample_results)
    alone = run({"trades": frame("trades")[:2]}).summary
    pd.testing.assert_frame_equal(alone, sample_results.summary[:1], check_exact=True)


@slow
def test_workers_do_not_matter(sample_results):
    assert_same(run(workers=2), sample_results)


@slow
def test_a_cluster_gives_the_same(sample_results, cluster):
    assert_same(run(scheduler=cluster), sample_results)


def test_drift_moves_exposure_but_not_value_or_cva(sample_results):
    drifting = run({"market": frame("market").assign(drift=-0.1)}).summary
    pd.testing.assert_frame_equal(
        drifting[["value", "cva"]], sample_results.summary[["value", "cva"]]
    )
    assert (drifting["epe"] != sample_results.summary["epe"]).all()


def test_missing_inputs_leave_figures_empty_and_defaults_are_said():
    credit = pd.DataFrame({"counterparty": ["Fenlow Partners"], "spread": [0.02], "lgd": [0.6]})
    bare = run({"counterparties": credit, "correlations": None})
    assert bare.summary["cva"].notna().tolist() == [False] * 6 + [True, False]
    assert bare.summary["capital"].isna().all()
    assert bare.ba_cva is None
    assert "default correlation 1" in bare.summary["notes"][0]


LIVE = ROOT / "notebooks" / "data" / "live"
LIVE_FILES = {path.stem: path for path in LIVE.glob("*.csv")}


@slow
def test_the_live_sample_on_any_workers(cluster):
    live = book.read(**LIVE_FILES, as_of="2026-12-18")
    alone = book.exposure(live, paths=256)
    assert_same(book.exposure(live, paths=256, workers=2), alone)
    assert_same(book.exposure(live, paths=256, scheduler=cluster), alone)
    prices = book.price(live)
    pd.testing.assert_frame_equal(book.price(live, workers=2), prices, check_exact=True)
    assert list(prices)[6:] == ["theta", "status", "knock_out_probability", "max_units", "max_cost"]
    assert alone.summary["value"].sum() == pytest.approx(prices["value"].sum(), rel=1e-4)


def test_the_full_profiles_give_the_summarys_sums(tmp_path):
    assert (
        main(["exposure", *ARGUMENTS, "--paths=256", "--full-profiles", f"--out={tmp_path}"]) == 0
    )
    rows = pd.read_csv(tmp_path / "full_profiles.csv").query("netting_set == 'Garrowby Holdings'")
    summary = pd.read_csv(tmp_path / "summary.csv").iloc[-1]
    assert summary["epe"] == pytest.approx((rows["time"].diff() * rows["ee"]).sum() / 2)
    assert summary["eepe"] > 1.5 * run(buckets=20).summary["eepe"].iloc[-1]


@pytest.mark.parametrize(
    ("sector", "taken"),
    [("industrial", 0.25), (None, 0.25), ("financial", 0.45), ("sovereign", 0.1)],
)
def test_capital_has_basels_floor_on_lgd_and_cva_has_none(sector, taken):
    def row(lgd):
        credit = frame("counterparties")[-1:].assign(lgd=lgd, sector=sector, rating=None)
        trades = frame("trades")[-1:]
        return run({"trades": trades, "counterparties": credit}).summary.iloc[0]

    low, high = row(0.1), row(0.9)
    assert low["capital"] / high["capital"] == pytest.approx(taken / 0.9)
    assert low["cva"] / high["cva"] == pytest.approx(0.1 / 0.9)
    assert ("lgd at its floor" in low["notes"]) == (taken > 0.1)


def test_sovereigns_have_no_pd_floor_and_a_multiplier_can_be_stated():
    terms = {
        "pd": [1e-4, 1e-4, 0.01, 0.01],
        "sector": ["sovereign", "other", "financial", "financial"],
    }
    credit = frame("counterparties")[:4].assign(
        **terms, correlation_multiplier=[None, None, None, 1]
    )
    summary = run({"counterparties": credit}).summary.drop_duplicates("counterparty")[:4]
    options = [{"pd_floor": 0}, {}, {"correlation_multiplier": 1.25}, {}]
    for row, chance, lgd, extra in zip(
        summary.itertuples(), terms["pd"], [0.45] * 4, options, strict=True
    ):
        inputs = {"ead": row.ead_imm, "pd": chance, "lgd": lgd, "maturity": row.effective_maturity}
        assert row.capital == pytest.approx(basel.irb_capital(**inputs, **extra))
