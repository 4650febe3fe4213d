"""The names of currencies."""

import re

_PAIR = re.compile(r"([a-z]{3}) ?[/_.-]? ?([a-z]{3})(=X)?", re.IGNORECASE)

# Screens write pence and cents with a small letter. In capitals they would pass for the whole unit.
_MINOR_UNITS = {"GBp": "GBX", "USd": "USX", "EUr": "EUX"}


def currency_code(text: object) -> str | None:
    """A currency as the library spells it.

    >>> currency_code(" usd"), currency_code("GBp")
    ('USD', 'GBX')
    """
    code = str(text).strip()
    return _MINOR_UNITS.get(code, code.upper()) or None


def pair_in(name: str) -> tuple[str, str] | None:
    """The two currencies that an exchange rate is named after. It is so many of the second.

    >>> pair_in("USDJPY"), pair_in("eur/usd"), pair_in("Forint")
    (('USD', 'JPY'), ('EUR', 'USD'), None)
    """
    match = _PAIR.fullmatch(name) if name.isupper() or name.islower() or "/" in name else None
    return match and (match[1].upper(), match[2].upper())
