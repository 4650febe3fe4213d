"""Notebooks as regression tests: store their outputs, and have nbval compare all of them."""
