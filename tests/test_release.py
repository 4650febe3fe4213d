"""Programs, notebooks and files that were made for releases 0.1.0 to 0.3.0 keep working."""

import importlib
import inspect
import io
import json
import shutil
from functools import reduce

import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, notional, slow

from sojourn import (
    Contract,
    Market,
    basel,
    book,
    exposure,
    greeks,
    knock_out,
    outlook,
    price,
    stress,
)
from sojourn.workbook import notebooks
from sojourn.workbook.cli import main
from sojourn.workbook.templates import assignments

RELEASED = ROOT / "tests" / "released"
RELEASES = {"0.1.0": RELEASED, "0.2.0": RELEASED / "0.2.0", "0.3.0": RELEASED / "0.3.0"}
NAMES, FLAGS, CELLS = (
    {
        f"{release} {key}": value
        for release, folder in RELEASES.items()
        for key, value in json.loads((folder / f"{name}.json").read_text(encoding="utf-8")).items()
    }
    for name in ("names", "flags", "notebook_cells")
)
CONTRACTS = [json.loads(line) for line in (RELEASED / "contracts.jsonl").read_text().splitlines()]
BOOK = [str(RELEASED / "data" / "trades.csv"), str(RELEASED / "data" / "market.csv"), "--rate=3%"]
# Left out, these now mean "daily dates" and "as many paths as the figures need".
CHOSEN_BY_THE_LIBRARY = ("buckets", "paths")


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_takes_the_same_calls(name):
    module, _, path = name.split()[1].partition(":")
    found = reduce(getattr, path.split("."), importlib.import_module(module))
    if NAMES[name] is None:
        return
    now = {k: p for k, p in inspect.signature(found).parameters.items() if k != "self"}
    for position, (parameter, kind, default) in enumerate(NAMES[name]):
        current = now[parameter]
        assert current.kind.name == kind
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[position] == parameter
        chosen = parameter in CHOSEN_BY_THE_LIBRARY and current.default is None
        if default != "required" and not chosen:
            assert repr(current.default) == default
    added = now.keys() - {parameter for parameter, _, _ in NAMES[name]}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


def test_greeks_and_knock_out_keep_their_length():
    case = Contract(quantity=1, strike=90, maturity=1), Market(spot=100, volatility=0.2, rate=0)
    assert greeks(*case)._fields == ("value", "delta", "gamma", "vega", "rho")
    assert knock_out(*case)._fields == ("probability", "expected_life")


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_taken(command, capsys):
    with pytest.raises(SystemExit):
        main([command.split()[1], "--help"])
    assert set(FLAGS[command]) <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.parametrize("name", [name for name in CELLS if "contents" not in name])
def test_a_notebook_keeps_its_parameters(name):
    cells = nbformat.read(ROOT / "notebooks" / name.split()[1], 4).cells
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    assert assignments(CELLS[name][0]).keys() <= assignments(cell.source).keys()


@slow
@pytest.mark.parametrize("name", CELLS)
def test_a_users_copy_of_a_notebook_still_runs(name, tmp_path):
    shutil.copytree(RELEASES[name.split()[0]] / "data", tmp_path / "data")
    copy = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS[name])))
    copy.cells[0].metadata.tags = ["parameters"]
    small = {"04_timing.ipynb": {"contracts": 10}}.get(name.split()[1], {})
    _, error = notebooks.execute(notebooks.Job(nbformat.writes(copy), small, 600, str(tmp_path)))
    assert not error


def test_prices_keep_their_columns_and_values(capfd):
    assert main(["price", *BOOK]) == 0
    before = pd.read_csv(RELEASED / "prices.csv")
    now = pd.read_csv(io.StringIO(capfd.readouterr().out))
    pd.testing.assert_frame_equal(now.iloc[:, : before.shape[1]], before, rtol=1e-5)


def test_a_results_folder_is_brought_up_to_date_in_its_own_format(tmp_path):
    out = shutil.copytree(RELEASED / "results", tmp_path / "results")
    more = [f"--{n}={RELEASED / 'data' / n}.csv" for n in ("counterparties", "correlations")]
    assert main(["exposure", *BOOK, *more, "--paths=65536", "--buckets=20", f"--out={out}"]) == 0
    tables = {}
    for name in ("profiles", "summary", "by_counterparty"):
        before, now = (
            pd.read_csv(folder / f"{name}.csv") for folder in (RELEASED / "results", out)
        )
        assert list(now)[: before.shape[1]] == list(before)
        assert now.iloc[:, 0].tolist() == before.iloc[:, 0].tolist()
        tables[name] = before, now
    before, now = tables["profiles"]
    assert_allclose(now["time"], before["time"])
    before, now = tables["summary"]
    assert_allclose(now[["value", "ead_cem"]], before[["value", "ead_cem"]], rtol=1e-6)
    sampled = ["epe", "eepe", "peak_pfe", "ead_imm", "cva", "effective_maturity"]
    assert_allclose(now[sampled], before[sampled], rtol=0.02)
    before, now = (json.loads((x / "run.json").read_text()) for x in (RELEASED / "results", out))
    assert before.keys() <= now.keys()
    assert all(now[key] == before[key] for key in ("format", "files", "buckets", "paths", "seed"))


