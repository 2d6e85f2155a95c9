"""Ranges of cells in a spreadsheet's notation, such as `B4:B15`."""

import re
import sys
from typing import NamedTuple

from momrel.errors import CaseError, quoted

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9][0-9]{0,8})?"
_RANGE = re.compile(f"{_CORNER}:{_CORNER}")
_ALPHABET = 26


class CellRange(NamedTuple):
    """Rows count from 1, as the lines of a file do, and columns count from 0."""

    lines: range
    columns: range

    @property
    def is_row(self) -> bool:
        """Whether the values stand side by side in one row."""
        return len(self.lines) == 1


def read_range(text: str) -> CellRange:
    """Read `B4:B15`, `B2:M2` or `B4:D15`. An end may be left open, as in `B4:B` and `B:B`."""
    if "!" in text:
        raise CaseError(f"the range {quoted(text)} names a sheet; give that as 'sheet' instead")
    found = _RANGE.fullmatch(text.upper().replace(" ", ""))
    left, top, right, bottom = found.groups() if found else (None,) * 4
    if not (left or top) or not (right or bottom) or not ((left and right) or (top and bottom)):
        raise CaseError(
            f"the range is {quoted(text)}; give its first and last cell, as in B4:B15 or B2:M2"
        )
    first_line, last_line = sorted((int(top or 1), int(bottom or sys.maxsize - 1)))
    first, last = sorted((_index(left or "A"), _index(right or "ZZZ")))
    return CellRange(range(first_line, last_line + 1), range(first, last + 1))


def read_cell(name: str) -> tuple[int, int]:
    """Return the row and the column of a cell such as `B4`."""
    letters = name.rstrip("0123456789")
    return int(name[len(letters) :]), _index(letters)


def column_letters(index: int) -> str:
    """Return `A` for column 0, and `AA` for column 26."""
    rest, last = divmod(index, _ALPHABET)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def _index(letters: str) -> int:
    number = 0
    for letter in letters:
        number = number * _ALPHABET + ord(letter) - ord("A") + 1
    return number - 1
