"""What a parameterised notebook calls: to check its parameters, and to hand back a result."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from datetime import date
from itertools import pairwise
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..common.checks import InputError, Number, listing, scalar, suggestion
from ..common.wording import amount
from .ipynb.declared import COMPUTED, assignments, names_in, parsed
from .ipynb.outcome import RESULT_KEY, USED_KEY
from .rules import SYMBOLS, TERMS, convert, plain

_CONTAINER = list | tuple | dict | set | range | np.ndarray
_PLAIN = str | int | float | np.generic | date | PurePath | _CONTAINER | None
_COMMENT = re.compile(r"(^|  )#", re.MULTILINE)
_IMPORT = re.compile(r"^(import|from) ", re.MULTILINE)

# What this kernel holds for `record` to store in the notebook.
_converted: dict[str, Any] = {}  # the parameters, as `parameters` last gave them
_results: dict[str, Any] = {}  # those that the running cell has recorded so far


def _injection(shell: Any) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """A notebook's defaults, what papermill has injected after them, and the cells run since.

    A kernel sees no tags, so papermill's cell is known by its looks. It has the comment
    "# Parameters" and no other, and it follows a cell that assigns defaults. A cell with imports
    counts as such only if it sets one of the paper's symbols, or a name like an injected one.
    """
    # Where a person can answer input(), cells run in any order, and papermill has injected nothing.
    request = getattr(shell, "parent_header", {}).get("content", {})
    if not shell or request.get("allow_stdin"):
        return {}, {}, []

    history = shell.user_ns["In"]
    for place, (before, cell) in reversed(list(enumerate(pairwise(history), start=1))):
        heading, _, body = cell.partition("\n")
        if heading == "# Parameters" and not _COMMENT.search(body):
            defaults, injected = assignments(before), assignments(body)
            is_alike = any(suggestion(name, defaults) for name in injected)
            if is_alike or defaults.keys() & SYMBOLS or (defaults and not _IMPORT.search(before)):
                return defaults, injected, history[place + 1 :]
    return {}, {}, []


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse any name that is not known, and suggest the right one."""
    symbols = {word: symbol for symbol, word in SYMBOLS.items()}
    symbols |= {"vol": "sigma", "T": "maturity", "N": "fixings", "barrier": "knock_out_up"}
    unknown = [f"{n!r:.60}{suggestion(symbols.get(n, n), known)}" for n in names if n not in known]
    if unknown:
        raise InputError(
            f"unknown parameter {listing(unknown)}. This notebook takes {', '.join(known)}"
        )


def parameters(
    variables: Mapping[str, object] | None = None,
    described: Mapping[str, object] | None = None,
    checked: Collection[str] = (),
    /,
    **values: object,
) -> SimpleNamespace:
    """Convert and check a notebook's parameters. Call it in a cell after the `parameters` cell.

    Values may be written as people type them, such as "20%" or "4,78". The run fails if papermill
    has injected a parameter that the notebook does not have.

    `S0`, `K`, `sigma` and `r` are checked as the paper's spot, strike, volatility and rate. Any
    other parameter is your own, and may hold anything. If its default is text, its value stays
    text. If its default is True or False, it takes words such as "yes" and "no". Otherwise text
    becomes a number if it is a percentage, or if the default is a number.

    The first three arguments go by position alone, since any keyword is a parameter's name.

    Parameters
    ----------
    variables : dict, optional
        Pass `globals()` to take every plain value that the notebook has defined so far: numbers,
        texts, dates, paths, and lists, tuples, dicts and arrays.
    described : dict, optional
        The values that the notebook's prose describes. If any parameter differs, it prints which.
    checked : list of str, optional
        More parameters that mean what they do in the library, such as "maturity" or "pd". They are
        checked by its rules.
    **values
        Parameters by name, in place of `variables` or on top of them.

    Returns
    -------
    types.SimpleNamespace
        Each parameter as an attribute.

    Examples
    --------
    >>> parameters(K="4,78", sigma="20%")
    namespace(K=4.78, sigma=0.2)
    >>> parameters(paths=10, product="tarf")
    namespace(paths=10, product='tarf')
    >>> parameters(None, None, ["paths"], paths=10)
    Traceback (most recent call last):
    sojourn.common.checks.InputError: paths must be a whole number from 32 to 16,777,216, not 10
    >>> p = parameters({"sigma": "30%"}, {"sigma": 0.2})
    The prose describes sigma = 0.2, but this run has sigma = 0.3.
    Where a number or a plot depends on those, what the prose says of it may not hold.
    """
    from IPython import get_ipython

    if isinstance(values.get("described"), dict) or isinstance(values.get("checked"), list):
        raise InputError("give described and checked by position: parameters(globals(), {}, [])")
    declared, injected, _ = _injection(get_ipython())
    check_names(injected, declared | values)
    defaults = dict(described or {}) | declared

    for name, value in (variables or {}).items():
        is_hidden = name.startswith("_") or name in ("In", "Out")  # those two are IPython's history
        is_an_argument = isinstance(value, list | dict) and (value is described or value is checked)
        if isinstance(value, _PLAIN) and not is_hidden and not is_an_argument:
            values.setdefault(name, value)
    converted = {
        name: convert(name, value, defaults.get(name, None if name in TERMS else value), checked)
        for name, value in values.items()
    }
    _say_what_differs(converted, described or {})

    # Text that is not known to be a parameter could be a password, so it is never stored.
    for name, value in converted.items():
        if name in declared or isinstance(value, int | float | None):
            _converted[name] = value
    return SimpleNamespace(**converted)


