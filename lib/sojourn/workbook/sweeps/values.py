"""One value of a swept parameter: it reaches the template as it was meant, or is refused."""

import math
import re
from contextlib import suppress
from typing import Any

from ...common.checks import InputError, Meant
from ...common.files import cells
from ...common.wording import percent
from .. import rules
from ..ipynb import declared
from .template import Template

_YAML_WORDS = {"true": True, "false": False, "null": None, "~": None}
_WORDS_FOR_NUMBERS = re.compile(r"[+-]?(inf|infinity|nan)", re.IGNORECASE)
_CODE = re.compile(r"0\d+")  # such as 0700
_DECIMAL_COMMA = re.compile(r"[^\s,;]+,[^\s,;]+")
_MOST_QUOTED = 40  # characters of a value, in a message


def read_value(name: str, given: Any, template: Template) -> float | str | None:
    """The value to inject. A shell and a file give only text, so the default shows its type."""
    default = template.defaults[name]
    value = rules.plain(f"each value of {name}", given)
    if isinstance(value, str) and not rules.takes_text(name, default, template.checked):
        _refuse_a_list(name, value)
        if not rules.is_checked(name, template.checked) and not isinstance(default, bool):
            value = _from_text(name, value)

    value = rules.convert(name, value, default, template.checked)
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{name} cannot be NaN. For no value, write none")
    if isinstance(value, Meant) and not rules.is_checked(name, template.checked):
        value = float(value)
    is_whole = isinstance(value, float) and value.is_integer()
    if is_whole and type(default) is int and "." not in str(given):
        return int(value)  # It may count something, even if it is named K.
    return value


def to_inject(points: list[dict[str, Any]], template: Template) -> list[dict[str, Any]]:
    """Points for papermill. A value that needs its % sign keeps it, if the template reads that."""
    if declared.checked_names(template.cells) is None:
        return points
    return [{k: percent(x) if isinstance(x, Meant) else x for k, x in p.items()} for p in points]


def _refuse_a_list(name: str, text: str) -> None:
    """Refuse several numbers in one text, which would be read as one with its thousands set apart.

    "30 000" is no list, since nobody lists 000. Nor is "4,78", which has a decimal comma.
    """
    pieces = re.split(r"[\s,;]+", text.strip())
    if len(pieces) < 2 or not all(map(cells.readings, pieces)):
        return
    is_one_number = _DECIMAL_COMMA.fullmatch(text) or any(map(_CODE.match, pieces[1:]))
    if not (is_one_number and cells.readings(text)):
        raise InputError(
            f"{name}: {text[:_MOST_QUOTED]!r} may be several values. List them as "
            f"'{name}: [95, 100.5]' in a grid, or with no quotes in a command. Write one number "
            "with no spaces or commas"
        )


def _from_text(name: str, text: str) -> Any:
    """A number, True, False or None if the text spells one, and else the text."""
    if _CODE.fullmatch(text):
        return text
    with suppress(ValueError):
        return int(text)
    if _WORDS_FOR_NUMBERS.fullmatch(text.strip()):
        return float(text)
    if cells.readings(text):
        return cells.number(name, text, cells.typed_mark(text))
    return _YAML_WORDS.get(text.lower(), text)
