"""A book's notes, sorted into kinds by their records, or by their text if that is all there is."""

from dataclasses import replace

import pandas as pd
import pytest

from sojourn import Margin, book
from sojourn.common.notes import Note
from sojourn.workbook import sample
from sojourn.workbook.notes import by_kind


@pytest.fixture(scope="module")
def results():
    portfolio = book.read(sample("trades.csv"), sample("market.csv"), rate=0.03)
    rare = Margin(margin_period_days=0, independent_amount=1e5)
    agreements = {name: replace(x, margin=rare) for name, x in portfolio.agreements.items()}
    return book.exposure(replace(portfolio, agreements=agreements), buckets=2, paths=32)


def test_each_kind_is_shown_once_and_a_table_gives_the_same(results, tmp_path):
    found = by_kind(results)
    assert len(found) == len({note.kind for note in found})
    assert any("8 netting sets have" in note and "least margin period" in note for note in found)
    assert any("for EAD and capital, 32 paths" in note and note.is_warning for note in found)
    results.write(tmp_path)
    assert by_kind(pd.read_csv(tmp_path / "summary.csv")) == found


def test_a_records_wording_is_not_read(results):
    notes = [Note("A; B is odd", subject="x", kind="odd"), Note("so is C", subject="y", kind="odd")]
    wanted = ["2 netting sets have a note like this one. x: A; B is odd"]
    assert by_kind(replace(results, _notes=notes)) == wanted


def test_a_set_with_no_notes_reads_back_from_a_file_as_a_gap():
    summary = pd.DataFrame({"netting_set": ["A", "B"], "notes": [None, "it is odd"]})
    assert by_kind(summary) == ["B: it is odd"]
