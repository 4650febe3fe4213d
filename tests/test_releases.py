"""What users stored with any release still opens, and the last release's notebooks still run."""

import io
import json
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AS_OF, ROOT, slow

from sojourn import Contract
from sojourn.cli import main
from sojourn.workbook import collect, notebooks

RELEASED = ROOT / "tests" / "released"
RELEASES = sorted(folder.name for folder in RELEASED.glob("[0-9]*"))
LATEST = RELEASED / RELEASES[-1]

# For each release: the folder of its stored book, and the flags that the folder does not give.
BOOKS = {
    "0.1.0": ("data", ["--rate=3%"]),
    "0.2.0": ("data/live", [f"--as-of={AS_OF}"]),
    "0.3.0": ("data/live_currencies", [f"--as-of={AS_OF}", "--currency=USD"]),
    "0.4.0": ("data/live", [f"--as-of={AS_OF}"]),
}
FOR_PRICES = ("history", "schedules", "curve", "dividends", "volatilities")
FOR_RISK = (*FOR_PRICES, "counterparties", "correlations", "pledges")
SAMPLED = ("epe", "eepe", "peak_pfe", "ead_imm", "cva", "cva_wrong_way", "capital", "scva")


def arguments(release, tables):
    """The arguments that give a command a release's book, with any of these tables."""
    place, flags = BOOKS[release]
    folder = RELEASED / release / place
    files = {name: folder / f"{name}.csv" for name in tables}
    if folder.name == "live_currencies":
        files["history"] = folder.with_name("live") / "history.csv"
    flags = [*flags, *(f"--{name}={path}" for name, path in files.items() if path.exists())]
    return [str(folder / "trades.csv"), str(folder / "market.csv"), *flags]


def side_by_side(stored, written):
    """A stored table, and the same columns of today's. They must label their rows alike."""
    before = pd.read_csv(stored)
    now = pd.read_csv(written)[list(before)]
    labels = [name for name in before.select_dtypes(exclude="number") if name != "notes"]
    pd.testing.assert_frame_equal(now[labels], before[labels])
    return before, now


def list_the_old_payments(file):
    """Write the dates that 0.3.0 gave its USDHKD trade as a schedule, and return the flag for it.

    That release let Memorial Day 2027 delay one payment from 1 to 2 June. To list the old dates is
    the changelog's way to get the old figures.
    """
    dates = {"start": "2026-12-21", "maturity": "2027-06-18", "calendar": "XHKG+XNYS"}
    paid = {"settlement": "monthly", "settlement_lag": 2}
    rows = Contract(quantity=1, strike=7.81, underlying="USDHKD", **dates, **paid).to_frame()
    rows.loc[rows["payment_date"] == "2027-06-01", "payment_date"] = pd.Timestamp("2027-06-02")
    rows[["fixing_date", "payment_date"]].assign(trade_id="C03").to_csv(file, index=False)
    return [f"--schedules={file}"]


def check_prices(release, capfd, folder):
    flags = list_the_old_payments(folder / "schedules.csv") if release == "0.3.0" else []
    assert main(["price", *arguments(release, FOR_PRICES), *flags]) == 0
    printed = io.StringIO(capfd.readouterr().out)
    before, now = side_by_side(RELEASED / release / "prices.csv", printed)
    if release == "0.2.0":  # Its smile was fitted in another way.
        most_cost = before["max_cost"].clip(lower=before["value"].abs())  # about twice the notional
        assert (abs(now["value"] - before["value"]) <= 5e-5 * most_cost).all()
        return
    if release == "0.4.0":
        # The changelog corrects these, on a share with a smile and dividends. The tests of the
        # sensitivities check the new figures by other routes.
        has_both = before["trade_id"].isin(["L01", "L04", "L06"])
        assert_allclose(now["delta"][has_both], before["delta"][has_both], rtol=1e-3)
        for table in (before, now):
            table.loc[has_both, ["delta", "gamma", "theta"]] = 0.0
    pd.testing.assert_frame_equal(now, before, rtol=1e-4 if release == "0.3.0" else 1e-5)


