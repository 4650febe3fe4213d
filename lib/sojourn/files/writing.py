"""Write files so that they appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryFile

import pandas as pd

from ..common.checks import InputError

StrPath = str | os.PathLike[str]


def _as_text(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def to_csv(table: pd.DataFrame) -> bytes:
    """A table with its header and no index, safe to open in a spreadsheet."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            safe.isetitem(
                place, pd.Series(map(_as_text, table.iloc[:, place]), table.index, object)
            )
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n").encode()


def output_folder(path: StrPath) -> Path:
    """Make the folder and try it, so that a long run cannot fail at its last step."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder


def _hidden(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _keep_copy(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(path, copy)


def publish(folder: StrPath, files: Mapping[str, bytes]) -> list[Path]:
    """Write all the files, or none.

    Each is written under a hidden name first, and then all are renamed into place. If one cannot
    be replaced, as when Excel has it open on Windows, those replaced before it are put back.
    """
    folder = output_folder(folder)
    drafts = {folder / name: _hidden(folder) for name in files}
    if blocked := [str(path) for path in drafts if path.is_dir()]:
        raise InputError(f"a folder is in the way of {', '.join(blocked)}")
    copies = {path: _hidden(folder) for path in drafts if path.exists()}
    started = []
    try:
        for path, draft in drafts.items():
            _write(draft, files[path.name])
            if path in copies:
                _keep_copy(path, copies[path])
        for path, draft in drafts.items():
            started.append(path)
            draft.replace(path)
    except BaseException as error:  # an interruption too
        for replaced in (done for done in started if not drafts[done].exists()):
            if replaced in copies:
                copies.pop(replaced).replace(replaced)
            else:
                replaced.unlink()
        if not isinstance(error, OSError):
            raise
        advice = " If it is open in another program, close it." * isinstance(error, PermissionError)
        reason = error.strerror or error
        raise type(error)(
            f"cannot write {path} ({reason}), so no file was changed.{advice}"
        ) from None
    finally:
        for hidden in (*drafts.values(), *copies.values()):
            hidden.unlink(missing_ok=True)
    return list(drafts)
