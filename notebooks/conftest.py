"""Settings for `pytest --nbval` in this folder."""

import pytest


def pytest_collectstart(collector: pytest.Collector) -> None:
    """Compare each table by its plain text, so that a failure shows the rows and not their HTML."""
    if hasattr(collector, "skip_compare"):  # it is one of nbval's notebooks
        collector.skip_compare += ("text/html",)


def pytest_assertrepr_compare(left: object, right: object) -> list[str] | None:
    """Show both texts in full. Without -vv, pytest would cut them short."""
    if isinstance(left, str) and isinstance(right, str):
        return ["stored:", *left.splitlines(), "", "computed now:", *right.splitlines()]
    return None
