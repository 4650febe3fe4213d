"""Write files so that they appear whole or not at all."""

import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ..checks import InputError
from .folders import make_writable_folder

StrPath = str | os.PathLike[str]
_ACCESS_LIST = "system.posix_acl_access"  # the extended attribute in which Linux keeps it


def _not_a_formula(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table with its index among its columns, if that index has a name."""
    return table.reset_index(drop=not any(table.index.names))


def to_csv(table: pd.DataFrame) -> bytes:
    """A table with its header and no index, safe to open in a spreadsheet."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            safe.isetitem(
                place, pd.Series(map(_not_a_formula, table.iloc[:, place]), table.index, object)
            )
    return safe.rename(columns=_not_a_formula).to_csv(index=False, lineterminator="\n").encode()


def output_folder(path: StrPath) -> Path:
    """Create the folder and check that it is writable, so that a long run fails early if not."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"a folder's name must be text, not {path!r}. papermill's -p turns a name such as 0.10 "
            "into a number, so give it with -r"
        )
    folder = Path(path)
    try:
        make_writable_folder(folder)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder


def refuse_to_overwrite(outputs: Iterable[StrPath], inputs: Iterable[object] = ()) -> None:
    """Refuse to write over a file that the run reads, under any name, or one that is read-only.

    A rename would replace it all the same, as that needs only the right to write to its folder.
    """
    read = [path for path in inputs if isinstance(path, str | os.PathLike) and os.path.isfile(path)]
    for output in filter(os.path.isfile, map(os.path.realpath, outputs)):
        if any(os.path.samefile(output, path) for path in read):
            raise InputError(f"{output} is an input, which would be lost: write to another folder")
        if not (os.access(output, os.W_OK) and os.stat(output).st_mode & 0o222):
            raise InputError(
                f"{output} is read-only, so no file was changed: make it writable, or write to "
                "another folder"
            )


def _write_file(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _keep_permissions(path: Path, draft: Path) -> None:
    """Give a draft the mode, the access list and the group of the file that it will replace."""
    with suppress(AttributeError, OSError):  # Not every system has access lists.
        os.removexattr(draft, _ACCESS_LIST)  # It may have taken its folder's.
    shutil.copystat(path, draft)  # which copies the extended attributes too, and the times
    draft.touch()
    if draft.stat().st_gid != path.stat().st_gid:
        try:
            shutil.chown(draft, group=path.stat().st_gid)
        except PermissionError:  # then our own group must not gain what that one had
            draft.chmod(draft.stat().st_mode & ~0o070)


def _keep_copy(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(path, copy)


@contextmanager
def _ending_postponed() -> Iterator[None]:
    """Defer SIGTERM until the block ends, because by default it kills Python with no clean-up."""
    received = []
    is_main = threading.current_thread() is threading.main_thread()  # no other can catch a signal
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)


def publish(folder: StrPath, files: Mapping[str, bytes]) -> list[Path]:
    """Write all the files, or none.

    Each is written in a hidden folder first, and then all are renamed into place. If one cannot be
    replaced, as when Excel has it open on Windows, those replaced before it are put back. A file
    keeps its permissions, and a symbolic link is written through. A read-only file is refused.
    """
    folder = output_folder(folder)
    contents = {Path(os.path.realpath(folder / name)): content for name, content in files.items()}
    if blocked := [str(path) for path in contents if path.is_dir()]:
        raise InputError(f"a folder is in the way of {', '.join(blocked)}")
    if len(contents) < len(files) or any(path.exists() and not path.is_file() for path in contents):
        raise InputError(f"each result in {folder} must be, or link to, a plain file of its own")
    refuse_to_overwrite(contents)

    with _ending_postponed(), ExitStack() as scratch:
        drafts: dict[Path, Path] = {}
        started = []
        try:
            for path, content in contents.items():
                hidden = TemporaryDirectory(".part", ".", output_folder(path.parent))
                drafts[path] = Path(scratch.enter_context(hidden), "new")
                _write_file(drafts[path], content)
                if path.exists():
                    _keep_permissions(path, drafts[path])
                    _keep_copy(path, drafts[path].with_name("old"))
            for path, draft in drafts.items():
                started.append(path)
                draft.replace(path)
        except BaseException as error:  # an interruption too
            for replaced in (each for each in started if not drafts[each].exists()):
                old = drafts[replaced].with_name("old")
                if old.exists():
                    old.replace(replaced)
                else:
                    replaced.unlink()
            if not isinstance(error, OSError):
                raise
            text = f"cannot write {path} ({error.strerror or error}), so no file was changed."
            if isinstance(error, PermissionError):
                text += " If it is open in another program, close it."
            raise type(error)(text) from None
    return [folder / name for name in files]
