"""Numbers as a reader wants them."""


def amount(value: float, digits: int = 6) -> str:
    """A number to some significant digits, with thousands set apart and no exponent.

    >>> amount(1921734.2), amount(0.0961234, 3), amount(-1e-17)
    ('1,921,734', '0.0961', '0')
    """
    if abs(value) >= 10**digits - 0.5:
        return f"{value:,.0f}"
    text = f"{value:z,.{digits}g}"
    return f"{value:z.10f}".rstrip("0").rstrip(".") if "e" in text else text
