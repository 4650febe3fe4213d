import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from support import ROOT, slow

from sojourn import Contract, Margin, book, paper
from sojourn.book.reader import credit_tables, load, scenario_tables, trade_tables
from sojourn.cli import main
from sojourn.workbook import notebooks, scenario, sweep

SCENARIO = ROOT / "notebooks" / "scenario.ipynb"


@pytest.mark.parametrize(("number", "digits"), [(1, 4), (2, 10)])
def test_the_readme_shows_the_committed_tables(number, digits):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    columns = [prefix + method for method in paper.METHODS for prefix in ("", "printed_")]
    if number == 2:  # the recipe's LT stands beside the printed one, and the exact one comes last
        columns[4:] = ["lt_adaptive", "printed_lt", "lt"]
    for row in pd.read_csv(ROOT / "figures" / f"table{number}.csv")[columns].to_numpy():
        assert " | ".join(f"{value:.{digits}f}" for value in row) in readme


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def defined(title):
    """Each name that the manual's tables with some title define, and the last cell of its row."""
    found = {}
    for page in ROOT.glob("docs/*.md"):
        for rows in re.findall(rf"^\| {title} \|.*\n((?:\|.*\n)+)", read(page), re.MULTILINE):
            for row in rows.splitlines():
                first, *_, last = row.strip("| ").split("|")
                code = " ".join(re.findall("`([^`]+)`", first))
                found |= dict.fromkeys(re.findall(r"[\w-]+", code), last.strip())
    return found


@pytest.mark.parametrize("command", ["sweep", "price", "exposure", "stress", "report"])
def test_every_flag_is_defined(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"^  (?:-p.*, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    titles = f"Flag of (?:every command on a book|[^|]*{command}`[^|]*)"
    if command == "sweep":
        titles = "(?:Flag of `sojourn sweep`|Parameter of the scenario)"
    assert len(flags) > 10
    assert flags - defined(titles).keys() == set()


def test_the_scenarios_defaults_are_those_of_the_manual():
    (cell,) = (
        x for x in nbformat.read(SCENARIO, 4).cells if x.metadata.get("tags") == ["parameters"]
    )
    defaults = {}
    exec(cell.source, {}, defaults)
    stated = defined("Parameter of the scenario")
    for name, default in defaults.items():
        text = f"{default:g}" if isinstance(default, float) else str(default).lower()
        assert stated[name].strip("`").partition(",")[0] == text, name


@pytest.mark.parametrize(
    ("table", "arguments_of"),
    [
        (trade_tables.TRADES, Contract),
        (trade_tables.SCHEDULES, None),
        (load.CURVE, None),
        (load.DIVIDENDS, None),
        (load.HISTORY, None),
        (load.VOLATILITIES, None),
        (credit_tables.COUNTERPARTIES, Margin),
        (credit_tables.PLEDGES, None),
        (credit_tables.CORRELATIONS, None),
        (scenario_tables.SCENARIOS, None),
    ],
    ids=lambda each: getattr(each, "role", ""),
)
def test_every_column_that_is_read_is_defined(table, arguments_of):
    arguments = inspect.signature(arguments_of).parameters if arguments_of else {}
    known = {*defined(f"Column of the {table.role}"), *arguments}
    assert {*table.required, *table.optional} - known == set()


def test_every_column_that_is_written_is_defined():
    data = ROOT / "notebooks" / "data"
    trades = book.read(data / "trades.csv", data / "market.csv", rate=0.03, currency="USD")
    results = book.exposure(trades, buckets=2, paths=64)
    point = sweep({"K": 4.78, "paths": 64}, in_process=True)
    written = {
        "`summary.csv`": results.summary,
        "`profiles.csv`": results.profiles,
        "`sojourn price`": book.price(trades),
        "`stress.csv`": book.stress(trades).loc[:, "value":],
        "`results.csv`": point.drop(columns=list({*scenario.PARAMETERS} - {"K", "sigma", "r"})),
        "the paper's tables": [*paper.table(1), *paper.table(2), "basel_epe", "basel_epe_se"],
    }
    for name, columns in written.items():
        assert set(defined(f"Column of {name}")) == set(columns), name


def commands(page):
    """A page's blocks of shell commands, but for those that install, serve or run every test."""
    blocks = re.findall(r"^```sh\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)
    return [x for x in blocks if not re.search(r"^(make|pip|dask|pytest --nbval \.) ", x, re.M)]


@slow
@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md", "docs/currencies.md"])
def test_the_commands_run_as_they_are_typed(page, tmp_path):
    notebooks.init(tmp_path / "notebooks")
    folder = tmp_path if page == "README.md" else tmp_path / "notebooks"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    assert commands(page)
    for block in commands(page):
        script = block.replace("source .venv/bin/activate\n", "")
        options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
        done = subprocess.run(["bash", "-ec", script], capture_output=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "warning:" not in done.stderr


@slow
def test_the_manual_works_in_a_users_copy(tmp_path, monkeypatch):
    notebooks.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    for page in (*tmp_path.glob("*.ipynb"), *tmp_path.glob("docs/*.md")):
        links = re.findall(r"\]\(([\w./]+\.(?:md|ipynb|png))", page.read_text(encoding="utf-8"))
        assert all((page.parent / link).is_file() for link in links), page
    assert doctest.testfile("docs/recipes.md", module_relative=False, encoding="utf-8").failed == 0
