"""What the notebooks and the command line are made of: parameters, plots, panels and batch runs."""

from .notebooks import init, refresh, reproduce, sample
from .sweeps import sweep
from .templates import parameters, record

__all__ = ["init", "parameters", "record", "refresh", "reproduce", "sample", "sweep"]
