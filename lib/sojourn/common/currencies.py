"""The names of currencies."""

# Screens write pence and cents with a small letter. In capitals they would pass for the whole unit.
_MINOR_UNITS = {"GBp": "GBX", "USd": "USX", "EUr": "EUX"}


def currency_code(text: object) -> str | None:
    """A currency as the library spells it.

    >>> currency_code(" usd"), currency_code("GBp")
    ('USD', 'GBX')
    """
    code = str(text).strip()
    return _MINOR_UNITS.get(code, code.upper()) or None
