import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from support.templates import template

from sojourn import InputError, SojournWarning
from sojourn.cli import main
from sojourn.workbook import sweep
from sojourn.workbook.sweeps import grids
from sojourn.workbook.sweeps.template import Template

OWN = "K = 1\nx = 0.5\nn = 3\nlabel = 'base'\nflag = True\ncap = None\npaths = 9\nerror = 0.1"


@pytest.fixture
def values(tmp_path):
    """A function from a grid, or a YAML file's text, to each parameter's values."""
    own = Template.read(template(tmp_path, defaults=OWN))

    def of(grid, notebook=own):
        if isinstance(grid, str):
            (tmp_path / "grid.yaml").write_text(grid, "utf-16")
            grid = tmp_path / "grid.yaml"
        points = grids.all_points(grid, notebook, 99)
        return {name: [*{repr(p[name]): p[name] for p in points}.values()] for name in points[0]}

    return of


def test_grids(values):
    scenario = Template.read(None)
    sample = values(ROOT / "notebooks" / "data" / "grid.yaml", scenario)
    assert sample == {"K": [3.75, 4.78], "sigma": [0.1, 0.2, 0.3], "r": [0.01]}
    found = values("r: [1e-2, 1%]\nK: 1:5:2\nS0: {start: 1, stop: 2, count: 3}", scenario)
    assert found == {"r": [0.01], "K": [1, 3, 5], "S0": [1, 1.5, 2]}


@pytest.mark.parametrize(
    ("grid", "wanted"),
    [
        ("K: [95,100,105]", [95, 100, 105]),
        ("x: [3.75,4.78, 5]", [3.75, 4.78, 5]),
        ("x: 4,78", [4.78]),
        ("x: ['3,75', '4,78']", [3.75, 4.78]),
        ("n: 30 000", [30_000]),
        ("n: [-1, +2, 1_000]", [-1, 2, 1000]),
        ("x: [inf, -Infinity, auto]", [np.inf, -np.inf, "auto"]),
        ("x: -5:5:10", [-5, 5]),
        ("paths: 10", [10]),
        ("label: [2026.1, 2026.10, 09:30:15]", ["2026.1", "2026.10", "09:30:15"]),
        ("label: [20%, true, 1 2]", ["20%", "true", "1 2"]),
        ("label: [null, 'null', none]", [None, "null", "none"]),
        ("flag: [yes, no]", [True, False]),
        ("flag: [Off, 1]", [False, True]),
        ("cap: [None, 0700, 7, true, 1]", [None, "0700", 7, True, 1]),
        ({"cap": [date(2027, 1, 4), np.datetime64("2027-01-04", "ns")]}, ["2027-01-04"]),
        ({"n": range(9, 0, -4)}, [9, 5, 1]),
    ],
)  # fmt: skip
def test_a_value_reaches_the_template_as_it_was_meant(values, grid, wanted):
    (found,) = values(grid).values()
    assert [(x, type(x)) for x in found] == [(x, type(x)) for x in wanted]


def bomb():
    lists = ["&a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]"]
    lists += [f"&a{i} [{', '.join([f'*a{i - 1}'] * 10)}]" for i in range(1, 7)]
    return f"K: [[{', '.join(lists)}]]"


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        *((f"{name}: 95 100 105", "may be several values") for name in ("K", "x", "cap")),
        ("K: 95,100,105", "may be several values"),
        ("x: 0.1, 0.2", "may be several values"),
        ("x: [3,75; 4,78]", "may be several values"),
        ("K: [3,75, 4,78]", "3,75 may be one value or two"),
        ("x: [0,05]", "0,05 may be one value or two"),
        ("flag: maybe", "True or False"),
        ("x: nan", "NaN"),
        ("x: {start: [1], stop: 2, step: 1}", "x's start must be one number"),
        pytest.param(bomb(), "nested too deeply", id="aliases"),
        pytest.param("K: " + "[" * 2000 + "]" * 2000, "nested too deeply", id="deep"),
        pytest.param("K: [" + "1, " * 400_000 + "]", "limit of 1 MB", id="long"),
        ("K: [1,\nx: }", "expected"),
        ({"K": range(1, 10**30)}, "K has too many values: the limit is 99"),
        ({"K": itertools.count(1)}, "the limit is 99"),
    ],
)
def test_a_value_in_doubt_is_refused_in_one_short_line(values, grid, message):
    with pytest.raises(InputError, match=message) as raised:
        values(grid)
    assert len(str(raised.value)) < 500
    assert "\n" not in str(raised.value)


