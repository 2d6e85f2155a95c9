"""What a user may state about a file: its separator, decimal mark and codes for no value."""

from collections.abc import Iterable
from typing import NamedTuple

from momrel.errors import CaseError, quoted
from momrel.tables.numerals import is_number

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|"}
DECIMALS = {"point": ".", "comma": ","}
_SYNONYMS = {"\\t": "tab", "spaces": "space", "whitespace": "space", "dot": "point"}


class Notation(NamedTuple):
    """Whatever is not stated here is found from the file."""

    separator: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()

    @property
    def missing_numbers(self) -> list[float]:
        """The codes that are numbers. They match by value, so 999 is also `999.0`."""
        plain = (code.replace("−", "-").replace(",", ".") for code in self.missing)
        return [value for code in plain if (value := _to_float(code)) is not None]

    @property
    def missing_words(self) -> set[str]:
        """The other codes, in lower case."""
        return {code.lower() for code in self.missing if not is_number(code)}


def read_notation(separator: str | None, decimal: str | None, missing: Iterable[str]) -> Notation:
    """Check the user's words. A mark may be given as itself or by its name."""
    if separator is not None:
        separator = _by_name(separator, SEPARATORS)
        if len(separator) != 1 or separator.isalnum() or separator in '".+-\r\n\0':
            raise CaseError(
                f"the separator is {quoted(separator)}; give comma, semicolon, tab, space, or the "
                "one character that stands between the cells"
            )
    if decimal is not None and (decimal := _by_name(decimal, DECIMALS)) not in DECIMALS.values():
        raise CaseError(f"decimal is {quoted(decimal)}; give point or comma")
    return Notation(separator, decimal, tuple(filter(None, map(str.strip, missing))))


def _by_name(written: str, marks: dict[str, str]) -> str:
    word = written.strip().lower()
    return marks.get(_SYNONYMS.get(word, word), word or written)


def _to_float(code: str) -> float | None:
    try:
        return float(code)
    except ValueError:
        return None
