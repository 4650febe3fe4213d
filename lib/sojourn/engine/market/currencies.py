"""The names of currencies."""

import re

from ...common.checks import check_type

_PAIR = re.compile(r"([a-z]{3}) ?[/_.-]? ?([a-z]{3})(=X)?", re.IGNORECASE)

# Screens write pence and cents with a small letter. In capitals they would pass for the whole unit.
_MINOR_UNITS = {"GBp": "GBX", "USd": "USX", "EUr": "EUX"}
_WHOLE_UNITS = {"GBX": "GBP", "USX": "USD", "EUX": "EUR", "ZAC": "ZAR", "ILA": "ILS"}


def currency_code(text: str) -> str | None:
    """A currency as the library spells it.

    >>> currency_code(" usd"), currency_code("GBp")
    ('USD', 'GBX')
    """
    check_type("currency", text, str)
    code = text.strip()
    return _MINOR_UNITS.get(code, code.upper()) or None


def is_a_code(code: str | None) -> bool:
    """Whether a currency is written as three letters, such as USD."""
    return bool(code and len(code) == 3 and code.isalpha())


def whole_unit(code: str | None) -> str | None:
    """The currency whose interest rates a price in pence or cents earns.

    >>> whole_unit("GBX"), whole_unit("JPY")
    ('GBP', 'JPY')
    """
    return _WHOLE_UNITS.get(code or "", code)


def pair_in(name: str) -> tuple[str, str] | None:
    """Return the base and quote currencies in a pair's name, or None if it is not a pair.

    >>> pair_in("USDJPY"), pair_in("eur/usd"), pair_in("Forint")
    (('USD', 'JPY'), ('EUR', 'USD'), None)
    """
    match = _PAIR.fullmatch(name) if name.isupper() or name.islower() or "/" in name else None
    return match and (match[1].upper(), match[2].upper())
