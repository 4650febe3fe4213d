"""The reference's pages, and a Sphinx extension that reads docstrings as they look in a notebook.

The docstrings are written for Shift-Tab, with their equations in plain text. To reStructuredText
some of that is markup: |x| is a substitution, and an indented equation is a quotation.
"""

import importlib
import inspect
import pprint
import re
import textwrap
from itertools import pairwise

from sphinx.application import Sphinx

_MODULE_PAGE = """\
.. automodule:: {module}

.. autosummary::
   :signatures: none

{names}

.. toctree::
   :hidden:

{menu}
"""
_CODE_OR_MARKUP = re.compile(r"(``.+?``|`[^`]+`)|(\||(?<=\w)_(?!\w))")


def pages(module: str, names: dict[str, list[str]]) -> dict[str, str]:
    """By file name: a page for a module that sums up its public names, and a page for each."""
    overview = _MODULE_PAGE.format(
        module=module,
        names="\n".join(f"   {name}" for name in names),
        menu="\n".join(f"   {name} <{module}/{name}>" for name in names),
    )
    found = {f"api/{module}.rst": _title(module) + overview}
    for name, members in names.items():
        text = f".. currentmodule:: {module}\n\n{_directive(module, name, members)}\n"
        found[f"api/{module}/{name}.rst"] = _title(f"{module}.{name}") + text
    return found


def _title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def _directive(module: str, name: str, members: list[str]) -> str:
    """What shows a function, a class with its public members, or the value of a constant."""
    thing = getattr(importlib.import_module(module), name)
    if inspect.isclass(thing):
        fields = inspect.signature(thing).parameters if members else ()
        methods = ", ".join(member for member in members if member not in fields)
        return f".. autoclass:: {name}" + (f"\n   :members: {methods}" if methods else "")
    if callable(thing):
        return f".. autofunction:: {name}"
    value = textwrap.indent(pprint.pformat(thing, sort_dicts=False), " " * 6)
    return f".. py:data:: {name}\n\n   ::\n\n{value}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _on_docstring, priority=100)  # before numpydoc


def _on_docstring(
    app: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    lines[:] = as_markup("\n".join(lines)).split("\n")


def as_markup(docstring: str) -> str:
    """A docstring in which each indented block keeps its layout, and no equation is markup."""
    first, *paragraphs = docstring.split("\n\n")
    done = [_escaped(first)]
    block_depth = None  # while in an indented block, the indentation of the text around it
    for before, paragraph in pairwise([first, *paragraphs]):
        last_line = before.rpartition("\n")[2]
        if block_depth is not None and _depth(paragraph) <= block_depth:
            block_depth = None
        elif block_depth is None and _depth(paragraph) > _depth(last_line):
            block_depth = _depth(last_line)
            if "::" not in last_line:
                done.append(" " * block_depth + "::")
        done.append(_escaped(paragraph) if block_depth is None else paragraph)
    return "\n\n".join(done)


def _depth(text: str) -> int:
    return len(text) - len(text.lstrip(" "))


def _escaped(paragraph: str) -> str:
    """A paragraph with a backslash before each | and each word's last _, except in code."""
    prose, *code = re.split(r"(?m)^(?= *(?:>>> |\.\. ))", paragraph, maxsplit=1)
    return "".join([_CODE_OR_MARKUP.sub(lambda x: x[1] or f"\\{x[2]}", prose), *code])
