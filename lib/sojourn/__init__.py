"""Sojourn: value and counterparty risk of accumulators, through Brownian local time.

The paper needs only the core: `sojourn.paper`, `sojourn.local_time` and `sojourn.occupation_time`.
The other names here are the engine's, for real contracts and markets, and `basel` has the capital
rules. `sojourn.workbook` and `sojourn.book` are imported by their own names.

Importing this package loads none of them. `__init__.pyi` lists the names, and each is loaded when
it is first used.
"""

import sys
from importlib import import_module

import lazy_loader

__version__ = "0.5.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if "ipykernel" in sys.modules:  # in a notebook, store what each figure draws, for nbval to compare
    import_module(".common.figure_summary", __name__).attach()
