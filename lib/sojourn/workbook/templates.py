"""What a parameterised notebook calls: to check its parameters, and to hand back a result."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from itertools import pairwise
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..common.checks import InputError, suggestion
from .rules import SYMBOLS, convert

RESULT_KEY = "sojourn_result"
_CONTAINER = list | tuple | dict | set | range | np.ndarray
_PLAIN = str | int | float | np.generic | date | PurePath | _CONTAINER | None
_COMMENT = re.compile(r"(^|  )#", re.MULTILINE)
_IMPORT = re.compile(r"^(import|from) ", re.MULTILINE)


def assignments(source: str) -> dict[str, Any]:
    """The names that a cell assigns, each with its value if that is a literal and else None."""
    found: dict[str, Any] = {}
    code = "\n".join(line for line in source.splitlines() if not line.startswith(("%", "!")))
    for node in ast.parse(code).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                found |= _bound(target, node.value)
    return found


def _bound(target: ast.expr, value: ast.expr) -> dict[str, Any]:
    """The names in one target of an assignment, such as `K, r`, with their values."""
    if isinstance(target, ast.Name):
        try:
            return {target.id: ast.literal_eval(value)}
        except ValueError:
            return {target.id: None}
    found: dict[str, Any] = {}
    parts = getattr(value, "elts", [])
    for place, name in enumerate(getattr(target, "elts", [])):
        found |= _bound(name, parts[place] if place < len(parts) else ast.Constant(None))
    return found


def _injection(history: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The defaults in a notebook's parameters cell, and what papermill has injected after it.

    A kernel sees no tags, so papermill's cell is known by its looks. It has the comment
    "# Parameters" and no other, and it follows a cell that assigns defaults. A cell with imports
    counts as such only if it sets one of the paper's symbols, or a name like an injected one.
    """
    for before, cell in reversed(list(pairwise(history))):
        heading, _, body = cell.partition("\n")
        if heading == "# Parameters" and not _COMMENT.search(body):
            defaults, injected = assignments(before), assignments(body)
            is_alike = any(suggestion(name, defaults) for name in injected)
            if is_alike or defaults.keys() & SYMBOLS or (defaults and not _IMPORT.search(before)):
                return defaults, injected
    return {}, {}


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse any name that is not known, and suggest the right one."""
    symbols = {word: symbol for symbol, word in SYMBOLS.items()}
    symbols |= {"vol": "sigma", "T": "maturity", "N": "fixings", "barrier": "knock_out_up"}
    unknown = [f"{n!r}{suggestion(symbols.get(n, n), known)}" for n in names if n not in known]
    if unknown:
        raise InputError(
            f"unknown parameter {', '.join(unknown)}. This notebook takes {', '.join(known)}"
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
    other parameter is your own, and may hold anything. Its text stays text, unless it is a
    percentage, or the parameter's default is a number.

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

    shell = get_ipython()
    defaults = dict(described or {})

    # Where a person can answer input(), cells run in any order, and papermill has injected nothing.
    request = getattr(shell, "parent_header", {}).get("content", {})
    if shell and not request.get("allow_stdin"):
        declared, injected = _injection(shell.user_ns["In"])
        check_names(injected, declared | values)
        defaults |= declared

    for name, value in (variables or {}).items():
        is_hidden = name.startswith("_") or name in ("In", "Out")  # those two are IPython's history
        is_an_argument = isinstance(value, list | dict) and (value is described or value is checked)
        if isinstance(value, _PLAIN) and not is_hidden and not is_an_argument:
            values.setdefault(name, value)
    converted = {
        name: convert(name, value, defaults.get(name, value), checked)
        for name, value in values.items()
    }
    _say_what_differs(converted, described or {})
    return SimpleNamespace(**converted)


def _say_what_differs(given: Mapping[str, object], described: Mapping[str, object]) -> None:
    """Tell the reader if the notebook's prose was written for other inputs than those given."""
    changed = [name for name in described if given[name] != described[name]]
    if not changed:
        return
    old, new = (", ".join(f"{n} = {each[n]}" for n in changed) for each in (described, given))
    print(f"The prose describes {old}, but this run has {new}.")
    print("Where a number or a plot depends on those, what the prose says of it may not hold.")
    if "S0" in changed and "K" in described and "K" not in changed:
        print(f"K is a price, and has stayed at {given['K']}: change it along with S0.")


def record(results: Mapping[str, float | str]) -> None:
    """Store named results in the notebook's output, for a sweep to collect.

    Parameters
    ----------
    results : dict or pandas.Series
        Finite numbers or words. Each name becomes a column of the sweep's results.csv.

    Examples
    --------
    >>> record({"value": 0.9, "status": "running"})
    {'text/plain': 'Recorded 2 results.'}
    """
    from IPython.display import display

    plain = {name: np.asarray(value).item() for name, value in dict(results).items()}
    if bad := [name for name, x in plain.items() if isinstance(x, float) and not np.isfinite(x)]:
        raise InputError(f"these results are not finite: {', '.join(bad)}")
    text = f"Recorded {len(plain)} results."
    pairs = [[name, value] for name, value in plain.items()]  # a notebook would sort a dict
    display({"text/plain": text}, metadata={RESULT_KEY: pairs}, raw=True)
