"""The cells of a data file as numbers, whatever locale wrote them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import filterfalse, islice
from typing import cast

import numpy as np

from momrel.errors import CaseError, quoted
from momrel.numerics import Array, Indices

Cell = str | float  # A workbook's numbers need no reading.

_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"
# One and the same mark separates all thousands, so `1 302,791` has decimals. After thousands, a
# decimal mark needs digits, so `2.315,` is 2.315 and a separator.
_WRITTEN = {
    mark: re.compile(
        rf"[-+−]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
        rf"|[1-9][0-9]{{0,2}}([{other} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?)"
        + _EXPONENT
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "d": "e", "D": "e"} | dict.fromkeys(other + " '’"))
    for mark, other in (".,", ",.")
}
_TWO_READINGS = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_HUNDREDS = re.compile(r"[-+−]?[0-9]{3}")
_CENSORED = re.compile(r"[<>≤≥~≈]=?\s*[-+−]?[.,]?[0-9]")
_LIMIT = re.compile(r"[<>≤≥]=?\s*(?=[-+−]?[.,]?[0-9])")
_MARKED = re.compile(r"[-+−]?([0-9]+[.,][0-9]+ ?[^\d\s.,;|]+|[0-9]+ ?[*%?†]+)")
_MISSING = {"", "-", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_ERROR = re.compile(r"#[A-ZÀ-Я][A-ZÀ-Я0-9/_ ]*[!?]|#{3,}|#ERROR|Err:[0-9]{3}|=[A-Z(].*")
# A Chinese or Japanese keyboard types these forms of the characters in a number.
_NARROW = str.maketrans("０１２３４５６７８９．。，－＋ｅＥ＜＞％", "0123456789..,-+eE<>%")
_NOT_SIMPLE = {mark: re.compile(f"[^-+0-9eE{mark}]") for mark in ".,"}
# Size of the blocks within which repeated cells are dropped.
_CELLS_AT_A_TIME = 1 << 16
# Size of the blocks that take the fast path, so that one missing value does not slow a column.
_SIMPLE_AT_A_TIME = 128
# The square of a larger value would overflow.
LARGEST = 1e150

UNSTORED = "=(a formula)"  # Placeholder for a formula whose result the workbook does not hold.


def is_number(cell: Cell) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return isinstance(cell, float) or bool(
        _WRITTEN["."].fullmatch(cell) or _WRITTEN[","].fullmatch(cell)
    )


def is_missing(cell: Cell) -> bool:
    """Return whether the cell is empty, or has one of the usual signs for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_measured(cell: Cell) -> bool:
    """Return whether the cell stands for a result, as `21.5`, `<0.5`, `21.5*` and `#DIV/0!` do."""
    if isinstance(cell, float) or is_number(cell):
        return True
    return bool(_CENSORED.match(cell) or _MARKED.fullmatch(cell) or _ERROR.fullmatch(cell))


def is_text(cell: Cell) -> bool:
    """Return whether the cell has a name, a label or a remark in it."""
    return not is_missing(cell) and not is_measured(cell)


def split_limit(cell: Cell) -> tuple[Cell, int]:
    """Return the number in a cell, and 1 if it is a lower limit, −1 if an upper, and else 0."""
    if isinstance(cell, str) and (sign := _LIMIT.match(cell)):
        return cell[sign.end() :], 1 if cell[0] in ">≥" else -1
    return cell, 0


def narrow_digits(cell: str) -> str:
    """Write a number in full-width digits with ordinary ones. Other text stays as it is."""
    if cell.isascii():
        return cell
    return narrow if is_measured(narrow := cell.translate(_NARROW)) else cell


def read_with_point(cell: str) -> Cell:
    """Read a plain number in a format that prescribes the decimal point. Other text stays."""
    if _NOT_SIMPLE["."].search(cell) or not is_number(cell):
        return cell
    return value if abs(value := float(cell)) < LARGEST else cell


def find_two_readings(cells: Iterable[Cell]) -> str:
    """Return the first cell like `2.310`, whose mark may be decimal or separate thousands."""
    return next(filter(_TWO_READINGS.fullmatch, _keep_texts(cells)), "")


def find_hundreds(cells: Iterable[Cell]) -> list[str]:
    """Return the first whole number of three digits, if any. Beside 998, 1.002 may be 1002."""
    return list(islice(filter(_HUNDREDS.fullmatch, _keep_texts(cells)), 1))


