"""A slip in a title, a name or a row gives the same book as a clean file, or else a refusal."""

import random

import pandas as pd
import pytest
from support import AS_OF, ROOT, slow
from support.small_book import MARKET, TRADES, read

from sojourn import InputError, book
from sojourn.engine.market.tables.names import near_matches

pytestmark = pytest.mark.usefixtures("small_book")

DATA = ROOT / "notebooks" / "data"
DATED = TRADES.replace(",1\n", ",2027-12-17\n")


def with_column(text, title, *cells):
    header, *rows = text.splitlines()
    return "\n".join(f"{a},{b}" for a, b in zip([header, *rows], [title, *cells], strict=True))


@pytest.mark.parametrize(
    ("role", "text", "synonym", "column", "cell"),
    [
        ("trades", DATED, "Start Date", "start", "2027-01-04"),
        ("trades", DATED, "Holiday calendar", "calendar", "XHKG"),
        ("market", "underlying,spot,volatility\nA,66,25%", "Ccy", "currency", "JPY"),
        ("counterparties", "counterparty\nC", "IA", "independent_amount", "-2000000"),
    ],
)
def test_a_plain_synonym_is_read_and_noted(role, text, synonym, column, cell):
    loaded = read(**{role: with_column(text, synonym, cell)})
    assert f"{role}.csv: the column {synonym!r} is read as {column}" in loaded.notes
    assert meaning(loaded) == meaning(read(**{role: with_column(text, column, cell)}))
    assert meaning(loaded) != meaning(read(**{role: text}))


def meaning(loaded):
    """All that a book's figures depend on."""
    terms = ("trades", "markets", "netting_sets", "agreements", "correlations", "currency")
    return [getattr(loaded, name) for name in (*terms, "scenarios")]


@pytest.mark.parametrize(
    ("role", "text", "title", "cell", "meant"),
    [
        ("trades", DATED, "Effective Date", "2027-01-04", "start"),
        ("trades", DATED, "Start Date,First fixing", "2027-01-04,2027-01-05", "start"),
        ("trades", DATED, "Settlement Ccy", "USD", "currency"),
        ("trades", TRADES, "Bought/Sold", "Sold", "position"),
        ("trades", TRADES, "B/S", "S", "position"),
        ("trades", TRADES, "Structure", "Decumulator", "product"),
        ("trades", TRADES, "How settled", "physical", "delivery"),
        ("trades", DATED, "Exchange", "XHKG", "calendar"),
        ("trades", DATED, "Status", "Knocked out", "knocked_out"),
        ("market", MARKET, "Kind", "Index", "asset_class"),
        ("market", "underlying,spot,volatility\nA,66,25%", "Quoted in", "JPY", "currency"),
        ("counterparties", "counterparty,pd\nC,1%", "Industry", "financial", "sector"),
        ("counterparties", "counterparty\nC", "NICA", "5", "independent_amount"),
    ],
)
def test_a_column_that_may_hold_a_term_is_refused(role, text, title, cell, meant):
    with pytest.raises(InputError, match=f"(did you mean|is this the) {meant}"):
        read(**{role: with_column(text, title, cell)})


@pytest.mark.parametrize(
    ("role", "text", "title", "cell"),
    [
        ("trades", TRADES, "Structure", "accumulator"),
        ("trades", TRADES, "Exchange", "XHKG"),
        ("trades", TRADES, "Remark", "sold by phone"),
        ("trades", TRADES, "Remark", "n/a"),
        ("trades", with_column(TRADES, "position", "long"), "Client was", "short"),
        ("market", MARKET, "Industry", "energy"),
    ],
)
def test_a_column_that_can_change_no_figure_is_still_ignored(role, text, title, cell):
    loaded = read(**{role: with_column(text, title, cell)})
    assert meaning(loaded) == meaning(read(**{role: text}))
    assert f"{role}.csv: columns ignored: {title}" in loaded.notes


@pytest.mark.parametrize(
    ("stray", "name", "is_a_slip"),
    [
        *((x, "Tarn Holdings", True) for x in ("Tarn Holding", "Tran Holdings", "TarnHoldings")),
        *((x, "Tarn", True) for x in ("Tarn Ltd.", "The Tarn", "Tarm", "Tärn")),
        ("Tarn", "Tarn Holdings", True),
        ("Tarn Holdings (Asia)", "Tarn Holdings", True),
        ("Tarn Capital", "Tarn Holdings", False),
        ("T01", "T1", True),
        ("T-1", "T1", True),
        ("7", "007", True),
        ("T11", "T1", False),
        ("AQ1", "DQ1", False),
        ("Client 102", "Client 101", False),
        ("Tarn Fund B", "Tarn Fund A", False),
        ("Tarn Fund III", "Tarn Fund II", False),
        ("Kumo Holdings", "Tarn Holdings", False),
        ("Alder Family Office", "Fenlow Family Office", False),
    ],
)
def test_which_names_nearly_match(stray, name, is_a_slip):
    assert near_matches([stray], [name]) == ({stray: name} if is_a_slip else {})
    assert near_matches([stray, name], [name]) == {}  # It has a row of its own.


TARN = TRADES.replace(",C,", ",Tarn Holdings,")
IN_A_SET = with_column(TARN, "netting_set", "Tarn ISDA")
SECOND = "\nU,{},A,1000,60,1"


