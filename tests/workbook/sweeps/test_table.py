"""Every row says what was run, and what came of it."""

from datetime import date
from decimal import Decimal

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from support import slow
from support.templates import template

from sojourn import InputError, SojournWarning
from sojourn.workbook import collect, record, sweep


@slow
def test_collect_takes_a_folder_a_pattern_or_a_list_of_papermills_own_runs(tmp_path):
    defaults = "import math\nsigma = 0.2\nroot = math.sqrt(4)\nband = (1, 2)\nstyle = 'long'"
    body = "secret = 'hunter2'[::-1]\np = parameters(globals()); record({'y': 1 / p.sigma})"
    own = template(tmp_path, body, defaults=defaults)
    for name, sigma in {"a": "50%", "b": "0,25", "c": "0%"}.items():
        try:
            papermill.execute_notebook(own, tmp_path / f"run_{name}.ipynb", {"sigma": sigma})
        except papermill.PapermillExecutionError:
            assert name == "c"
    assert "2retnuh" not in (tmp_path / "run_a.ipynb").read_text()

    table = collect(tmp_path)
    assert list(table) == ["sigma", "y", "root", "band", "style", "notes", "error"]
    assert table["sigma"].tolist() == [0.5, 0.25, 0]
    assert table.loc[0].tolist() == [0.5, 2, 2, (1, 2), "long", "", ""]
    assert table["error"][2].startswith("ZeroDivisionError")
    assert np.isnan(table["root"][2])
    assert "the default of root is computed" in table["notes"][2]
    for same in (tmp_path / "run_*", sorted(tmp_path.glob("run_*")), table.attrs["notebooks"]):
        pd.testing.assert_frame_equal(collect(same), table)

    (output,) = nbformat.read(tmp_path / "run_b.ipynb", 4).cells[-1].outputs
    assert output.data["text/plain"].split() == ["Recorded:", "y", "4"]


@slow
def test_a_notebook_that_is_damaged_or_unfinished_is_a_failure(tmp_path):
    deaf = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); time.sleep(x)"
    own = template(tmp_path, "record({'y': x})", deaf)
    with pytest.raises(TimeoutError):
        papermill.execute_notebook(own, tmp_path / "late.ipynb", {"x": 999}, execution_timeout=8)
    (tmp_path / "cut.ipynb").write_text(own.read_text()[:99])
    cut, late = collect(tmp_path)["error"]
    assert "cut.ipynb is not a Python notebook" in cut
    assert late == collect([own])["error"][0]
    assert "has not run to its end" in late
    with pytest.raises(InputError, match="no notebook that papermill has run"):
        collect(tmp_path / "own*")


@slow
def test_no_parameter_or_result_is_dropped(tmp_path):
    defaults = "S0 = 5.7\nK = 0.9 * S0\nerror = 0.1\nn = 1\nimport math\nroot = math.sqrt(9)"
    results = "'K': 5.55, 'K_result': 1, 'n': n, 'error': 'small', 'notes': 2, 0.5: 3, 'no': None"
    days = "'day': np.datetime64('2026-12-31', 'ns'), 'stamp': pd.Timestamp('2026-12-31 09:30')"
    body = f"import numpy as np, pandas as pd\nrecord({{{results}, {days}}})"
    own = template(tmp_path, body, defaults=defaults)
    with pytest.warns(SojournWarning, match="K does not follow S0"):
        table = sweep({"S0": 100, "error": 0.001}, tmp_path / "out", template=own)
    row = table.iloc[0].to_dict()
    assert row.pop("notes").startswith("K does not follow S0")
    assert np.isnan(row.pop("no"))
    assert row == {
        "K": 0.9 * 5.7, "K_result_result": 5.55, "K_result": 1, "error_result": "small",
        "notes_result": 2, "0.5": 3, "day": "2026-12-31", "stamp": "2026-12-31 09:30:00",
        "S0": 100, "error_parameter": 0.001, "n": 1, "root": 3, "error": "",
    }  # fmt: skip
    assert list(pd.read_csv(tmp_path / "out" / "results.csv")) == list(table)


@slow
def test_a_template_that_records_nothing_draws_a_warning(tmp_path):
    with pytest.warns(SojournWarning, match="no notebook recorded a result"):
        sweep({"x": 1}, tmp_path / "out", template=template(tmp_path))


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"y": np.arange(3)}, "y must be one number, text or date, not a ndarray"),
        ({"y": np.timedelta64(3, "ns")}, "y must be one number"),
        ({"y": np.nan, "z": pd.NaT}, "not finite: y, z"),
        ({1: 1, "1": 2}, "the same name"),
    ],
)
def test_record_refuses_what_a_table_cannot_hold(results, message):
    with pytest.raises(InputError, match=message):
        record(results)


def test_record_shows_its_values(capsys):
    record({"a": np.float32(0.5), "b": date(2027, 1, 4), "c": Decimal("1.25"), "d": np.ones(1)})
    assert capsys.readouterr().out.split()[2::2] == ["0.5", "2027-01-04", "1.25", "1"]


def test_reading_a_notebook_runs_none_of_its_functions(tmp_path):
    marker = tmp_path / "ran"
    own = template(tmp_path, defaults=f"x = open({str(marker)!r}, 'w')\ny = 2\ny *= 3\nz = 2**3")
    assert collect([own]).loc[0, ["x", "y", "z"]].tolist() == [None, None, 8]
    assert not marker.exists()


@pytest.mark.parametrize(
    "text", ["[]", '{"cells": []}', '{"cells": [], "nbformat": 4, "metadata": 1}']
)
def test_json_that_is_no_notebook_is_named(tmp_path, text):
    (tmp_path / "a.ipynb").write_text(text)
    assert "a.ipynb is not a Python notebook" in collect(tmp_path)["error"][0]
    with pytest.raises(InputError, match="is not a Python notebook"):
        sweep({"x": 1}, tmp_path, template=tmp_path / "a.ipynb")
