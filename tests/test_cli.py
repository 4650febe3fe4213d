import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, plain_price, slow
from support.sample_book import FILES, frame, run
from support.small_book import TRADES

import sojourn
from sojourn import book
from sojourn.cli import main
from sojourn.workbook import plots, show

ARGUMENTS = [str(FILES["trades"]), str(FILES["market"]), "--rate", "3%"]


def test_price_command(capfd):
    assert main(["price", *ARGUMENTS]) == 0
    table = pd.read_csv(io.StringIO(capfd.readouterr().out), index_col="trade_id")
    assert list(table)[:4] == ["value", "delta", "gamma", "vega"]
    sample = book.read(**FILES, rate=0.03)
    trade, market = sample.trades["T06"], sample.markets["Copper"]
    assert table.loc["T06", "value"] == pytest.approx(plain_price(trade, market))
    up, down = (plain_price(trade, replace(market, spot=9400 + x)) for x in (0.5, -0.5))
    assert table.loc["T06", "delta"] == pytest.approx(up - down, rel=1e-5)


def test_exposure_command_and_a_failed_run_after_it(tmp_path, capfd, monkeypatch):
    command = ["exposure", *ARGUMENTS, "--out", str(tmp_path), "--paths", "64"]
    assert main([*command, "--times", "0.5", "0.25", "--seed", "7"]) == 0
    assert "default correlation 1" in capfd.readouterr().err
    profiles = pd.read_csv(tmp_path / "profiles.csv")
    assert list(profiles) == ["netting_set", "time", "ee", "ene", "pfe", "eee", "ee_se", "pfe_se"]
    assert profiles["time"].tolist() == [0, 0.25, 0.5] * 8
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert (record["seed"], record["version"], record["format"]) == (7, sojourn.__version__, 1)
    assert record["files"]["trades"]["rows"] == 12

    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for bad in (
        ["--buckets", "1e6"],
        ["--rate", "3"],
        ["--correlations", "none.csv"],
        ["--as-of", "x"],
    ):
        assert main([*command, *bad]) == 2
    written = []

    def disk_fills_up(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", disk_fills_up)
    assert main(command) == 1
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert "Traceback" not in capfd.readouterr().err


def test_users_text_stays_text(tmp_path):
    names = ["=HYPERLINK(1)", r"$\bad{$ <b>"]
    hostile = run(
        {"trades": frame("trades")[7:9].assign(counterparty=names), "counterparties": None}
    )
    hostile.write(tmp_path)
    for name in ("summary", "profiles", "by_counterparty"):
        assert "\n'=HYPERLINK(1)," in (tmp_path / f"{name}.csv").read_text(encoding="utf-8")
    assert "<b>" not in show.formatted(hostile.summary, "{:g}", {})["text/html"]
    figure, axes = plots.canvas()
    plots.profile(axes, hostile.profiles, names[1])
    assert show.png(figure).startswith(b"\x89PNG")  # as mathematics, the title would not parse


@slow
def test_a_windows_console_does_not_spoil_a_finished_run(tmp_path):
    command = [sys.executable, "-m", "sojourn", "exposure", *ARGUMENTS, "--paths=64", "--out=結果"]
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=console, capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False)


def test_the_screen_has_each_kind_of_note_once(tmp_path, capfd):
    trades = pd.concat(
        frame("trades")[2:5].assign(counterparty=f"C{i}", netting_set="") for i in range(5)
    )
    trades.assign(trade_id=range(15)).to_csv(tmp_path / "trades.csv", index=False)
    assert (
        main(["exposure", str(tmp_path / "trades.csv"), *ARGUMENTS[1:], f"--out={tmp_path}"]) == 0
    )
    (line,) = (line for line in capfd.readouterr().err.splitlines() if "correlation 1" in line)
    assert line.startswith("note: 5 netting sets")
    assert pd.read_csv(tmp_path / "summary.csv")["notes"].str.contains("correlation 1").all()


QUICK = ["trades.csv", "market.csv", "--rate", "3%", "--workers", "1"]


@pytest.mark.usefixtures("small_book")
def test_a_plain_trade_has_two_notes_and_warnings_come_last(capsys):
    assert main(["price", *QUICK]) == 0
    lines = [x for x in capsys.readouterr().err.splitlines() if "first run" not in x]
    assert sorted(line[:16] for line in lines) == ["note: market.csv", "note: trades.csv"]

    Path("trades.csv").write_text(TRADES.replace("y\n", "y,desk\n").replace("1\n", "1,X\n"))
    assert main(["exposure", *QUICK, "--buckets", "2", "--paths", "32", "--out", "out"]) == 0
    kinds = [line.split(":")[0] for line in capsys.readouterr().err.splitlines()]
    assert [kind for kind in kinds if kind in ("note", "warning")][-3:] == ["note"] + [
        "warning"
    ] * 2


@slow
@pytest.mark.usefixtures("small_book")
def test_the_report_writes_what_its_flags_promise(capsys):
    flags = [*QUICK, "--buckets", "2", "--contributions", "--full-profiles"]
    assert main(["report", *flags, "--out", "report/page.html"]) == 0
    assert "mimetype" not in capsys.readouterr().err
    assert main(["exposure", *flags, "--out", "plain"]) == 0
    for name in ("contributions.csv", "full_profiles.csv"):
        assert Path("report", name).read_bytes() == Path("plain", name).read_bytes()


@slow
def test_the_book_report_leads_with_its_answer(tmp_path, capfd):
    live = ROOT / "notebooks" / "data" / "live"
    files = {path.stem: path for path in live.glob("*.csv")}
    command = ["report", str(files.pop("trades")), str(files.pop("market")), f"--out={tmp_path}"]
    command += [f"--{name}={path}" for name, path in files.items()]
    assert main(command) == 2
    assert "--as-of" in capfd.readouterr().err
    assert main([*command, "--as-of=18 Dec 2026", "--times", "0.1", "0.5", "--currency=HKD"]) == 0
    body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body")[2]
    order = [
        "18 December 2026",
        "in HKD",
        "largest exposure of any netting set",
        "trades that drive",
        "worst stresses",
    ]
    places = [body.index(words) for words in (*order, "Glossary", "sha256")]
    assert places == sorted(places)
    assert not any(word in body for word in ("papermill", "Recorded", "import ", "These are the"))
