"""Run a notebook at every point of a grid, and write the table and its pictures."""

from __future__ import annotations

import logging
import sys
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from ...common.checks import POSITIVE, InputError, listing, scalar, switch, warn
from ...common.files.writing import StrPath, publish, refuse_to_overwrite, to_csv
from ...common.parallel import processes
from .. import notebooks, scenario
from ..ipynb import declared
from . import folder, grids, table, values
from . import in_process as without_notebooks
from .template import Template

MAX_NOTEBOOKS = 10_000
MAX_POINTS = 1_000_000
TABLE = "results.csv"
PICTURES = ("sweep.png", "deltas.png")


def sweep(
    grid: grids.Grid,
    out: StrPath | None = None,
    *,
    template: StrPath | None = None,
    in_process: bool = False,
    methods: Collection[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float = 600,
    progress: bool = False,
    force: bool = False,
    resume: bool = False,
    along: str | None = None,
) -> pd.DataFrame:
    """Run a notebook through papermill at every point of a grid.

    Each point gives what papermill gives on that template, except that the template imports from
    its own folder first. A point that fails does not stop the others.

    Parameters
    ----------
    grid : dict, pandas.DataFrame, list of dicts, or path
        A dict or a YAML file maps each parameter to a value, a list, or a range "start:stop:step",
        and every combination is run. A DataFrame, a list of dicts, or a CSV or xlsx file has a row
        for each point.
    out : path, optional
        The folder to write: one notebook a point, results.csv, sweep.png and, if the results have
        the paper's Δs, deltas.png. Only `in_process` can do without it.
    template : path, optional
        The notebook to run. By default it is the scenario.ipynb in the working folder, or else the
        one that ships.
    in_process : bool, default False
        Compute the scenario's table with no notebook and no kernel, for a dense grid. It is
        refused if anything in the scenario's code has been edited, apart from its defaults.
    methods : list of str, optional
        With `in_process`, some of "bsd", "bsc", "lt" and "exposure". By default all of them.
    workers : int, optional
        How many notebooks run at once. By default, one on each core.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of this machine.
    timeout : float, default 600
        Seconds, for each point.
    progress : bool, default False
        Show each parameter's values, and then a progress bar.
    force : bool, default False
        Run every point of the unedited scenario. Otherwise those that are in `out` are reused.
    resume : bool, default False
        Reuse the finished points of any other template, if its cells are the same. That is right
        only if the modules and the files that it reads are the same too, which is not checked.
    along : str, optional
        The parameter on the pictures' horizontal axis. By default it is the one with the most
        values. For the Δs, only those that the paper's formulas read count.

    Returns
    -------
    pandas.DataFrame
        The table of `collect`, with a row for each point. Its `attrs` also give the `template`, the
        parameters that were `swept`, and the number of points `reused`.

    Examples
    --------
    >>> table = sweep({"K": [3.75, 4.78], "sigma": "10%:30%:10%"}, in_process=True, methods=["lt"])
    >>> table[["K", "sigma", "lt"]].round(4).tail(2)
          K  sigma      lt
    4  4.78    0.2  0.9048
    5  4.78    0.3  0.8248
    """
    for name, value in {"in_process": in_process, "force": force, "resume": resume}.items():
        switch(name, value)
    if in_process and (template or scheduler or workers or resume):
        raise InputError(
            "in_process runs no notebook, so it takes no template, scheduler, workers or resume"
        )
    if not in_process and (methods is not None or out is None):
        raise InputError("without in_process, a sweep needs out and takes no methods")
    if force and resume:
        raise InputError("force runs every point, so it cannot be given with resume")
    timeout = scalar("timeout", timeout, POSITIVE)
    methods = scenario.check_methods(scenario.METHODS if methods is None else methods)

    parsed = Template.read(template)
    points = grids.all_points(grid, parsed, MAX_POINTS if in_process else MAX_NOTEBOOKS)
    swept = list(dict.fromkeys(name for point in points for name in point))
    if along is not None and along not in swept:
        raise InputError(f"along must be one of those swept ({', '.join(swept)}), not {along!r}")
    if in_process:
        without_notebooks.check(parsed, swept, methods)
    warn(*declared.left_behind(parsed.parameters_cell, swept))
    if progress:
        _print_values(points, swept)

    with nullcontext() if out is None else folder.locked(out) as place:
        if place:
            refuse_to_overwrite(place / name for name in (TABLE, *PICTURES))
        if in_process or place is None:
            results, reused = without_notebooks.run(parsed, points, methods, progress), 0
        else:
            may_reuse = resume or (parsed.is_our_scenario() and not force)
            job = _job(parsed, timeout, scheduler)
            injected = values.to_inject(points, parsed)
            files = folder.point_files(place, parsed, injected)
            left = [file for file in dict.fromkeys(files) if not (may_reuse and file.is_finished())]
            reused = len(set(files)) - len(left)
            _execute(job, left, reused, workers, scheduler, progress)
            results = table.collect([file.path for file in files])
        results.attrs |= {"template": str(parsed.path), "swept": swept, "reused": reused}
        if place:
            _write_table_and_pictures(place, results, parsed.defaults, along)
    return results


def _print_values(points: list[grids.Point], swept: list[str]) -> None:
    """Show what was understood, while there is still time to stop. Text is in quotes."""
    for name in swept:
        distinct = dict.fromkeys(repr(point[name]) for point in points if name in point)
        shown = listing(distinct, 30)
        print(f"{name}: {shown}", file=sys.stderr)


def _job(template: Template, timeout: float, scheduler: str | None) -> notebooks.Job:
    """The run of a template, so far with no parameters."""
    job = notebooks.Job(template.text, {}, timeout)
    if template.is_our_scenario():
        return job
    job = job._replace(home=str(template.path.resolve().parent))
    if scheduler and "sample(" in template.text:  # A worker's samples must then be ours.
        job = job._replace(samples=notebooks.samples_digest())
    return job


def _execute(
    job: notebooks.Job,
    files: list[folder.PointFile],
    reused: int,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    """Run each point, and store its notebook as soon as it ends."""
    jobs = [job._replace(parameters=file.point) for file in files]
    with (
        processes.completed(notebooks.execute, jobs, workers, scheduler) as futures,
        tqdm(total=len(jobs) + reused, initial=reused, unit="point", disable=not progress) as bar,
    ):
        for file in files:
            file.make_way()
        for index, future in futures:
            if lost := future.exception():
                cause = " ".join(str(lost).split())
                notebook, error = notebooks.not_run(jobs[index], "the worker failed", cause)
            else:
                notebook, error = future.result()
            files[index].store(notebook, has_failed=bool(error))
            bar.update()


def _write_table_and_pictures(
    place: Path, results: pd.DataFrame, parameters: Collection[str], along: str | None
) -> None:
    """Write the table, and then the pictures. A picture that cannot be drawn costs only itself."""
    follows_a_sweep = (place / TABLE).exists()
    publish(place, {TABLE: to_csv(results)})

    from ...common.drawing import png  # matplotlib is slow to import
    from . import pictures

    swept = [table.column_of(name) for name in results.attrs["swept"]]
    recorded = table.results_in(results, parameters)
    for name, draw in zip(PICTURES, (pictures.of_results, pictures.of_deltas), strict=True):
        try:
            if figure := draw(results, swept, recorded, along and table.column_of(along)):
                publish(place, {name: png(figure, 300 if figure.get_figwidth() < 4 else 130)})
                if figure.get_suptitle():
                    logging.getLogger("sojourn").warning(f"{name}: {figure.get_suptitle()}")
                continue
        except Exception as error:  # matplotlib has many ways to refuse what a template records
            warn(f"{name} could not be drawn ({type(error).__name__}: {error}). {TABLE} is whole")
        if follows_a_sweep:  # An old picture shows the table that has just been replaced.
            (place / name).unlink(missing_ok=True)
