import itertools
from functools import partial

import numpy as np
import pytest
from support import slow

from sojourn import paper
from sojourn.workbook import timing


def test_a_busy_spell_spoils_no_calls_time(monkeypatch):
    """On a made-up clock, everything takes ten times as long in the first 12 seconds."""
    clock = [0.0]

    def work(seconds):
        clock[0] += seconds * (10 if clock[0] < 12 else 1)

    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    times = timing.race({"slow": partial(work, 1), "quick": partial(work, 0.01)})
    assert times == pytest.approx({"slow": 1, "quick": 0.01})


@slow
def test_table_3s_errors_are_those_of_the_numbers_that_are_timed(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(timing.time, "perf_counter", lambda: next(ticks))
    table = timing.table3(50).set_index("method")
    printed = paper.printed(2)
    rows = {
        "spot": 5.7,
        "strike": printed["K"],
        "volatility": printed["sigma"],
        "rate": printed["r"],
    }
    recipe = np.abs(printed["lt"] - paper.epe(**rows)).max() / 5.7
    assert table.loc["lt_adaptive", "error"] == pytest.approx(recipe, rel=1e-4)

    # A strip's gap falls as 1/N, so BSD's is 40/39 of its gap from BSC.
    strip = np.abs(printed["bsd"] - printed["bsc"]).max() / 5.7 * 40 / 39
    assert table.loc["bsd", "error"] == pytest.approx(strip, rel=0.01)
    assert (table.loc[["lt", "lt_literal"], ["error", "batch_error"]] < 1e-10).all(axis=None)
    assert table["batch_seconds"].isna().tolist() == list(table.index == "lt_adaptive")