def _keep_texts(cells: Iterable[Cell]) -> Iterator[str]:
    """Yield the texts in their order, but few that have come before, as rounded values do."""
    cells = iter(cells)
    while block := dict.fromkeys(islice(cells, _CELLS_AT_A_TIME)):
        yield from [cell for cell in block if isinstance(cell, str)]


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the marks that these cells show to be decimal ones. `1,234` shows nothing."""
    return set(_show_marks(cells))


def _show_marks(cells: Iterable[Cell]) -> Iterator[str]:
    for cell in filterfalse(_TWO_READINGS.fullmatch, _keep_texts(cells)):
        if "." in cell or "," in cell:
            fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(cell)]
            yield from fitting if len(fitting) == 1 else ()


def read_numbers(
    cells: Sequence[Cell], lines: Sequence[int] | Indices, usual: set[str], is_settled: bool = False
) -> Array:
    """Read one column, with NaN where a cell is missing.

    `usual` has the decimal marks of the rest of the file. If `is_settled`, it has the only one.
    """
    marks, hundreds = usual, False
    if not is_settled:
        own = set(islice(_show_marks(cells), 1))
        marks = own or usual
        hundreds = not own and bool(find_hundreds(cells))
    mark = min(marks, default=".")
    is_clear = len(marks) == 1 and not hundreds

    @cache
    def has_both_marks() -> bool:
        return any("." in c and "," in c and is_number(c) for c in _keep_texts(cells))

    def read(k: int) -> float:
        if isinstance(cell := cells[k], float) or is_missing(cell):
            return cell if isinstance(cell, float) else math.nan
        if cell.endswith(mark) and has_both_marks():  # A spreadsheet's format may show `1.234,`.
            cell += "0"
        two = _TWO_READINGS.fullmatch(cell)
        if two and not (is_settled or (is_clear and mark == two[1]) or has_both_marks()):
            raise CaseError(
                f"the '{two[1]}' in {cell} could be a decimal mark or separate thousands; set "
                "'decimal' to point or comma",
                int(lines[k]),
            )
        if not _WRITTEN[mark].fullmatch(cell):
            raise CaseError(_explain(cell, mark), int(lines[k]))
        if not abs(value := float(cell.translate(_PLAIN[mark]))) < LARGEST:
            raise CaseError(f"{quoted(cell)} is too large; use larger units", int(lines[k]))
        return value

    values = np.empty(len(cells))
    for start in range(0, len(cells), _SIMPLE_AT_A_TIME):
        part = slice(start, start + _SIMPLE_AT_A_TIME)
        simple = is_clear and _read_simple(cells[part], mark)
        values[part] = simple or list(map(read, range(len(cells))[part]))
    return values


def _read_simple(cells: Sequence[Cell], mark: str) -> list[float] | None:
    """Read cells quickly if they have only digits, signs, exponents and this decimal mark."""
    try:
        texts = cast("Sequence[str]", cells)  # A workbook's numbers raise the `TypeError`.
        if _NOT_SIMPLE[mark].search("".join(texts)):
            return None
        plain = texts if mark == "." else ";".join(texts).replace(",", ".").split(";")
        values = list(map(float, plain))
    except (TypeError, ValueError):
        return None
    return values if max(map(abs, values)) < LARGEST else None


def explain_limit(cell: str) -> str:
    """Say why a censored value needs a distribution."""
    return (
        f"{quoted(cell)} is a limit and not a value, and leaving it out would bias the tail; name "
        "a distribution to fit, such as lognormal or any, which takes it as a censored value"
    )


def _explain(cell: str, mark: str) -> str:
    """Say why this cell cannot be read, and what to do about it."""
    if is_number(cell):
        return (
            f"{quoted(cell)} has another decimal mark than the '{mark}' of this column; use one "
            "mark, and check 'decimal' if it is set"
        )
    if cell == UNSTORED:
        return (
            "the workbook holds no result for the formula in this row; open it in a spreadsheet "
            "program, calculate it and save it"
        )
    if _ERROR.fullmatch(cell):
        return (
            f"{quoted(cell)} in this row is a spreadsheet's error or formula, not a number; "
            "correct it, or name it in 'missing' if there is no result"
        )
    if cell[-1] in ",;" and is_number(cell[:-1]):
        return f"{quoted(cell)} ends with a separator; remove it, or name it in 'separator'"
    if _MARKED.fullmatch(cell):
        return f"{quoted(cell)} is not a plain number; remove any mark, unit or percent sign"
    if _LIMIT.match(cell):
        return explain_limit(cell)
    if is_measured(cell):
        return f"{quoted(cell)} is not a plain number; give its value, or a limit such as <0.5"
    return (
        f"{quoted(cell)} is not a number; correct it, name it in 'missing' if it stands for no "
        "value, or choose the cells with 'range' if this row is no test result"
    )
