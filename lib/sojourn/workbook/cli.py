"""The path by which the `sojourn` command of an older installation finds its code."""

from ..cli import main

__all__ = ["main"]
