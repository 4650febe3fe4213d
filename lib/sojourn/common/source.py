"""A fingerprint of the library's own code, for anything that is kept or run elsewhere."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def digest(*places: str) -> str:
    """The SHA-256 of some Python files or folders of the package, or of all of it."""
    total = hashlib.sha256()
    for place in (PACKAGE / name for name in places or ["."]):
        paths = sorted(place.rglob("*.py")) if place.is_dir() else [place]
        for path in paths:
            total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()


AT_IMPORT = digest()  # taken now, because the files may be replaced while the process runs
