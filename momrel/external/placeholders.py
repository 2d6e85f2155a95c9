"""Writes numbers into a template at its placeholders, `{{name}}` and `{{name:format}}`."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from momrel.errors import CaseError

BRACES = re.compile(rb"\{\{([^{}]*)\}\}")
# A solver reads these Python formats as the same number. They leave out thousands
# separators, percentages, other bases, and padding with anything but spaces or leading zeros.
FORMAT = re.compile(
    r"(?: ?[<>^](?![-+ ]?z?#?0))?[-+ ]?z?#?0?(?P<width>[0-9]{1,3})?"
    r"(?:d|(?:\.(?P<precision>[0-9]{1,2}))?(?P<kind>[eEfFgG]?))"
)
WIDEST = 20  # CalculiX reads this many characters of a number, and drops the rest.


class Placeholder(NamedTuple):
    name: str
    format: str = ""
    place: str = ""  # Where it first appears, for messages.

    @property
    def key(self) -> str:
        """The name of its value among a run's inputs."""
        return f"{self.name}:{self.format}" if self.format else self.name

    def __str__(self) -> str:
        return f"{{{{{self.key}}}}} in {self.place}"

    def write(self, value: float) -> str:
        """Return the solver's text. A value that does not fit is an error, never truncated."""
        if not self.format:
            return _write_free(value)
        if self.format.endswith("d"):
            if value != int(value):
                raise CaseError(
                    f"{self} takes a whole number, and {self.name} is {value:.12g}; use a format "
                    "that ends in e or f"
                )
            value = int(value)
        elif "." in self.format:
            value = float(value)
        text, width = format(value, self.format), self._get_part("width")
        if width and len(text) > int(width):
            raise CaseError(
                f"{self} has room for {int(width)} characters, and {text.strip()} needs "
                f"{len(text)}; widen the field, or give it fewer digits"
            )
        return text

    def round(self, value: float) -> float:
        """Return the value that the solver reads."""
        text = self.write(value)
        return value if isinstance(value, int) and float(text) == value else float(text)

    def spacing(self, value: float) -> float:
        """Return the gap between the numbers that the format can write near this value."""
        kind, precision = self._get_part("kind").lower(), self._get_part("precision")
        if not (kind or precision):
            return 0.0
        digits = int(precision or 6)  # Python writes six digits by default.
        if kind == "f":
            return 10.0**-digits
        decimals = digits if kind == "e" else max(digits, 1) - 1
        return 10.0 ** (Decimal(value).adjusted() - decimals) if value else 0.0

    def _get_part(self, name: str) -> str:
        parts = FORMAT.fullmatch(self.format)
        return (parts and parts[name]) or ""


def _write_free(value: float) -> str:
    """Write as many digits as fit in `WIDEST` characters, which is 13 at the least."""
    if isinstance(value, int):
        return str(value)
    text, decimals = repr(float(value)), 15
    if "." not in text:  # Without a point, Fortran would scale 1e-05 by its field's decimals.
        text = text.replace("e", ".0e")
    while len(text) > WIDEST:
        text, decimals = f"{value:.{decimals}e}", decimals - 1
    return text


def split_braces(inside: bytes) -> Placeholder:
    """Read what stands between a pair of double braces as a name and a format."""
    name, _, form = inside.decode(errors="replace").partition(":")
    return Placeholder(name.strip(), form.rstrip())


def fill(text: bytes, values: Mapping[str, float]) -> bytes:
    """Write the values into the text. Other braces, such as a Tcl list's, stay as they are."""

    def replace(match: re.Match[bytes]) -> bytes:
        found = split_braces(match[1])
        return found.write(values[found.key]).encode() if found.key in values else match[0]

    return BRACES.sub(replace, text)
