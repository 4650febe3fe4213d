"""What the notebooks and the command line are made of: parameters, plots, panels and batch runs."""

from .notebooks import init, reproduce, sample
from .regression.refresh import refresh
from .sweeps.run import sweep
from .sweeps.table import collect
from .templates import parameters, record

__all__ = ["collect", "init", "parameters", "record", "refresh", "reproduce", "sample", "sweep"]
