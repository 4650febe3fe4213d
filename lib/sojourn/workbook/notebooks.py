"""Find, copy and execute the notebooks that ship with the package."""

from __future__ import annotations

import hashlib
import logging
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tqdm import tqdm

from ..common.checks import InputError
from ..common.files.writing import StrPath, output_folder, publish
from ..common.parallel import processes
from ..common.source import PACKAGE
from .ipynb import declared, outcome, stamps

WIDGET = "application/vnd.jupyter.widget-view+json"
_COPIED = ("*.ipynb", "conftest.py", "data/**/*.*")
_A_WEEK = 7 * 24 * 3600
# IPython has put the working folder on the path, as "". JupyterLab's is the notebook's own folder.
# This puts that folder before it, or last if it is absent, and defines no name in the kernel.
_IMPORT_FIRST_FROM = (
    "(lambda path: path.insert([*path, ''].index(''), {!r}))(__import__('sys').path)"
)
PAPER = ("01_local_time", "02_fair_value", "03_paper_exposure", "04_timing")


def source() -> Path:
    """The folder of notebooks: inside the package if it came from a wheel, else in the checkout."""
    packaged = PACKAGE / "notebooks"
    return packaged if packaged.is_dir() else PACKAGE.parents[1] / "notebooks"


def sample(name: str) -> Path:
    """The path of a sample file: the copy in ./data if there is one, and else the one that ships.

    Parameters
    ----------
    name : str
        Its name within the folder of samples, such as "trades.csv" or "live/history.csv".

    Returns
    -------
    pathlib.Path
        Where it is.

    Examples
    --------
    >>> sample("trades.csv").is_file()
    True
    """
    return Path("data", name) if Path("data", name).is_file() else source() / "data" / name


def samples_digest() -> str:
    """The SHA-256 of all that `sample` gives in this working folder."""
    shipped = source() / "data"
    paths = (sample(str(path.relative_to(shipped))) for path in sorted(shipped.rglob("*.*")))
    contents = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(contents.replace(b"\r\n", b"\n")).hexdigest()


class Job(NamedTuple):
    """One run of a notebook. It holds no path to read, so any machine can do it."""

    notebook: str
    parameters: dict[str, Any]
    timeout: float
    folder: str | None = None  # where the kernel starts; by default, where the worker did
    home: str | None = None  # the folder of a user's own template. None for one of ours
    samples: str | None = None  # the `samples_digest` that the worker must have


def kernel_options(timeout: float, first_line: str = "", name: str | None = None) -> dict[str, Any]:
    """nbclient's options for a run with one time limit for all its cells, after a line of code.

    The kernel is the installed one of that `name`. If there is none, it is this very Python.
    """
    from jupyter_client.kernelspec import KernelSpecManager

    from . import kernels  # jupyter_client is slow to import

    deadline = time.monotonic() + timeout
    options: dict[str, Any] = {
        "kernel_name": name,
        "kernel_manager_class": kernels.InstalledKernel,
        "extra_arguments": ["--IPKernelApp.log_level=CRITICAL"],
        "timeout_func": lambda _: max(deadline - time.monotonic(), 0.01),
    }
    if first_line:  # This comes after the user's own start-up code, and replaces none of it.
        options["extra_arguments"].append(f"--IPKernelApp.code_to_run={first_line}")
    if not name or name.lower() not in KernelSpecManager().find_kernel_specs():
        options |= {"kernel_name": "python3", "kernel_manager_class": kernels.ThisPython}
    return options


def _without_an_earlier_run(text: str) -> Any:
    """A notebook, less what an earlier run has left in it that would pass for the next one's."""
    import nbformat

    notebook = nbformat.reads(text, as_version=4)
    notebook.metadata.pop("widgets", None)
    if declared.is_overwritten(declared.cells_of(notebook)):
        tags = (cell.metadata.get("tags", []) for cell in notebook.cells)
        del notebook.cells[[declared.INJECTED in each for each in tags].index(True)]
    return notebook