def test_a_template_that_has_a_name_checked_gets_it_checked_before_the_run(values):
    chapter = Template.read(ROOT / "notebooks" / "06_real_contracts.ipynb")
    with pytest.raises(InputError, match="not a percentage"):
        values({"knock_out_up": "105%"}, chapter)


POINTS = [{"K": 1500, "x": 0.25, "label": "2026.10"}, {"K": 90, "x": 0.015, "label": "a b"}]


@pytest.mark.parametrize(
    "text",
    [
        "K,x,label\n1500,0.25,2026.10\n90,0.015,a b\n",
        'My points\n\nk,X (%),Label\n"1,500",25,2026.10\n\n90,1.5,a b',
        "K;x;label\r\n1.500;0,25;2026.10\r\n90;1,5%;a b\r\n",
        "K\tx\tlabel\tcap\n1 500\t25%\t2026.10\t\n90\t0.015\ta b\t\n",
    ],
)
def test_a_file_of_points_is_read_as_other_tables_are(tmp_path, text):
    (tmp_path / "points.csv").write_text(text, "utf-8-sig", newline="")
    own = Template.read(template(tmp_path, defaults=OWN))
    assert grids.all_points(tmp_path / "points.csv", own, 9) == POINTS
    assert (
        grids.all_points(pd.DataFrame(POINTS), own, 9) == grids.all_points(POINTS, own, 9) == POINTS
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("K,sigma\n4,0,2\n", "row 2: it has more cells than titles"),
        ("K,sigam\n4,0.2\n", "did you mean 'sigma'"),
        ("K,k\n4,5\n", "names a parameter twice"),
        ("K,sigma\n4,0.2\n4,20\n", "row 3: sigma 20 would be 2000%"),
        ("K;sigma\n1,500;20%\n", "could be 1.5 or 1500"),
        ("K\n", "has 0 points"),
    ],
)
def test_a_file_of_points_in_doubt_is_refused(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path / "points.csv", in_process=True)


def test_listed_points_are_crossed_with_flags_and_an_empty_cell_is_the_default(tmp_path, capfd):
    (tmp_path / "points.csv").write_text("maturity,fixings\n0.5,125\n1,\n")
    flags = ["--points", str(tmp_path / "points.csv"), "--sigma", "10%", "0,2", "--in-process"]
    assert main(["sweep", *flags, "--methods", "bsd", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "results.csv")
    wanted = [[0.5, 125, 0.1], [0.5, 125, 0.2], [1, 250, 0.1], [1, 250, 0.2]]
    assert table[["maturity", "fixings", "sigma"]].to_numpy().tolist() == wanted
    said = capfd.readouterr().err
    assert said.index("sigma: 0.1, 0.2") < said.index("point/s")
    assert "where fixings is empty, it takes the template's default" in said


def test_in_a_frame_none_is_none_and_nan_is_the_default(tmp_path):
    own = Template.read(template(tmp_path, defaults=OWN))
    frame = pd.DataFrame({"x": [None, np.nan, 2]}, dtype=object)
    with pytest.warns(SojournWarning, match="where x is empty"):
        assert grids.all_points(frame, own, 9) == [{"x": None}, {}, {"x": 2}]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"K": "1:1e9:1", "r": [0, 0.1]}, "K has too many values: the limit is 10,000"),
        ({"K": "1:200:1", "S0": "1:100:1"}, r"20,000 points \(200 K × 100 S0\).*limit is 10,000"),
        ({"K": range(10**12)}, "K has too many values"),
        ({"sigam": 0.2}, "did you mean 'sigma'"),
        ({"strike": 4}, "did you mean 'K'"),
        ({"sigma": 20}, "20%"),
        ({"sigma": [0.2, -0.1]}, "sigma"),
        ({"K": "1,500:1,700:100"}, "could be 1.5 or 1500"),
        ({"knock_out_up": "105%"}, "not a percentage"),
        ({"K": []}, "no values for K"),
        ({"K": "5:3:1"}, "step"),
        ({"K": "3:5"}, "start:stop:step"),
        ({"K": [[3, 4]]}, "K"),
    ],
)
def test_bad_grids_are_refused_before_anything_is_written(tmp_path, grid, message):
    with pytest.raises(InputError, match=message):
        sweep(grid, tmp_path / "out")
    assert not any(tmp_path.iterdir())


def test_a_negative_value_is_not_taken_for_a_flag(tmp_path):
    rates = ["--r", "-0.5%", "-50bp:-25bp:25bp", "-p", "dividend_yield", "-1e-2"]
    assert main(["sweep", *rates, "--in-process", "--methods", "lt", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "results.csv")
    assert table[["r", "dividend_yield"]].to_numpy().tolist() == [[-0.005, -0.01], [-0.0025, -0.01]]
