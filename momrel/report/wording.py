"""Numbers and users' text as they are shown."""

import math
import unicodedata

NOTHING = "-"
# These Unicode categories are controls, formats, surrogates, and line and paragraph separators.
_HIDDEN = ("Cc", "Cf", "Cs", "Zl", "Zp")


def harmless(text: str) -> str:
    """Escape every character that a terminal would act on and not show."""
    if text.isprintable():
        return text
    return "".join(
        " " if c in "\t\n" else ascii(c)[1:-1] if unicodedata.category(c) in _HIDDEN else c
        for c in text
    )


def fixed(value: float | None, decimals: int = 3) -> str:
    """Write a number with this many decimals, or with an exponent if it is large."""
    if value is None or math.isnan(value):
        return NOTHING
    return f"{value:z.{decimals}f}" if abs(value) < 1e5 else f"{value:.3e}"


def general(value: float | None, digits: int = 5) -> str:
    """Write a number with this many significant digits."""
    return NOTHING if value is None or math.isnan(value) else f"{value:z.{digits}g}"


def probability(pf: float | None) -> str:
    """Write a Pf with an exponent, or in full where that would round it to 1."""
    if pf is None:
        return NOTHING
    if pf < 1e-300:
        return "<1e-300"
    return f"{pf:.3e}" if pf < 0.9995 else f"{pf:.6f}"
