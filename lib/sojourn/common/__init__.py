"""Helpers that any layer may import: input checks, notes, units, types and plot styling."""
