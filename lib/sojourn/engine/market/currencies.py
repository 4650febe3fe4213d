"""The names of currencies."""

import re
from functools import cache

from ...common.checks import check_type

_PAIR = re.compile(r"([a-z]{3}) ?[/_.-]? ?([a-z]{3})(=X| Curncy)?", re.IGNORECASE)

# Screens write pence and cents with a small letter. In capitals they would pass for the whole unit.
_MINOR_UNITS = {"GBp": "GBX", "USd": "USX", "EUr": "EUX"}
_WHOLE_UNITS = {"GBX": "GBP", "USX": "USD", "EUX": "EUR", "ZAC": "ZAR", "ILA": "ILS"}
# ISO 4217 has codes for these too, but they are commodities.
_METALS = {"XAU": "gold", "XAG": "silver", "XPT": "platinum", "XPD": "palladium"}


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


@cache
def _iso_codes() -> set[str]:
    from babel.numbers import list_currencies  # Most runs have no use for it.

    return list_currencies()


def is_iso_code(code: str) -> bool:
    """Whether it is a code of ISO 4217, past or present, or the offshore yuan's CNH."""
    return len(code) == 3 and code in _iso_codes()


def pair_in(name: str, any_codes: bool = False) -> tuple[str, str] | None:
    """Return the base and quote currencies in a pair's name, or None if it is not a pair.

    Both must be ISO codes. `any_codes` is for a name that is known to be an exchange rate's.

    >>> pair_in("eur/usd"), pair_in("NVIDIA"), pair_in("BTCUSD", any_codes=True)
    (('EUR', 'USD'), None, ('BTC', 'USD'))
    """
    if not (match := _PAIR.fullmatch(str(name))):
        return None
    pair = match[1].upper(), match[2].upper()
    is_a_word = name.isalpha() and name.istitle()  # such as Forint, or Penang
    if any_codes:
        is_a_pair = not is_a_word or all(map(is_iso_code, pair))
    else:
        is_a_pair = not is_a_word and all(map(is_iso_code, pair))
    return pair if is_a_pair else None


def precious_metal(name: str) -> str | None:
    """The precious metal that a name holds, as a word or as its code.

    >>> precious_metal("XAUUSD"), precious_metal("Silver, London"), precious_metal("Goldfinch")
    ('gold', 'silver', None)
    """
    words = re.findall("[a-z]+", str(name).lower())
    found = (x for code, x in _METALS.items() if x in words or str(name).upper().startswith(code))
    return next(found, None)


def class_in(name: str) -> str | None:
    """The asset class that a name shows, if it is two currency codes.

    >>> class_in("USDJPY"), class_in("XAUUSD"), class_in("NVIDIA")
    ('fx', 'commodity', None)
    """
    if not (pair := pair_in(name)):
        return None
    return "commodity" if _METALS.keys() & pair else "fx"


def currency_in(name: str, asset_class: str | None) -> str | None:
    """The currency of a price, if its name shows it, as that of a pair or a metal does.

    >>> currency_in("USDJPY", "fx"), currency_in("XAUUSD", "commodity"), currency_in("Tin", None)
    ('JPY', 'USD', None)
    """
    if asset_class not in ("fx", "commodity"):
        return None
    pair = pair_in(name, any_codes=asset_class == "fx")
    return pair[1] if pair else None