def _differ(one: Any, other: Any) -> bool:
    return not np.array_equal(np.asarray(one, object), np.asarray(other, object))


def _say_what_differs(given: Mapping[str, object], described: Mapping[str, object]) -> None:
    """Tell the reader if the notebook's prose was written for other inputs than those given."""
    check_names(described, given)
    changed = [name for name in described if _differ(given[name], described[name])]
    if not changed:
        return
    old, new = (", ".join(f"{n} = {each[n]}" for n in changed) for each in (described, given))
    print(f"The prose describes {old}, but this run has {new}.")
    print("Where a number or a plot depends on those, what the prose says of it may not hold.")
    if "S0" in changed and "K" in described and "K" not in changed:
        print(f"K is a price, and has stayed at {given['K']}: change it along with S0.")


def check_limits(values: SimpleNamespace, limits: Mapping[str, tuple[float, float]]) -> None:
    """Refuse, by its name, any parameter that is outside the range that a notebook can work with.

    Parameters
    ----------
    values : types.SimpleNamespace
        From `parameters`. Any name that it does not have is passed over.
    limits : dict
        The least and the most that each may be. If both are ints, it must be a whole number.

    Examples
    --------
    >>> check_limits(parameters(sigma=0, days=10), {"days": (1, 250), "sigma": (0.02, 1.0)})
    Traceback (most recent call last):
    sojourn.common.checks.InputError: sigma must be a number from 0.02 to 1 here, not 0.0
    """
    for name, (low, high) in limits.items():
        if not hasattr(values, name):
            continue
        is_a_count = isinstance(low, int) and isinstance(high, int)
        kind = "a whole number" if is_a_count else "a number"
        rule = Number(f"{kind} from {amount(low)} to {amount(high)} here", low, high, is_a_count)
        checked = scalar(name, getattr(values, name), rule)
        if is_a_count:
            setattr(values, name, checked)  # so that 250.0 can count


def record(results: Mapping[str, float | str | date | None]) -> None:
    """Show named results, and store them in the notebook for a sweep or `collect` to find.

    They appear when the cell ends, so neither `clear_output` nor an `Output` widget can lose them.
    If a name is recorded twice, its later value stands.

    Parameters
    ----------
    results : dict or pandas.Series
        Each name becomes a column of the table of results. A value is a finite number, text, a
        date, or None for a figure that has no meaning. A date is stored as text: 2027-04-03.

    Examples
    --------
    >>> record({"value": 0.9, "status": "running"})
    Recorded:
      value   0.9
      status  running
    """
    from IPython import get_ipython

    found = {str(name): plain(f"the result {name}", value) for name, value in results.items()}
    if len(found) < len(results):
        raise InputError("two of these results have the same name")
    if bad := [name for name, value in found.items() if not _is_finite(value)]:
        raise InputError(f"these results are not finite: {', '.join(bad)}")
    shell = get_ipython()
    if hasattr(shell, "kernel"):
        _results.update(found)
        shell.events.register("post_execute", _store_results)
    else:
        print(_as_lines(found))


def _is_finite(value: object) -> bool:
    return not isinstance(value, float) or math.isfinite(value)


def _as_lines(results: Mapping[str, Any]) -> str:
    """Results as a reader sees them. Their numbers are stored in full."""
    width = max(map(len, results), default=0)
    lines = ["Recorded:"]
    for name, value in results.items():
        text = f"{value:z.8g}" if isinstance(value, float) else value
        lines.append(f"  {name:<{width}}  {text}")
    return "\n".join(lines)


def _store_results() -> None:
    """Display the results of the cell that has just ended, with their values as metadata."""
    from IPython import get_ipython
    from IPython.core.displaypub import CapturingDisplayPublisher
    from IPython.display import display

    shell = get_ipython()
    is_inside_capture = isinstance(shell.display_pub, CapturingDisplayPublisher)  # of %%capture
    if _results and not is_inside_capture:
        # These are lists of pairs, because a notebook's file would sort a dict.
        metadata = {RESULT_KEY: list(_results.items()), USED_KEY: _parameters_as_used(shell)}
        display({"text/plain": _as_lines(_results)}, metadata=metadata, raw=True)
        _results.clear()


def _parameters_as_used(shell: Any) -> list[tuple[str, Any]]:
    """Each parameter that is a single value, as it was injected, computed or converted."""
    defaults, injected, later_cells = _injection(shell)
    reassigned = {name for cell in later_cells for name in names_in(parsed(cell), ast.Store)}
    used = {}
    for name, value in (defaults | injected).items():
        if value is not COMPUTED:
            used[name] = value
        elif name not in reassigned:
            used[name] = shell.user_ns.get(name)
    pairs = []
    for name, value in (used | _converted).items():
        with suppress(InputError):  # It is no single value.
            if _is_finite(value := plain(name, value)):
                pairs.append((name, value))
    return pairs
