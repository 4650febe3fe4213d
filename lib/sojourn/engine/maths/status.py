"""Tell a waiting user what is happening."""

import sys
from collections.abc import Callable


def show(message: str) -> Callable[[], None]:
    """Show a message under a notebook's cell. Return the function that clears it.

    In a notebook it is an update to an empty output, so nbval has nothing to compare.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return lambda: None
    from IPython.display import DisplayHandle

    output = DisplayHandle()
    output.display({}, raw=True)
    output.update({"text/plain": f"{message}…"}, raw=True)
    return lambda: output.update({}, raw=True)
