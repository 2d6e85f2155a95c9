"""The cells of a data file as numbers, whatever locale wrote them."""

import math
import re
from collections.abc import Iterable, Sequence

from momrel.errors import CaseError, quoted

Cell = str | float  # a workbook's numbers need no reading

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
_MARKED = re.compile(r"[-+−]?([0-9]+[.,][0-9]+ ?[^\d\s.,;|]+|[0-9]+ ?[*%?†]+)")
_MISSING = {"", "-", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv"}


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or any(form.fullmatch(cell) for form in _WRITTEN.values())


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_measured(cell: Cell) -> bool:
    """A number, or one with something added, as in `<0.5` and `21.5*`."""
    return is_number(cell) or bool(_CENSORED.match(str(cell)) or _MARKED.fullmatch(str(cell)))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show to be decimal ones. `1,234` shows nothing."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and not _TWO_READINGS.fullmatch(cell):
            fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(cell)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def read_numbers(cells: Sequence[Cell], lines: Sequence[int], usual: set[str]) -> list[float]:
    """One column, with NaN where a cell is missing. `usual` has the rest of the file's marks."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    grouped = any("." in cell and "," in cell for cell in texts)
    own = next(
        filter(None, (decimal_marks([cell]) for cell in texts)), set()
    )  # the first to show one
    # Beside 998, the value 1.002 is more likely a thousand and two.
    hundreds = not own and any(len(cell) == 3 and cell.isdigit() for cell in texts)
    marks = own or usual
    mark = min(marks, default=".")
    values = []
    for cell, line in zip(cells, lines, strict=True):
        if isinstance(cell, float) or is_missing(cell):
            values.append(cell if isinstance(cell, float) else math.nan)
            continue
        two = _TWO_READINGS.fullmatch(cell)
        if two and not grouped and (hundreds or marks != {two[1]}):
            raise CaseError(
                f"the '{two[1]}' in {cell} could be a decimal mark or separate thousands; save the "
                "numbers with a decimal point and no separators, and write any like this one "
                f"as {cell.replace(',', '.')}0 or {cell.replace(two[1], '')}",
                line,
            )
        if not _WRITTEN[mark].fullmatch(cell):
            raise CaseError(_fault(cell), line)
        if not abs(value := float(cell.translate(_PLAIN[mark]))) < 1e150:
            raise CaseError(f"{quoted(cell)} is too large; use larger units", line)
        values.append(value)
    return values


def _fault(cell: str) -> str:
    if is_number(cell):
        return f"{quoted(cell)} has another decimal mark than the values above it; use one mark"
    if _MARKED.fullmatch(cell):
        return f"{quoted(cell)} is not a plain number; remove any mark, unit or percent sign"
    if is_measured(cell):
        return (
            f"{quoted(cell)} is a limit and not a value, and leaving it out would bias the tail; "
            "give a value for it, or fit a distribution to the censored data and declare that"
        )
    return (
        f"{quoted(cell)} is not a number; correct it, or empty the cell if it is missing; if this "
        "row is the header, remove those with numbers above it"
    )