def check_results(release, out):
    stored = RELEASED / release / "results"
    names = {path.stem for path in stored.glob("*.csv")} - {"stress"}
    extras = [f"--{x.replace('_', '-')}" for x in names & {"full_profiles", "contributions"}]
    flags = ["--paths=65536", "--buckets=20", *extras, f"--out={out}"]
    assert main(["exposure", *arguments(release, FOR_RISK), *flags]) == 0
    tables = {name: side_by_side(stored / f"{name}.csv", out / f"{name}.csv") for name in names}

    for name in names & {"profiles", "full_profiles"}:
        before, now = tables[name]
        assert_allclose(now["time"], before["time"])
    before, now = tables["summary"]
    tolerances = dict.fromkeys((*SAMPLED, "effective_maturity"), 0.02)
    tolerances |= {
        "0.1.0": {"value": 1e-6, "ead_cem": 1e-6},
        "0.2.0": {"ead_cem": 1e-3, "ead_saccr": 1e-3},
        "0.3.0": {"value": 1e-5, "ead_cem": 1e-3, "ead_saccr": 1e-3},
        "0.4.0": {"value": 1e-6, "ead_cem": 1e-6, "ead_saccr": 1e-6},
    }[release]
    if release == "0.1.0":  # Its capital followed other readings of the Basel rules.
        del tolerances["capital"], tolerances["scva"]
    for name in tolerances.keys() & before:
        assert_allclose(now[name], before[name], rtol=tolerances[name], err_msg=name)
    if "contributions" in tables:
        before, now = tables["contributions"]
        for name in ("value", "epe", "eepe", "cva"):
            assert_allclose(now[name], before[name], atol=0.02 * abs(before[name].sum()))

    before, now = (json.loads((folder / "run.json").read_text()) for folder in (stored, out))
    assert before.keys() <= now.keys()
    assert before["outputs"].keys() == now["outputs"].keys()
    for key in before.keys() - {"version", "notes", "outputs", "ba_cva"}:
        assert now[key] == before[key], key


def check_stresses(release, out):
    (out / "stress.csv").write_text("an earlier run")
    assert main(["stress", *arguments(release, (*FOR_RISK, "scenarios")), f"--out={out}"]) == 0
    before, now = side_by_side(RELEASED / release / "results" / "stress.csv", out / "stress.csv")
    pd.testing.assert_frame_equal(now, before, rtol=1e-5)


def check_sweep(release, out):
    stored = RELEASED / release / "sweep"
    collected = collect(stored)
    numbers = pd.read_csv(stored / "results.csv").dropna(axis=1).select_dtypes("number")
    assert_allclose(collected[list(numbers)], numbers)
    (other,) = out.glob("K=4.78*")
    untouched = other.read_bytes()
    assert main(["sweep", "--K", "3.75", "--out", str(out)]) == 0
    assert other.read_bytes() == untouched
    assert {p.name for p in out.iterdir()} == {"deltas.png", *(p.name for p in stored.iterdir())}
    before, now = pd.read_csv(stored / "results.csv"), pd.read_csv(out / "results.csv")
    assert set(before) <= set(now)
    stored_figures = before.loc[0, "K":"value"]
    assert_allclose(now.loc[0, stored_figures.index].tolist(), stored_figures.tolist())


@slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_book_its_results_and_a_sweep_open_and_keep_their_figures(
    release, tmp_path, capfd
):
    results, sweep = (
        shutil.copytree(RELEASED / release / name, tmp_path / name) for name in ("results", "sweep")
    )
    check_prices(release, capfd, tmp_path)
    check_results(release, results)
    if (results / "stress.csv").exists():
        check_stresses(release, results)
    check_sweep(release, sweep)


def run_a_copy(name, values, folder):
    """Run one of the last release's notebooks as its user would, and return any error."""
    shutil.copytree(LATEST / "data", folder / "data")
    text = (LATEST / "notebooks" / name).read_text(encoding="utf-8")
    return notebooks.execute(notebooks.Job(text, values, 600, str(folder)))[1]


@slow
@pytest.mark.parametrize("name", sorted(path.name for path in LATEST.glob("notebooks/*.ipynb")))
def test_a_users_copy_of_a_notebook_still_runs(name, tmp_path):
    assert not run_a_copy(name, {"04_timing.ipynb": {"contracts": 10}}.get(name, {}), tmp_path)


@slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("08_capital.ipynb", {"pd": "2%", "lgd": "0,6", "spread": "150bp"}),
        ("scenario.ipynb", {"maturity": "0,5", "dividend_yield": "1e-2", "knock_out_up": "none"}),
    ],
)
def test_a_users_copy_still_takes_values_as_people_type_them(name, values, tmp_path):
    assert not run_a_copy(name, values, tmp_path)
