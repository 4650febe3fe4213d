"""A notebook's own parameters are its own, and the workbook's chapters still check theirs."""

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from support import ROOT, slow

from sojourn import InputError
from sojourn.basel.rules import RULES
from sojourn.workbook import parameters
from sojourn.workbook.ipynb.declared import COMPUTED, assignments
from sojourn.workbook.notebooks import Job, execute


@pytest.mark.parametrize("value", [12, -5, 2.5, "tarf", "T+2", "Long", None, True, [1, 2]])
def test_no_name_of_the_librarys_is_refused_or_changed(value):
    given = dict.fromkeys(RULES, value)
    found = vars(parameters(**given))
    assert found == given
    assert {type(each) for each in found.values()} == {type(value)}


@pytest.mark.parametrize(
    ("default", "given", "wanted"),
    [
        (0.3, "0,25", 0.25),
        (0.3, "1e-2", 0.01),
        (1000, "30 000", 30_000),
        (None, "20%", 0.2),
        (105.0, "none", None),
        (0.3, "lots", "lots"),
        ("90,100", "90,95", "90,95"),
        (None, "0700", "0700"),
        ("2026.09", "2026.10", "2026.10"),
        ("linear", "none", "none"),
        ("base", "20%", "20%"),
        ("10%", "20%", 0.2),
        (True, "No", False),
        (False, "yes", True),
    ],
)
def test_text_becomes_a_number_only_where_one_is_meant(default, given, wanted):
    found = parameters(None, {"mine": default}, mine=given).mine
    assert (found, type(found)) == (wanted, type(wanted))


@pytest.mark.parametrize(("name", "value"), [("S0", 0), ("K", -1), ("sigma", 20), ("r", "high")])
def test_the_papers_symbols_are_always_checked(name, value):
    with pytest.raises(InputError, match=f"^{name} "):
        parameters(**{name: value})


def test_a_name_is_checked_on_request():
    checked = ["maturity", "position", "spread", "paths"]
    found = parameters(None, None, checked, position="Short", spread="150bp", paths="none")
    assert vars(found) == {"position": "short", "spread": 0.015, "paths": None}
    with pytest.raises(InputError, match="did you mean 150bp"):
        parameters(None, None, checked, spread=150)
    with pytest.raises(InputError, match="no input named 'fall'"):
        parameters(None, None, ["fall"], fall=0.3)


@slow
@pytest.mark.parametrize(
    ("stem", "name", "value"),
    [
        ("01_local_time", "paths", 10),
        ("04_timing", "contracts", 0),
        ("08_capital", "spread", 150),
        ("13_other_models", "paths", 2**24),
        ("scenario", "dividend_yield", 2),
    ],
)
def test_our_own_notebooks_check_their_inputs(stem, name, value):
    text = (ROOT / "notebooks" / f"{stem}.ipynb").read_text(encoding="utf-8")
    assert execute(Job(text, {name: value}, 120))[1].startswith(f"InputError: {name} ")


def test_tuples_and_dicts_are_parameters_too():
    given = {"K": 1, "band": (0.1, 0.3), "weights": {"a": 1}}
    described = {"K": 1}
    assert vars(parameters(given | {"described": described, "np": pytest}, described)) == given


@pytest.mark.parametrize("name", ["K", "fall"])
def test_a_decimal_comma_in_code_is_named(name):
    with pytest.raises(InputError, match=rf"{name} is two numbers, \(4, 78\)"):
        parameters({name: (4, 78)}, {name: 4.78})


def test_every_form_of_assignment_is_read():
    source = "K, r = 4.78, 0.01\nlow = high = 1\n(a, b), c = f()\nx.y = d[0] = 2\nn: int = 3"
    unknown = dict.fromkeys("abc", COMPUTED)
    assert assignments(source) == {"K": 4.78, "r": 0.01, "low": 1, "high": 1, "n": 3} | unknown


TAKE = "from sojourn.workbook import parameters\nprint(parameters(globals()))"


def run_template(before, declared, between, given):
    cells = [new_code_cell(source) for source in (*before, declared, *between, TAKE)]
    cells[len(before)].metadata.tags = ["parameters"]
    notebook, error = execute(Job(nbformat.writes(new_notebook(cells=cells)), given, 120))
    return error, notebook.cells[-1].outputs


@slow
@pytest.mark.parametrize(
    ("before", "declared", "given", "printed"),
    [
        (["import math\nn = 2"], "# Parameters\nK = 4.78", {}, "n=2, K=4.78"),
        (["n = 2"], "# Parameters\nK = 4.78  # strike", {}, "n=2, K=4.78"),
        (["import math"], "# Parameters\nK = 4.78", {"K": "3,5"}, "K=3.5"),
        (
            [],
            "K, r = 4.78, 0.01\nlow = high = 1",
            {"r": "2%", "high": "3"},
            "K=4.78, r=0.02, low=1, high=3",
        ),
    ],
)
def test_papermills_cell_is_told_from_the_users(before, declared, given, printed):
    error, outputs = run_template(before, declared, [], given)
    assert (error, outputs[0].text) == ("", f"namespace({printed})\n")


@pytest.mark.parametrize("declared", ["K = 4.78", "import math\nK = 4.78"])
def test_a_misspelt_name_fails_after_a_cell_of_imports_with_no_frames(declared):
    error, (output,) = run_template([], declared, ["import os"], {"strike": 3})
    assert "unknown parameter 'strike' (did you mean 'K'?)" in error
    assert output.traceback == [error]


def test_a_misspelt_name_of_the_users_own_fails_though_its_cell_has_an_import():
    error, _ = run_template([], "import math\nhaircut = 0.3", [], {"hair_cut": 0.2})
    assert "did you mean 'haircut'?" in error


def test_names_to_check_are_not_taken_for_a_parameter():
    with pytest.raises(InputError, match="by position"):
        parameters({"maturity": -1}, checked=["maturity"])


def test_the_prose_may_describe_an_array_and_no_unknown_name(capsys):
    parameters({"levels": np.arange(3)}, {"levels": [0, 1, 2]})
    assert capsys.readouterr().out == ""
    with pytest.raises(InputError, match="unknown parameter 'K'"):
        parameters({"sigma": 0.3}, {"sigma": 0.2, "K": 1})
