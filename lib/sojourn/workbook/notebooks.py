"""Find, copy and execute the notebooks that ship with the package."""

import logging
import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tqdm import tqdm

from ..common.checks import InputError
from ..common.files.writing import StrPath, output_folder, publish
from ..common.parallel import processes
from ..common.source import PACKAGE

WIDGET = "application/vnd.jupyter.widget-view+json"
_COPIED = ("*.ipynb", "conftest.py", "data/**/*.*")
_A_WEEK = 7 * 24 * 3600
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


class Job(NamedTuple):
    """One run of a notebook. It holds no path to read, so any machine can do it."""

    notebook: str
    parameters: dict[str, Any]
    timeout: float
    folder: str | None = None  # where the kernel starts; by default, where the worker did
    modules: str | None = None  # another folder to import from


def kernel_options(timeout: float, folder: str | None, first_lines: list[str]) -> dict[str, Any]:
    """nbclient's options for a run in this Python, in a folder, after some lines of code."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    class ThisPython(AsyncKernelManager):
        """Ignore any other kernel that is installed under the name python3."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

    deadline = time.monotonic() + timeout
    starting = [f"--IPKernelApp.exec_lines={line}" for line in first_lines]
    return {
        "kernel_name": "python3",
        "kernel_manager_class": ThisPython,
        "shutdown_kernel": "immediate",
        "extra_arguments": ["--IPKernelApp.log_level=ERROR", *starting],
        "timeout_func": lambda _: max(deadline - time.monotonic(), 0.01),
        "resources": {"metadata": {"path": folder}},
    }


def without_colours(text: str) -> str:
    """An error's text, without the codes that colour it on a terminal."""
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def execute(job: Job) -> tuple[Any, str]:
    """Run a notebook through papermill: the executed notebook, and its error if it had one."""
    import nbformat
    import papermill

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    error = ""
    notebook = nbformat.reads(job.notebook, as_version=4)
    add_to_path = [f"__import__('sys').path.append({job.modules!r})"] if job.modules else []
    with TemporaryDirectory() as scratch:
        output = Path(scratch, "output.ipynb")
        try:
            papermill.execute_notebook(
                notebook,
                output,
                job.parameters,
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                store_widget_state=False,
                **kernel_options(job.timeout, job.folder, add_to_path),
            )
        except papermill.PapermillExecutionError as failure:
            error = f"{failure.ename}: {failure.evalue}"
        except TimeoutError:
            error = f"timed out after {job.timeout:g} s"
        except Exception as failure:  # a kernel that died, or never started
            error = f"{type(failure).__name__}: {failure}"
        if output.exists():
            notebook = nbformat.read(output, as_version=4)
    for key in ("input_path", "output_path"):
        notebook.metadata.get("papermill", {}).pop(key, None)
    return notebook, without_colours(error)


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

    It never writes over the chapters themselves:

    >>> try:
    ...     reproduce(source())
    ... except InputError as error:
    ...     print(str(error).endswith("choose another folder"))
    True
    """
    if output_folder(out).resolve() == source():
        raise InputError(f"{out} holds the notebooks themselves: choose another folder")
    files = {}
    with TemporaryDirectory() as scratch:
        texts = [(source() / f"{name}.ipynb").read_text(encoding="utf-8") for name in PAPER]
        jobs = [Job(text, {"out": "."} if i else {}, 1800, scratch) for i, text in enumerate(texts)]
        with processes.completed(execute, jobs, 1, None) as futures:  # one at a time: one is timed
            for index, future in tqdm(
                futures, total=len(jobs), unit="notebook", disable=not progress
            ):
                notebook, error = future.result()
                if error:
                    raise RuntimeError(f"{PAPER[index]}.ipynb failed: {error}")
                files[f"{PAPER[index]}.ipynb"] = to_bytes(notebook)
        files |= {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    return publish(out, files)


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
    for path in sorted(source().with_name("docs").glob("*.md")):
        copies[Path(folder, "docs", path.name)] = path.read_bytes().replace(
            b"](../notebooks/", b"](../"
        )
    edited = [str(p) for p, content in copies.items() if p.is_file() and p.read_bytes() != content]
    if edited:
        raise InputError(f"nothing was copied, because these would be lost: {', '.join(edited)}")
    return [publish(path.parent, {path.name: content})[0] for path, content in copies.items()]