def _papermill(job: Job, **options: Any) -> Any:
    """Call papermill on a job, and return the notebook. No file is read or written."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    notebook = _without_an_earlier_run(job.notebook)
    if job.home:
        name = notebook.metadata.get("kernelspec", {}).get("name")
        first_line = "" if Path(job.home) == Path.cwd() else _IMPORT_FIRST_FROM.format(job.home)
        options |= kernel_options(job.timeout, first_line, name)
    else:  # One of ours needs this Sojourn, and leaves no file open for the kernel to close.
        options |= kernel_options(job.timeout) | {"shutdown_kernel": "immediate"}
    return papermill.execute_notebook(
        notebook,
        None,
        job.parameters,
        language="python",
        progress_bar=False,
        cwd=job.folder,
        **options,
    )


def _finished(notebook: Any, kind: str = "", details: str = "") -> tuple[Any, str]:
    """A notebook that is ready to store, and its error.

    A `kind` of error says why the run broke off. It goes under the cell that was reached.
    """
    import nbformat

    for key in ("input_path", "output_path"):
        del notebook.metadata.papermill[key]
    if not kind:
        return notebook, outcome.failure(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    reached = (outcome.unfinished_cells(notebook) or code)[0]
    text = f"{kind}: {details}".removesuffix(": ")
    error = nbformat.v4.new_output("error", ename=kind, evalue=details, traceback=[text])
    reached.outputs.append(error)
    return notebook, text


def not_run(job: Job, kind: str, details: str) -> tuple[Any, str]:
    """As `execute`, for a job that gave no notebook: one with its parameters, and the reason."""
    notebook = _papermill(job, prepare_only=True)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return _finished(notebook, kind, details)


def execute(job: Job) -> tuple[Any, str]:
    """Run a notebook through papermill: the executed notebook, and its error if it had one."""
    from papermill import PapermillExecutionError

    if job.samples and job.samples != samples_digest():
        advice = "copy your folder `data` to where it runs, or run without a scheduler"
        return not_run(job, "InputError", f"the worker has other samples than yours: {advice}")

    started: list[Any] = []  # the notebook that papermill fills in, once its kernel is ready
    cause = "", ""
    try:
        _papermill(job, on_notebook_start=lambda notebook: started.append(notebook))
    except PapermillExecutionError:
        pass  # The notebook has the error.
    except TimeoutError:
        cause = f"timed out after {job.timeout:g} s", ""
    except Exception as failure:  # a kernel that died, or never started
        cause = type(failure).__name__, str(failure)
    return _finished(started[0], *cause) if started else not_run(job, *cause)


def to_bytes(notebook: Any) -> bytes:
    """A notebook as the content of its file."""
    import nbformat

    return (nbformat.writes(notebook) + "\n").encode()


def drop_live_outputs(notebook: Any) -> None:
    """Remove what means nothing without a kernel: widgets, and status lines that have cleared."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            for output in cell.outputs:
                output.get("data", {}).pop(WIDGET, None)
            cell.outputs = [each for each in cell.outputs if each.get("data") != {}]
    notebook.metadata.pop("widgets", None)


