"""Tell a notebook that is as Sojourn wrote it from one that somebody has changed since.

A generated notebook has a stamp in its metadata, under `sojourn`. The stamp says what made it, and
its `seal` is a digest of the cells with their outputs. Only a notebook whose seal holds may be
reused or replaced. Any other is moved to the folder `earlier`.
"""

import hashlib
import itertools
import json
from pathlib import Path
from typing import Any

from . import declared

EARLIER = "earlier"


def digest(content: object) -> str:
    """The SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def add_stamp(notebook: Any, stamp: dict[str, Any]) -> None:
    """Store a stamp in a notebook, with the seal of its cells as they now are."""
    notebook.metadata["sojourn"] = stamp | {"seal": digest(notebook.cells)}


def stamp_if_unchanged(path: Path) -> dict[str, Any] | None:
    """A notebook's stamp, without its seal. None if it has no stamp, or has been changed."""
    import nbformat

    try:
        notebook = nbformat.v4.reads(path.read_text(encoding="utf-8"))
        stamp = dict(notebook.metadata["sojourn"])
        if "seal" in stamp:
            is_unchanged = stamp.pop("seal") == digest(notebook.cells)
        else:  # A sweep of 0.4.0 or before has only the digest of its template's cells.
            added = {declared.INJECTED, declared.BANNER}
            own = [cell for cell in declared.cells_of(notebook) if not added & {*cell.tags}]
            is_unchanged = stamp["template"] == digest(own)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return stamp if is_unchanged else None


def set_aside(path: Path, folder: Path) -> Path:
    """Move a notebook to `earlier` within a folder, under a name that is free. Return its path."""
    (folder / EARLIER).mkdir(exist_ok=True)
    names = (folder / EARLIER / f"{path.stem}_{number}.ipynb" for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