def test_the_live_book_of_0_2_0_keeps_its_columns_and_figures(tmp_path, capfd):
    release = RELEASES["0.2.0"]
    live = {path.stem: str(path) for path in (release / "data" / "live").glob("*.csv")}
    credit = f"--counterparties={live.pop('counterparties')}"
    files = [live.pop("trades"), live.pop("market"), "--as-of=2026-12-18"]
    files += [f"--{name}={path}" for name, path in live.items()]
    assert main(["price", *files]) == 0
    before, now = (
        pd.read_csv(release / "prices.csv"),
        pd.read_csv(io.StringIO(capfd.readouterr().out)),
    )
    assert list(now)[: before.shape[1]] == list(before)
    assert now["status"].tolist() == before["status"].tolist()
    most_cost = before["max_cost"].clip(lower=before["value"].abs())  # about twice the notional
    assert (abs(now["value"] - before["value"]) <= 5e-5 * most_cost).all()

    out = shutil.copytree(release / "results", tmp_path / "results")
    flags = ["--paths=65536", "--buckets=20", "--full-profiles", f"--out={out}"]
    assert main(["exposure", *files, credit, *flags]) == 0
    for name in ("profiles", "full_profiles", "by_counterparty", "summary"):
        before, now = (pd.read_csv(folder / f"{name}.csv") for folder in (release / "results", out))
        assert list(now)[: before.shape[1]] == list(before)
        assert now.iloc[:, 0].tolist() == before.iloc[:, 0].tolist()
    assert_allclose(now[["ead_cem", "ead_saccr"]], before[["ead_cem", "ead_saccr"]], rtol=1e-3)
    sampled = ["epe", "eepe", "peak_pfe", "ead_imm", "cva", "capital", "scva"]
    assert_allclose(now[sampled], before[sampled], rtol=0.02)
    before, now = (json.loads((x / "run.json").read_text()) for x in (release / "results", out))
    assert before.keys() <= now.keys()
    assert all(
        now[key] == before[key] for key in before.keys() - {"version", "notes", "outputs", "ba_cva"}
    )


def in_two_currencies(*tables):
    """The arguments that give a command the book of 0.3.0's results, with these tables too."""
    data = RELEASES["0.3.0"] / "data"
    folder = data / "live_currencies"
    return [
        str(folder / "trades.csv"),
        str(folder / "market.csv"),
        "--currency=USD",
        "--as-of=2026-12-18",
        f"--history={data / 'live' / 'history.csv'}",
        *(f"--{name}={folder / name}.csv" for name in ("curve", *tables)),
    ]


def with_the_same_layout(stored, written):
    """A released table and today's, which must start with the same columns and label rows alike."""
    before, now = pd.read_csv(stored), pd.read_csv(written)
    assert list(now)[: before.shape[1]] == list(before)
    labels = [name for name in before.select_dtypes(exclude="number") if name != "notes"]
    pd.testing.assert_frame_equal(now[labels], before[labels])
    return before, now


def test_the_prices_and_stresses_of_0_3_0_keep_their_columns_and_figures(tmp_path, capfd):
    release = RELEASES["0.3.0"]
    assert main(["price", *in_two_currencies()]) == 0
    before, now = with_the_same_layout(release / "prices.csv", io.StringIO(capfd.readouterr().out))
    pd.testing.assert_frame_equal(now[list(before)], before, rtol=1e-4)

    out = shutil.copytree(release / "results", tmp_path / "results")
    (out / "stress.csv").write_text("an earlier run")
    files = in_two_currencies("counterparties", "pledges", "correlations", "scenarios")
    assert main(["stress", *files, f"--out={out}"]) == 0
    before, now = with_the_same_layout(release / "results" / "stress.csv", out / "stress.csv")
    pd.testing.assert_frame_equal(now[list(before)], before, rtol=1e-5)


def test_the_results_of_0_3_0_keep_their_columns_and_figures(tmp_path):
    stored = RELEASES["0.3.0"] / "results"
    out = shutil.copytree(stored, tmp_path / "results")
    files = in_two_currencies("counterparties", "pledges", "correlations")
    flags = ["--paths=65536", "--buckets=20", "--full-profiles", "--contributions", f"--out={out}"]
    assert main(["exposure", *files, *flags]) == 0
    names = ("profiles", "full_profiles", "by_counterparty", "summary", "contributions")
    tables = {n: with_the_same_layout(stored / f"{n}.csv", out / f"{n}.csv") for n in names}

    before, now = tables["full_profiles"]
    assert_allclose(now["time"], before["time"])
    before, now = tables["summary"]
    assert_allclose(now["value"], before["value"], rtol=1e-5)
    assert_allclose(now[["ead_cem", "ead_saccr"]], before[["ead_cem", "ead_saccr"]], rtol=1e-3)
    sampled = ["epe", "eepe", "peak_pfe", "ead_imm", "cva", "cva_wrong_way", "capital", "scva"]
    assert_allclose(now[sampled], before[sampled], rtol=0.02)
    before, now = tables["contributions"]
    for name in ("value", "epe", "eepe", "cva"):
        assert_allclose(now[name], before[name], atol=0.02 * before[name].sum())

    before, now = (json.loads((x / "run.json").read_text()) for x in (stored, out))
    assert before.keys() <= now.keys()
    assert before["outputs"].keys() == now["outputs"].keys()
    for key in before.keys() - {"version", "notes", "outputs", "ba_cva"}:
        assert now[key] == before[key], key


