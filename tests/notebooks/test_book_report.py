"""What the book report says: on the live sample, and on forwards that can be valued by hand."""

import html
import re
from dataclasses import replace
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from support import ROOT, slow

from sojourn import InputError, book
from sojourn.cli import main
from sojourn.workbook import plots, show

CELLS = nbformat.read(ROOT / "notebooks" / "book.ipynb", 4).cells
LIVE = {path.stem: str(path) for path in (ROOT / "notebooks" / "data" / "live").glob("*.csv")}
TOTAL = "the whole book's exposure"
# With one fixing, no gearing and no interest, a sold trade is worth quantity × (strike − spot).
# Oak's default costs most in all. But it is the costliest default of neither North nor South.
FORWARDS = {
    "book": """trade_id,counterparty,underlying,position,quantity,strike,gearing,maturity,fixings
N1,North,Oak,short,60,100,1,1,1
N2,North,Elm,short,140,50,1,1,1
S1,South,Oak,short,50,100,1,1,1
S2,South,Fir,short,300,20,1,1,1
W1,West,Tin,short,100,40,1,1,1
E1,East,Tin,short,10,35,1,1,1
""",
    "market": """underlying,spot,volatility,asset_class
Oak,100,20%,equity
Elm,50,20%,equity
Fir,20,20%,equity
Tin,10,20%,commodity
""",
    "pledges": "counterparty,underlying,units\nWest,Oak,40\n",
}
TWO_CURRENCIES = {
    "book": "trade_id,counterparty,underlying,currency,position,quantity,strike,gearing,"
    "maturity,fixings\nA,North,Oak,USD,short,60,100,1,1,1\nB,South,Elm,JPY,short,9e3,50,1,1,1",
    "market": "underlying,spot,volatility,asset_class\n"
    "Oak,100,20%,equity\nElm,50,20%,equity\nUSDJPY,150,10%,fx",
}


def run(**given):
    """Run the report's cells in this process, and collect what they show."""
    shown = SimpleNamespace(text=[], tables=[], captions=[], printed=[], figures=[])
    canvas = plots.canvas

    def kept_table(frame, default, **formats):
        shown.tables.append(frame)
        shown.captions.append(shown.text[-1])
        shown.printed.append(show.formatted(frame, default, formats)["text/plain"])

    def kept_canvas(*args, **options):
        figure, axes = canvas(*args, **options)
        shown.figures.append(figure)
        return figure, axes

    defaults, *rest = (cell.source for cell in CELLS if cell.cell_type == "code")
    variables = {}
    exec(defaults, variables)
    variables |= given
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(show, "text", lambda *sentences: shown.text.append(" ".join(sentences)))
        patch.setattr(show, "table", kept_table)
        patch.setattr(plots, "canvas", kept_canvas)
        for source in rest:
            exec(source, variables)
    return shown


def run_on(folder, texts, **given):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    files = {name: str(folder / f"{name}.csv") for name in texts}
    return run(**files, **{"r": 0, "buckets": 2, "paths": 256} | given)


def table_with(shown, index, column):
    (found,) = (table for table in shown.tables if {index, column} <= set(table))
    return found.set_index(index)


def paragraph(shown, words):
    (found,) = (text for text in shown.text if words in text)
    return found


@pytest.fixture(scope="module")
def live():
    files = {"book" if name == "trades" else name: path for name, path in LIVE.items()}
    return run(**files, as_of="2026-12-18", paths=1024)


@pytest.fixture(scope="module")
def sample_book():
    return run()


@pytest.fixture(scope="module")
def forwards(tmp_path_factory):
    scenarios = "scenario,underlying,spot\nslump,equity,-25%\nprices -10%,Elm,-10%\n"
    return run_on(tmp_path_factory.mktemp("book"), FORWARDS | {"scenarios": scenarios})


