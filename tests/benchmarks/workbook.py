"""Panels, sweeps and notebooks."""

import os
import re
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import banks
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
        for name, took in timing.race(calls, budget=2).items():
            print(f"{name}: {took:.2f} s")


def notebook_sweep():
    """The whole command on 24 points and one worker, against 0.4.0 and against papermill alone."""
    import nbformat

    def seconds(*commands, **environment):
        options = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
        start = time.perf_counter()
        for command in commands:
            subprocess.run([sys.executable, *command], check=True, **options)
        return time.perf_counter() - start

    def command(strikes):
        flags = ["--K", strikes, "--workers", "1", "--force", "--out", "out"]
        return ["-m", "sojourn", "sweep", *flags]

    def loop_over(template):
        call = f"papermill.execute_notebook({str(template)!r}, 'out.ipynb', {{'K': 3 + i / 10}})"
        return ["-c", f"import papermill\nfor i in range(24): {call}"]

    with TemporaryDirectory() as name:
        folder = Path(name)
        baseline, scenario = (
            banks.unpack_the_baseline(folder),
            notebooks.source() / "scenario.ipynb",
        )
        notebook = nbformat.read(scenario, 4)
        notebook.cells[-1].source += "  # edited"
        nbformat.write(notebook, folder / "edited.ipynb")
        del notebook.cells[2:]
        nbformat.write(notebook, folder / "empty.ipynb")
        seconds(command("3"), **baseline), seconds(command("3"))  # to compile

        runs = {"0.4.0": [], "now": []}
        for _ in range(2):
            runs["0.4.0"].append(seconds(command("3:5.3:0.1"), **baseline))
            runs["now"].append(seconds(command("3:5.3:0.1")))
        before, now = (min(times) for times in runs.values())
        print(f"0.4.0: {before:.0f} s. Now: {now:.0f} s, or {before / now:.2f} times its speed")
        edited = [*command("3:5.3:0.1"), "--template", "edited.ipynb"]
        print(f"an edited copy, whose kernels end as papermill's do: {seconds(edited):.0f} s")
        print(f"papermill in a loop, on the scenario: {seconds(loop_over(scenario)):.0f} s")
        print(f"and on a notebook that does nothing: {seconds(loop_over('empty.ipynb')):.0f} s")


def hangs():
    """Run each notebook that has a panel through papermill 5 times."""
    texts = [path.read_text(encoding="utf-8") for path in notebooks.source().glob("*.ipynb")]
    texts = [text for text in texts if re.search(r"[Pp]anel\(|explorer\(", text)]
    jobs = [notebooks.Job(text, {}, 180) for text in texts] * 5
    with completed(notebooks.execute, jobs, None, None) as futures:
        errors = [error for _, future in futures if (error := future.result()[1])]
    print(f"{len(jobs)} runs of {len(texts)} notebooks: {len(errors)} hung or failed", *errors)
