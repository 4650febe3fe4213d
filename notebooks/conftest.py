"""Makes `pytest --nbval` in this folder compare figures and recorded results too."""

import pytest


def pytest_configure(config: pytest.Config) -> None:
    """The checks are in the library, so this copy gets their later fixes."""
    config.pluginmanager.import_plugin("sojourn.workbook.regression.plugin")