@slow
def test_the_page_leads_with_the_samples_largest_risk(tmp_path):
    flags = [f"--{name}={path}" for name, path in LIVE.items() if name not in ("trades", "market")]
    flags += ["--as-of=2026-12-18", "--buckets=2", "--paths=256", f"--out={tmp_path}"]
    assert main(["report", LIVE["trades"], LIVE["market"], *flags]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body")[2]
    paragraphs = map(html.unescape, re.findall(r"<p\b[^>]*>(.*?)</p>", page, re.DOTALL)[1:])
    headline = next(text for text in paragraphs if "warning" not in text.lower())
    assert "the whole book is “default of Harbourlight Telecom”" in headline
    amounts = [int(text.replace(",", "")) for text in re.findall(r"\d[\d,]+\d", headline)]
    assert [round(amount / 1e6, 1) for amount in amounts[:4]] == [53.0, 28.8, 15.9, 8.2]


def test_an_issuers_default_is_added_up_over_every_set(forwards):
    # East owes 250 whatever the shares do. West owes 3,000, against a pledge of 4,000 in Oak.
    issuers = table_with(forwards, "issuer", TOTAL)
    by_hand = {"Oak": 6000 + 5000 + 3000 + 250, "Elm": 7000 + 250, "Fir": 6000 + 250}
    assert list(issuers.index) == list(by_hand)
    assert issuers[TOTAL].to_dict() == pytest.approx(by_hand)
    assert issuers["counterparties involved"].tolist() == [3, 1, 1]
    assert issuers["largest rise is with"].tolist() == ["North", "North", "South"]
    headline = paragraph(forwards, "The worst scenario")
    assert "“default of Oak”. It leaves 14,250 " in headline
    assert "6,000 with North, 5,000 with South, 3,000 with West and 250 with 1 other." in headline


def test_the_ladder_stands_beside_the_users_own_scenarios(forwards):
    by_hand = {"today, with no shock": 250}
    for move in (-0.5, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.5):
        west = 100 * (40 - 10 * (1 + move)) - 4000 * (1 + move)
        east = 10 * (35 - 10 * (1 + move))
        by_hand[f"prices {move:+.0%}"] = max(-24_000 * move, 0) + max(west, 0) + east
    by_hand |= {"slump (your own)": 6000 + 250, "prices -10% (your own)": 700 + 250}
    scenarios = table_with(forwards, "scenario", TOTAL)
    assert scenarios[TOTAL].to_dict() == pytest.approx(by_hand)
    assert scenarios["change from today"].tolist() == pytest.approx(scenarios[TOTAL] - 250)


def test_a_users_own_scenario_can_be_the_worst(tmp_path):
    shown = run_on(tmp_path, FORWARDS | {"scenarios": "scenario,underlying,spot\nrout,equity,-90%"})
    by_hand = 0.9 * 24_000 + (3000 - 400) + 250
    assert f"“rout (your own)”. It leaves {by_hand:,.0f} " in paragraph(shown, "The worst scenario")


def test_amounts_in_two_currencies_are_added_only_once_they_are_converted(tmp_path):
    apart = run_on(tmp_path, TWO_CURRENCIES)
    assert "It leaves 450,000 JPY " in paragraph(apart, "the netting sets in JPY")
    assert "It leaves 6,000 USD " in paragraph(apart, "the netting sets in USD")
    # South's EAD is the larger number, but in yen, and it is worth half of North's.
    assert "is to North." in paragraph(apart, "any netting set in USD")
    assert "is to South." in paragraph(apart, "any netting set in JPY")
    converted = run_on(tmp_path, TWO_CURRENCIES, currency="USD")
    assert "is to North." in paragraph(converted, "the largest exposure of any")
    totals = table_with(converted, "issuer", TOTAL)[TOTAL]
    assert totals.to_dict() == pytest.approx({"Oak": 6000, "Elm": 450_000 / 150})
    assert table_with(converted, "trade", "side").loc["B", "currency"] == "JPY"


def test_every_warning_stands_above_the_first_amount(tmp_path):
    in_cents = FORWARDS["book"].replace("N1,North,Oak,short,60,100", "N1,North,Oak,short,60,10000")
    shown = run_on(tmp_path, FORWARDS | {"book": in_cents}, paths=32)
    headline = shown.text.index(paragraph(shown, "The worst scenario"))
    above, below = shown.text[:headline], shown.text[headline:]
    assert any(text.startswith("Warning") and "times the spot" in text for text in above)
    assert any(text.startswith("Warning") and "paths are too few" in text for text in above)
    assert not any("Warning" in text for text in below)


def test_a_clean_book_leads_with_its_headline(sample_book):
    assert sample_book.text[1].startswith("The worst scenario")


def test_a_netting_set_is_named_with_its_client(sample_book):
    headline = paragraph(sample_book, "the largest exposure of any")
    assert "Corvane Cables, in its netting set Corvane FX" in headline
    by_set = [table for table in sample_book.tables if "netting set" in table]
    assert len(by_set) == 3
    for table in by_set:
        rows = table[table["netting set"] == "Corvane FX"]
        assert set(rows["counterparty"]) == {"Corvane Cables"}
    bars, profiles = sample_book.figures
    assert bars.axes[0].get_yticklabels()[0].get_text() == "Corvane Cables\nCorvane FX"
    assert profiles.axes[0].get_title("left") == "Corvane Cables\nCorvane FX"


def test_every_table_and_plot_has_its_currency_and_its_side(sample_book, tmp_path):
    *captions, _ = sample_book.captions  # The last table lists the files.
    assert len(captions) == 8
    assert all("in USD" in text and "side" in text for text in captions)
    bars, profiles = sample_book.figures
    assert "Our exposure" in bars.axes[0].get_title("left")
    assert "they may owe us" in profiles.get_suptitle()
    labels = [bars.axes[0].get_xlabel(), *(axes.get_ylabel() for axes in profiles.axes)]
    assert all("USD" in label for label in labels)

    apart = run_on(tmp_path, TWO_CURRENCIES)
    assert all(set(table["currency"]) == {"JPY", "USD"} for table in apart.tables[:-1])
    bars, profiles = apart.figures
    assert [x.get_text() for x in bars.axes[0].get_yticklabels()] == ["South (JPY)", "North (USD)"]
    assert [axes.get_ylabel() for axes in profiles.axes] == ["exposure (JPY)", "exposure (USD)"]


def test_a_column_has_one_number_of_decimals_and_loses_none(sample_book):
    for table, printed in zip(sample_book.tables, sample_book.printed, strict=True):
        rows = [line.split(" | ") for line in printed.splitlines()]
        for title, *cells in zip(*rows, strict=True):
            numbers = [cell for cell in cells if re.fullmatch(r"-?[\d,.]+", cell)]
            assert len({len(cell.partition(".")[2]) for cell in numbers}) <= 1, title
            if title in ("spot", "strike", "upper barrier"):
                read = [float(cell.replace(",", "")) for cell in numbers]
                assert read == table[title].dropna().tolist()


def test_a_book_with_no_shares_and_nothing_at_stake(tmp_path):
    texts = {
        "book": "trade_id,counterparty,underlying,position,quantity,strike,gearing,maturity,"
        "fixings\nA,North,Tin,short,10,1,1,1,1",
        "market": "underlying,spot,volatility,asset_class\nTin,10,5%,commodity",
    }
    shown = run_on(tmp_path, texts)
    assert paragraph(shown, "No scenario raises the exposure of the whole book")
    assert paragraph(shown, "it has no issuers")
    assert not any("main cause" in text for text in shown.text)


def test_every_trade_that_is_named_is_described(live):
    terms = table_with(live, "trade", "side")
    assert set(terms.index) == set(table_with(live, "trade", "EEPE").index) - {"(collateral)"}
    # 88% and 105% of an initial spot of 48.
    first = ["Harbourlight Telecom", "accumulator: they buy", 42.5, 42.24, 50.4, "running"]
    assert terms.loc["L01", :"status"].dropna().tolist() == pytest.approx(first)
    assert terms.loc["L03", ["side", "lower barrier"]].tolist() == ["decumulator: they sell", 96]
    most = ["status", "most units to come", "those at the strike"]
    assert terms.loc["L02", most].tolist() == ["knocked out", 0, 0]
    listed = len(pd.read_csv(LIVE["schedules"]).query("fixing_date > '2026-12-18'"))
    assert terms.loc["L06", most].tolist() == ["running", 40_000 * listed, 41 * 40_000 * listed]


def test_a_trade_that_is_worth_less_than_nothing_and_adds_exposure_is_explained(live):
    assert [text.split()[1] for text in live.text if "yet it adds" in text] == ["L02", "L03"]
    assert "if Kestrel Motors rises" in paragraph(live, "Trade L03")
    assert "margin" not in paragraph(live, "Trade L03")
    assert "Under the margin agreement" in paragraph(live, "Trade L02")

    # That is the true reason: with no agreement, the same trade adds nothing.
    files = {name: path for name, path in LIVE.items() if name != "counterparties"}
    unmargined = book.read(**files, as_of="2026-12-18")
    unmargined = replace(unmargined, trades={n: unmargined.trades[n] for n in ("L01", "L02")})
    parts = book.exposure(unmargined, paths=1024, contributions=True).contributions
    assert parts.set_index("trade_id").loc["L02", "eepe"] <= 0


def test_the_cva_charges_combine_as_the_report_says(live):
    (words,) = (cell.source for cell in CELLS if "stand-alone CVA charges" in cell.source)
    correlation, share = (int(number) / 100 for number in re.findall(r"(\d+)%", words)[:2])
    charges = table_with(live, "counterparty", "stand-alone CVA charge")["stand-alone CVA charge"]
    variance = sum(
        charges[one] * charges[other] * (1 if one == other else correlation)
        for one in charges.index
        for other in charges.index
    )
    assert live.tables[0]["CVA capital"].item() == pytest.approx(share * variance**0.5)


def test_the_legend_covers_no_bar(live):
    figure = live.figures[0]
    figure.draw_without_rendering()
    (axes,) = figure.axes
    (legend,) = filter(None, [*figure.legends, axes.get_legend()])
    assert len(axes.patches) == 9
    assert not legend.get_window_extent().overlaps(axes.get_window_extent())


def test_the_assumptions_are_sentences_and_lose_no_note(live):
    blanks = paragraph(live, "For what trades.csv leaves out")
    assert "lower barrier taken as none in 5 of 6 rows" in blanks
    assert not any("_" in text for text in live.text)
    assert any("trades.csv" in text and "L02" in text for text in live.text)
    assert any("correlation" in text and "Kestrel Motors" in text for text in live.text)


@pytest.mark.parametrize("extra", [None, "contributions", "full_profiles"])
def test_it_saves_what_the_exposure_command_saves(extra, tmp_path):
    ours, theirs = tmp_path / "report", tmp_path / "exposure"
    run_on(tmp_path, FORWARDS, out=str(ours), **{extra: True} if extra else {})
    trades, market, pledges = (str(tmp_path / f"{name}.csv") for name in FORWARDS)
    flags = ["--rate=0", "--buckets=2", "--paths=256", "--workers=1", f"--out={theirs}"]
    flags += [f"--{extra.replace('_', '-')}"] if extra else []
    assert main(["exposure", trades, market, f"--pledges={pledges}", *flags]) == 0
    names = {path.name for path in theirs.iterdir()}
    assert {path.name for path in ours.iterdir()} == names | {"stress.csv"}
    for name in names:
        assert (ours / name).read_bytes() == (theirs / name).read_bytes(), name


@pytest.mark.parametrize(
    ("given", "message"),
    [({"contributions": True}, "needs out"), ({"full_profiles": "maybe"}, "True or False")],
)
def test_a_request_to_save_is_never_dropped(given, message):
    with pytest.raises(InputError, match=message):
        run(**given)
