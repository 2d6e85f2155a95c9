"""The cells of a data file as numbers, whatever locale wrote them."""

import math
import re
from collections.abc import Iterable, Sequence

from momrel.errors import CaseError, quoted

Cell = str | float  # A workbook's numbers need no reading.

_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"
_WRITTEN = {
    mark: re.compile(
        rf"[-+−]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
        rf"|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "d": "e", "D": "e"} | dict.fromkeys(other + " '’"))
    for mark, other in (".,", ",.")
}
_TWO_READINGS = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_CENSORED = re.compile(r"[<>≤≥~≈]=?\s*[-+−]?[.,]?[0-9]")
_LIMIT = re.compile(r"[<>≤≥]=?\s*(?=[-+−]?[.,]?[0-9])")
_MARKED = re.compile(r"[-+−]?([0-9]+[.,][0-9]+ ?[^\d\s.,;|]+|[0-9]+ ?[*%?†]+)")
_MISSING = {"", "-", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_ERROR = re.compile(r"#[A-ZÀ-Я][A-ZÀ-Я0-9/_ ]*[!?]|#{3,}|#ERROR|Err:[0-9]{3}|=[A-Z(].*")
# A Chinese or Japanese keyboard types these forms of the characters in a number.
_NARROW = str.maketrans("０１２３４５６７８９．。，－＋ｅＥ＜＞％", "0123456789..,-+eE<>%")
_NOT_SIMPLE = {mark: re.compile(f"[^-+0-9eE{mark}]") for mark in ".,"}
# The square of a larger value would overflow.
LARGEST = 1e150

UNSTORED = "=(a formula)"  # This stands in for a formula whose result the workbook does not hold.


def is_number(cell: Cell) -> bool:
    """Tell whether the cell is a number with either decimal mark."""
    return isinstance(cell, float) or bool(
        _WRITTEN["."].fullmatch(cell) or _WRITTEN[","].fullmatch(cell)
    )


def is_missing(cell: Cell) -> bool:
    """Tell whether the cell is empty, or has one of the usual signs for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_measured(cell: Cell) -> bool:
    """Tell whether the cell stands for a result, as `21.5`, `<0.5`, `21.5*` and `#DIV/0!` do."""
    if isinstance(cell, float) or is_number(cell):
        return True
    return bool(_CENSORED.match(cell) or _MARKED.fullmatch(cell) or _ERROR.fullmatch(cell))


def is_text(cell: Cell) -> bool:
    """Tell whether the cell has a name, a label or a remark in it."""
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


def has_two_readings(cell: Cell) -> bool:
    """Tell whether the cell is like `2.310`, whose mark may be decimal or separate thousands."""
    return isinstance(cell, str) and bool(_TWO_READINGS.fullmatch(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the marks that these cells show to be decimal ones. `1,234` shows nothing."""
    marks: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and not _TWO_READINGS.fullmatch(cell):
            fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(cell)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def read_numbers(
    cells: Sequence[Cell], lines: Sequence[int], usual: set[str], is_settled: bool = False
) -> list[float]:
    """Read one column, with NaN where a cell is missing.

    `usual` has the decimal marks of the rest of the file. If `is_settled`, it has the only one.
    """
    texts = [cell for cell in cells if isinstance(cell, str)]
    marks, hundreds = usual, False
    if not is_settled:
        own = next(filter(None, (decimal_marks([cell]) for cell in texts)), set())
        marks = own or usual
        # Beside 998, the value 1.002 is more likely a thousand and two.
        hundreds = not own and any(len(cell) == 3 and cell.isdigit() for cell in texts)
    mark = min(marks, default=".")
    is_clear = len(marks) == 1 and not hundreds
    if is_clear and len(texts) == len(cells) and (simple := _read_simple(texts, mark)):
        return simple
    is_settled = is_settled or any("." in cell and "," in cell for cell in texts)
    values = []
    for cell, line in zip(cells, lines, strict=True):
        if isinstance(cell, float) or is_missing(cell):
            values.append(cell if isinstance(cell, float) else math.nan)
            continue
        two = _TWO_READINGS.fullmatch(cell)
        if two and not is_settled and not (is_clear and mark == two[1]):
            raise CaseError(
                f"the '{two[1]}' in {cell} could be a decimal mark or separate thousands; set "
                "'decimal' to point or comma",
                line,
            )
        if not _WRITTEN[mark].fullmatch(cell):
            raise CaseError(_explain(cell, mark), line)
        if not abs(value := float(cell.translate(_PLAIN[mark]))) < LARGEST:
            raise CaseError(f"{quoted(cell)} is too large; use larger units", line)
        values.append(value)
    return values


def _read_simple(cells: Sequence[str], mark: str) -> list[float] | None:
    """Read a column quickly if it has only digits, signs, exponents and this decimal mark."""
    if _NOT_SIMPLE[mark].search("".join(cells)):
        return None
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None
    return values if max(map(abs, values), default=0) < LARGEST else None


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