@pytest.mark.parametrize(
    ("inputs", "said"),
    [
        ({"counterparties": "counterparty,threshold\nTarn Holding,0"}, "'Tarn Holdings'"),
        ({"pledges": "counterparty,underlying,units\nTarn Holding,A,5"}, "'Tarn Holdings'"),
        ({"schedules": "trade_id,fixing_date,payment_date\nt,2027-03-01,2027-03-01"}, "name 'T'"),
        ({"history": "underlying,date,close\na,2026-12-17,66"}, "name 'A'"),
        ({"trades": TARN + SECOND.format("TARN HOLDINGS")}, "would be kept apart"),
        ({"trades": IN_A_SET + SECOND.format("Tarn Holdings") + ",tarn isda"}, "kept apart"),
        (
            {"trades": IN_A_SET.replace("ISDA", "holdings") + SECOND.format("Tarn Holdings") + ","},
            "write 'Tarn Holdings'",
        ),
        (
            {
                "trades": IN_A_SET,
                "counterparties": "counterparty,netting_set\nTarn Holdings,Tarn IDSA",
            },
            "sets are",
        ),
        ({"scenarios": "scenario,underlying,spot\nCrash,A,-9%\ncrash,fx,9%"}, "kept apart"),
        ({"dividends": "underlying,ex_date,amount\nA,0.3,3\nA,0.3,3"}, "row 3.*their sum"),
    ],
)
def test_a_row_that_would_miss_or_count_twice_is_refused(inputs, said):
    with pytest.raises(InputError, match=said):
        read(**{"trades": TARN} | inputs)


def test_a_bad_initial_spot_is_one_fault():
    with pytest.raises(InputError, match=r"^1 fault.*\n.*column initial_spot"):
        read(trades=with_column(TRADES.replace(",60,", ",90%,"), "initial_spot", "n/a"))


def test_a_history_may_have_a_ticker_that_is_like_one_of_the_markets():
    loaded = read(
        market=MARKET + "GOOGL,9,20%,HKD", history="underlying,date,close\nGOOG,2026-12-17,9"
    )
    assert "history.csv: not in the market, so ignored: GOOG" in loaded.notes


def test_names_that_differ_by_a_sign_or_a_vowel_mark_are_two():
    loaded = read(
        trades=TRADES.replace(",C,", ",สิน,") + SECOND.format("สัน"),
        scenarios="scenario,spot\nspot -10%,-10%\nspot 10%,10%",
    )
    assert len(loaded.agreements) == len(loaded.scenarios) == 2


BOOKS = {
    "simple": (DATA, {"rate": 0.03}),
    "live": (DATA / "live", {"as_of": AS_OF}),
    "currencies": (DATA / "live_currencies", {"as_of": AS_OF, "currency": "USD"}),
}
TABLES = "trades market counterparties correlations history schedules curve dividends pledges"
NAMES = {"counterparty", "netting_set", "underlying", "underlying_a", "scenario", "currency"}


def renamed(table, rng):
    column = rng.choice(list(table))
    words, place = column.replace("_", " "), rng.randrange(len(column) - 1)
    swapped = column[:place] + column[place + 1] + column[place] + column[place + 2 :]
    titles = [words.title(), words.upper(), f"{words} value", f"Deal {words}", f"{words}s", swapped]
    return table.rename(columns={column: rng.choice(titles)})


def recased(table, rng):
    # A trade's own id is only a label, but a schedule's must match it.
    names = NAMES | {"trade_id"} if "fixing_date" in table else NAMES
    column, changed = rng.choice([name for name in table if name in names] or [None]), table.copy()
    if column:
        repeated = table[table[column].duplicated(keep=False)]
        # A name that stands once, and nowhere else, only labels its figures.
        is_a_label = column in ("netting_set", "scenario")
        if rows := list((repeated if is_a_label else table).index):
            row = rng.choice(rows)
            changed.loc[row, column] = table.loc[row, column].swapcase()
    return changed


def repeated(table, rng):
    if "units" in table:  # Pledges add up.
        return table
    return pd.concat([table, table.iloc[[rng.randrange(len(table))]]], ignore_index=True)


@slow
@pytest.mark.parametrize("slip", [renamed, recased, repeated])
@pytest.mark.parametrize("name", BOOKS)
def test_a_slip_in_a_sample_book_gives_the_same_book_or_a_refusal(name, slip):
    folder, options = BOOKS[name]
    files = {role: folder / f"{role}.csv" for role in [*TABLES.split(), "scenarios"]}
    tables = {
        role: pd.read_csv(path, dtype=str, keep_default_na=False)
        for role, path in files.items()
        if path.exists()
    }
    if name == "live":  # A smile is slow to fit, so each expiry keeps one quote.
        quotes = pd.read_csv(folder / "volatilities.csv", dtype=str, keep_default_na=False)
        tables["volatilities"] = quotes.drop_duplicates(["underlying", "expiry"])
    clean, rng, refused = book.read(**tables, **options), random.Random(name), 0
    for _ in range(60):
        role = rng.choice(list(tables))
        spoilt = slip(tables[role], rng)
        try:
            loaded = book.read(**tables | {role: spoilt}, **options)
        except InputError:
            refused += 1
        else:
            assert figures(loaded) == figures(clean), spoilt
    assert 0 < refused < 60


def figures(loaded):
    """A book's meaning, but for its past closes. A trade that misses one of those is refused."""
    trades, markets, *rest = meaning(loaded)
    return [trades, {name: market.moved(history=None) for name, market in markets.items()}, *rest]
