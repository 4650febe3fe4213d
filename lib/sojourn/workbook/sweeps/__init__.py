"""Sweeps: `grids` lists the points, `run` computes them, and `pictures` draws the results."""

from .run import sweep

__all__ = ["sweep"]