def fields_and_columns():
    """The attributes of each object that a program gets back, and the columns of each table."""
    data = RELEASES["0.3.0"] / "data"
    portfolio = book.read(data / "trades.csv", data / "market.csv", rate=0.03)
    results = book.exposure(portfolio, buckets=2, paths=256)
    trade = Contract(quantity=1, strike=90, maturity=1, fixings=4)
    dated = Contract(quantity=1, strike=90, start="2027-01-04", maturity="2027-01-29")
    market = Market(spot=100, volatility=0.2, rate=0)
    smile = Market(spot=100, rate=0, volatilities={(1, 90): 0.22, (1, 100): 0.2, (1, 110): 0.19})
    profile = exposure(trade, market, paths=256, contributions=True)
    objects = {
        "Profile": profile,
        "Book": portfolio,
        "Agreement": next(iter(portfolio.agreements.values())),
        "Results": results,
    }
    columns = {
        "outlook": outlook(trade, market)._fields,
        "stress": stress(trade, market).reset_index(),
        "Contract.to_frame": trade.to_frame(),
        "Contract.to_frame, with dates": dated.to_frame(
            Market(spot=100, volatility=0.2, rate=0, as_of="2026-12-18")
        ),
        "Market.fit": smile.fit(),
        "Profile.to_frame": profile.to_frame(),
        "Profile.contributions": profile.contributions(),
        "Results.totals": results.totals.index,
    }
    return objects, {name: list(table) for name, table in columns.items()}


def test_what_a_program_gets_back_keeps_its_attributes_and_columns():
    released = json.loads((RELEASES["0.3.0"] / "columns.json").read_text(encoding="utf-8"))
    objects, columns = fields_and_columns()
    for name, attributes in released["attributes"].items():
        assert [each for each in attributes if not hasattr(objects[name], each)] == [], name
    for name, before in released["columns"].items():
        assert columns[name][: len(before)] == before, name


@pytest.mark.parametrize("release", RELEASES)
def test_a_sweep_folder_is_carried_on(release, tmp_path):
    stored = RELEASES[release] / "sweep"
    out = shutil.copytree(stored, tmp_path / "sweep")
    (other,) = out.glob("K=4.78*")
    untouched = other.read_bytes()
    assert main(["sweep", "--K", "3.75", "--out", str(out)]) == 0
    assert other.read_bytes() == untouched
    assert {p.name for p in out.iterdir()} == {"deltas.png", *(p.name for p in stored.iterdir())}
    before, now = pd.read_csv(stored / "results.csv"), pd.read_csv(out / "results.csv")
    assert list(now)[: before.shape[1]] == list(before)
    assert_allclose(now.loc[0, "K":"value"].tolist(), before.loc[0, "K":"value"].tolist())


@pytest.mark.parametrize("start", range(0, len(CONTRACTS), 20))
def test_random_contracts_keep_their_figures(start):
    for row in CONTRACTS[start : start + 20]:
        contract, market = Contract(**row["contract"]), Market(**row["market"])
        size = notional(contract, market)
        assert price(contract, market) == pytest.approx(row["greeks"][0], abs=1e-8 * size)
        units = np.array([1, market.spot, market.spot**2, 1, 1]) / size
        now, before = greeks(contract, market) * units, row["greeks"] * units
        rounding = np.array([0, 1e-6, 1e-4, 1e-6, 1e-6])  # 0.1.0 gives 4e-5 for a gamma of zero
        assert (abs(now - before) <= 1e-4 * abs(before) + rounding + 1e-8).all()
        assert_allclose(knock_out(contract, market), row["knock_out"], atol=1e-8)
        by_local_time = price(contract, market, engine="local_time")
        assert by_local_time == pytest.approx(row["local_time"], abs=2e-5 * size)
        assert basel.ead_cem(contract, market) == pytest.approx(row["ead_cem"], abs=1e-8 * size)

        profile = exposure(contract, market, buckets=3, paths=2**13)
        assert profile.method == row["method"]
        assert_allclose(profile.time, row["time"])
        noise = 5 * np.hypot(profile.ee_se, row["ee_se"]) + 1e-8 * size
        for name in ("ee", "ene"):
            assert (abs(getattr(profile, name) - row[name]) <= noise + 1e-5 * max(row[name])).all()
        if profile.method == "quadrature":
            assert_allclose(profile.pfe, row["pfe"], atol=1e-3 * max(row["pfe"]) + 1e-8 * size)
