"""Panels, sweeps and notebooks."""

import re
import statistics
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sojourn.common.parallel.processes import completed
from sojourn.workbook import notebooks, timing
from sojourn.workbook import sweep as run_sweep

sys.path.append(str(Path(__file__).parents[1]))  # for the tests' browser

# Note when the mouse moves, and when each new picture has loaded.
_WATCH = """() => {
    window.moves = []; window.frames_shown = [];
    document.addEventListener("mousemove", () => moves.push(performance.now()), true);
    const outputs = document.querySelector(".sojourn-panel");
    outputs.addEventListener("load", ({target}) => {
        if (target.tagName === "IMG") frames_shown.push(performance.now());
    }, true);
}"""


def panel():
    """Drag the explorer's σ in Chromium: first a step at a time, and then at 60 moves a second."""
    from support.browser import lab

    with TemporaryDirectory() as folder, lab(Path(folder)) as run:
        page = run("05_explorer.ipynb")
        slider = page.locator(".widget-vbox .widget-slider", has_text="σ")
        slider.locator(".noUi-handle").hover()
        page.wait_for_function(
            "jupyterapp.shell.currentWidget.sessionContext.kernelDisplayStatus === 'idle'"
        )
        slider.locator(".noUi-handle").hover()
        track = slider.locator(".noUi-base").bounding_box()
        places, y = track["x"] + track["width"] * np.linspace(0.3, 0.95, 30), track["y"] + 2
        page.mouse.down()
        page.evaluate(_WATCH)
        for x in places:
            page.wait_for_timeout(600)  # so that no picture is an earlier move's
            page.mouse.move(x, y)
            page.wait_for_function("frames_shown.at(-1) > moves.at(-1)")
        moves, frames = page.evaluate("[moves, frames_shown]")
        waits = [min(frame for frame in frames if frame > move) - move for move in moves]
        print(f"a move: median {statistics.median(waits):.0f} ms, worst {max(waits):.0f} ms")

        page.evaluate("moves.length = frames_shown.length = 0")
        for x in [*places[::-1], *places, *places[::-1]]:
            page.mouse.move(x, y)
            time.sleep(1 / 120)
        page.wait_for_timeout(3000)
        moves, frames = page.evaluate("[moves, frames_shown]")
        print(f"{len(moves)} moves in {moves[-1] - moves[0]:.0f} ms gave {len(frames)} pictures")
        print(f"the last came {frames[-1] - moves[-1]:.0f} ms after the last move")


def sweep():
    grid = {"K": np.linspace(3, 6, 100), "sigma": np.linspace(0.1, 0.5, 100)}
    with TemporaryDirectory() as folder:
        dense = partial(run_sweep, grid, in_process=True, methods=["lt"])
        calls = {"10,000 points by LT": dense, "with the CSV and the plot": partial(dense, folder)}
        calls["8 notebooks"] = partial(run_sweep, {"K": "3:6.5:0.5"}, folder)
        for name, took in timing.race(calls, budget=2).items():
            print(f"{name}: {took:.2f} s")


def hangs():
    """Run each notebook that has a panel through papermill 5 times."""
    texts = [path.read_text(encoding="utf-8") for path in notebooks.source().glob("*.ipynb")]
    texts = [text for text in texts if re.search(r"[Pp]anel\(|explorer\(", text)]
    jobs = [notebooks.Job(text, {}, 180) for text in texts] * 5
    with completed(notebooks.execute, jobs, None, None) as futures:
        errors = [error for _, future in futures if (error := future.result()[1])]
    print(f"{len(jobs)} runs of {len(texts)} notebooks: {len(errors)} hung or failed", *errors)
