"""A sweep's folder: one sweep writes in it at a time, and no notebook in it is lost or stale."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ... import __version__
from ...common import source
from ...common.checks import InputError
from ...common.files.writing import StrPath, output_folder, publish
from .. import notebooks
from ..ipynb import stamps
from .table import FAILED
from .template import Template

FORMAT = 1
_LOCK = ".sweep.lock"
_LONGEST_LABEL = 120  # characters of a file's name


@contextmanager
def locked(out: StrPath) -> Iterator[Path]:
    """A folder that no other sweep may use meanwhile. The lock ends with the process."""
    import filelock

    folder = output_folder(out)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"another sweep is writing in {folder}: wait for it, or choose another folder"
        ) from None
    with lock:
        try:
            yield folder
        finally:
            with suppress(OSError):  # On Windows the library removes it.
                (folder / _LOCK).unlink()


class PointFile:
    """The notebook of one point. It is in the sweep's folder, or in `failed` there."""

    def __init__(self, folder: Path, point: dict[str, Any], stamp: dict[str, Any]) -> None:
        label = "_".join(f"{name}={point[name]}" for name in sorted(point))
        label = re.sub(r"[^A-Za-z0-9_.=-]", "-", label)[:_LONGEST_LABEL]
        self.point = point
        self.path = folder / f"{label}_{stamps.digest(point)[:8]}.ipynb"
        self._folder = folder
        self._failed = folder / FAILED / self.path.name
        self._stamp = stamp | {"parameters": point}
        self._superseded: Path | None = None

    def is_finished(self) -> bool:
        """Whether the same template, parameters and code made it, and nobody has changed it."""
        return self.path.exists() and stamps.stamp_if_unchanged(self.path) == self._stamp

    def make_way(self) -> None:
        """Clear the point's place before it runs. A notebook that was edited is moved, and kept.

        An earlier result moves too, so that a run which is stopped and resumed cannot take it for
        one of its own. It is deleted only once the point has succeeded again.
        """
        for path in filter(Path.exists, (self.path, self._failed)):
            if stamps.stamp_if_unchanged(path) is None:
                kept = stamps.set_aside(path, self._folder)
                logging.getLogger("sojourn").warning(f"{path} was changed, so it is kept as {kept}")
            elif path == self._failed:
                path.unlink()
            else:
                self._superseded = stamps.set_aside(path, self._folder)

    def store(self, notebook: Any, has_failed: bool) -> None:
        """Write the notebook of the point's new run."""
        self.make_way()  # An editor that had the old one open may have saved it since.
        if has_failed:
            self.path = self._failed
        stamps.add_stamp(notebook, self._stamp)
        publish(self.path.parent, {self.path.name: notebooks.to_bytes(notebook)})
        if self._superseded and not has_failed:
            self._superseded.unlink(missing_ok=True)
            with suppress(OSError):  # It holds others.
                self._superseded.parent.rmdir()


def point_files(folder: Path, template: Template, points: list[dict[str, Any]]) -> list[PointFile]:
    """The file of each point. A point that is listed twice has one file."""
    stamp = {
        "format": FORMAT,
        "version": __version__,
        "template": stamps.digest(template.cells),
        "code": source.digest(),
    }
    files = [PointFile(folder, point, stamp) for point in points]
    by_path = {file.path: file for file in files}
    return [by_path[file.path] for file in files]
