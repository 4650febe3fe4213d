"""A fingerprint of the library's own code, for anything that is kept from one run to the next."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def digest(*folders: str) -> str:
    """The SHA-256 of the Python files in some folders of the package, or in all of it."""
    total = hashlib.sha256()
    for folder in folders or ["."]:
        for path in sorted((PACKAGE / folder).rglob("*.py")):
            total.update(path.read_bytes())
    return total.hexdigest()
