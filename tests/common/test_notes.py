import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT, slow
from support.small_book import read, warnings_of

from sojourn import Contract, InputError, Margin, Market, SojournWarning, book, exposure

pytestmark = pytest.mark.usefixtures("small_book")


def test_notes_and_faults_keep_their_fields_when_they_travel():
    (note,) = warnings_of(read(dividends="underlying,ex_date,amount\nA,2026-03-10,2"))
    copy = pickle.loads(pickle.dumps(note))
    assert (copy, copy.file, copy.subject, copy.is_warning) == (note, "dividends.csv", "A", True)
    with pytest.raises(InputError) as caught:
        Contract(quantity=1, strike=9, maturity=1, knock_out_down=12, knock_out_up=11)
    faults = pickle.loads(pickle.dumps(caught.value)).faults
    assert list(faults.values()) == [("knock_out_down", "knock_out_up")]


def raised_by(call):
    """A call's result, and the texts of its warnings. Each must be ours, and blame its caller."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        result = call()
    assert all(each.category is SojournWarning for each in raised)
    assert all(Path(each.filename).is_relative_to(ROOT / "tests") for each in raised)
    return result, [str(each.message) for each in raised]


FLAT = Market(spot=100, volatility=0.2, rate=0.03)
MONTHLY = Contract(quantity=100, strike=90, maturity=1, settlement=21, knock_out_up=105)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": [0.5, 1]}, "may be too low"),
        ({"times": [0.004]}, "stop before maturity"),
        ({"paths": 32}, "too few"),
        ({"buckets": 20, "margin": Margin(margin_period_days=2)}, "may be too low"),
    ],
)
def test_a_note_that_doubts_a_figure_is_raised_once(options, words):
    profile, raised = raised_by(lambda: exposure(MONTHLY, FLAT, **options))
    assert sum(words in text for text in raised) == 1
    assert set(raised) <= set(profile.notes)


def test_a_note_that_states_an_assumption_is_not_raised():
    trades = [replace(MONTHLY, underlying=name, knock_out_up=None) for name in "AB"]
    profile, raised = raised_by(lambda: exposure(trades, {"A": FLAT, "B": FLAT}))
    assert "default correlation 1 assumed" in profile.notes[0]
    assert not raised


@slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_book_raises_each_kind_of_doubt_once(workers):
    head = "trade_id,counterparty,underlying,quantity,strike,maturity,settlement,desk"
    rows = [f"T{i},C{i},A,100,60,1,21,equities" for i in range(3)]
    loaded, raised = raised_by(lambda: read(trades="\n".join([head, *rows, ""])))
    assert raised == ["trades.csv: columns ignored: desk"]
    _, raised = raised_by(lambda: book.exposure(loaded, times=[0.5, 1], workers=workers))
    (text,) = (text for text in raised if "may be too low" in text)
    assert text.startswith("3 netting sets")