def reproduce(out: StrPath, *, progress: bool = False) -> list[Path]:
    """Run the paper's four chapters, and write what they give. It takes about a minute.

    Parameters
    ----------
    out : path
        The folder for Tables 1 to 3 as CSV and LaTeX, Figures 1 and 2 as PNG and PDF, the Δs
        against σ and the executed chapters.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> reproduce("figures")  # doctest: +SKIP

    It replaces no notebook that it did not write, or that has been changed since:

    >>> try:
    ...     reproduce(source())
    ... except InputError as error:
    ...     print(str(error).endswith("choose another folder"))
    True
    """
    targets = [output_folder(out) / f"{name}.ipynb" for name in PAPER]
    if own := [str(path) for path in targets if path.exists() and not _is_generated(path)]:
        raise InputError(f"{', '.join(own)} would be lost: choose another folder")
    files = {}
    with TemporaryDirectory() as scratch:
        texts = [(source() / f"{name}.ipynb").read_text(encoding="utf-8") for name in PAPER]
        first, *with_files = texts  # Chapter 1 saves nothing, and so takes no `out`.
        jobs = [Job(first, {}, 1800, scratch)]
        jobs += [Job(text, {"out": "."}, 1800, scratch) for text in with_files]
        with processes.completed(execute, jobs, 1, None) as futures:  # one at a time: one is timed
            for index, future in tqdm(
                futures, total=len(jobs), unit="notebook", disable=not progress
            ):
                notebook, error = future.result()
                if error:
                    raise RuntimeError(f"{PAPER[index]}.ipynb failed: {error}")
                drop_live_outputs(notebook)
                stamps.add_stamp(notebook, {})
                files[f"{PAPER[index]}.ipynb"] = to_bytes(notebook)
        files |= {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    for path in targets:
        if path.exists() and stamps.stamp_if_unchanged(path) is None:
            stamps.set_aside(path, path.parent)
    return publish(out, files)


def _is_generated(path: Path) -> bool:
    """Whether `reproduce` wrote a notebook, and it shows no change since.

    Those of 0.4.0 have no stamp. They are known by a record of papermill's that names no input.
    """
    try:
        metadata = declared.read(path)["metadata"]
    except InputError:
        return False
    if "sojourn" in metadata:
        return stamps.stamp_if_unchanged(path) == {}
    run = metadata.get("papermill", {})
    return "start_time" in run and "input_path" not in run


def report(parameters: dict[str, Any]) -> bytes:
    """Run the book report, and return it as one page of HTML with no code in it."""
    from nbconvert import HTMLExporter
    from nbconvert.preprocessors import TagRemovePreprocessor

    text = (source() / "book.ipynb").read_text(encoding="utf-8")
    given = {name: value for name, value in parameters.items() if value is not None}
    notebook, error = execute(Job(text, {"workers": None} | given, _A_WEEK, str(Path.cwd())))
    if error:
        kind = InputError if error.startswith("InputError: ") else RuntimeError
        raise kind(error.removeprefix("InputError: "))
    drop_live_outputs(notebook)
    no_scripts = dict.fromkeys(("mathjax_url", "require_js_url", "mermaid_js_url"), "")
    no_code = dict.fromkeys(
        ("exclude_input", "exclude_input_prompt", "exclude_output_prompt"), True
    )
    exporter = HTMLExporter(**no_code, **no_scripts)
    exporter.register_preprocessor(TagRemovePreprocessor(remove_cell_tags={"remove-cell"}), True)
    page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": "Book report"}})
    return page.encode()


def init(folder: StrPath) -> list[Path]:
    """Make an editable copy of the notebooks, the samples and the manual.

    If a file that is there already differs, nothing is copied.

    Parameters
    ----------
    folder : path
        It is made if need be.

    Returns
    -------
    list of pathlib.Path
        The copies.

    Examples
    --------
    >>> with TemporaryDirectory() as folder:
    ...     "01_local_time.ipynb" in [path.name for path in init(folder)]
    True
    """
    copies = {}
    for path in (found for pattern in _COPIED for found in sorted(source().glob(pattern))):
        content = path.read_bytes().replace(b"](../docs/", b"](docs/")
        copies[Path(folder, path.relative_to(source()))] = content
    manual = source().with_name("docs")
    for path in sorted([*manual.glob("*.md"), *manual.glob("*.png")]):
        copies[Path(folder, "docs", path.name)] = path.read_bytes().replace(
            b"](../notebooks/", b"](../"
        )
    edited = [str(p) for p, content in copies.items() if p.is_file() and p.read_bytes() != content]
    if edited:
        raise InputError(f"nothing was copied, because these would be lost: {', '.join(edited)}")
    return [publish(path.parent, {path.name: content})[0] for path, content in copies.items()]
